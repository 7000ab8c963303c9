"""Follow a problem file while its network runs: each edit becomes the events that make the same change."""

import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from stableband.errors import InputError
from stableband.problem import Problem
from stableband_harness.deploy.problem_watch import FileWatch
from stableband_harness.diagnostics import CouldNotRun, note
from stableband_harness.model.verbs import POSITION
from stableband_harness.model.world import World
from stableband_harness.network.network import PreparedNetwork


class Follower:
    """Hands a file's edits to a network, from a thread. Make it before the file is first read, to miss none."""

    def __init__(self, path: Path, read: Callable[[], Problem]) -> None:
        self._path, self._read, self._watch = path, read, FileWatch(path)

    def start(self, network: PreparedNetwork) -> None:
        threading.Thread(target=self._follow, args=(network,), daemon=True).start()

    def _follow(self, network: PreparedNetwork) -> None:
        before = World(network.loop.setup.problem)
        for _ in self._watch.edits(lambda: not network.loop.recorder.finished):
            try:
                check_followable(before, after := World(self._read()))
                self._play(network, before, after)
                before = after
            except (InputError, CouldNotRun) as error:
                note(f"warning: the edit to {self._path} was not taken: {error}")

    def _play(self, network: PreparedNetwork, before: World, after: World) -> None:
        with network.lock():
            for event in events_between(before, after, network.loop.world):
                try:
                    network.do(event)
                except InputError as error:
                    note(f"warning: part of the edit to {self._path} was left out: {error}")


def check_followable(before: World, after: World) -> None:
    """Refuse an edit that no event can make."""
    old, new = before.initial, after.initial
    changed = [name for name in ("channels", "spectrum", "range") if getattr(old, name) != getattr(new, name)]
    for field in ("locked", "range"):
        changed += [
            field for cell, now in after.records.items() if now.get(field) != before.records.get(cell, {}).get(field)
        ]
    # Cells can leave a channel's ranking, and new ones come last.
    added = [cell for cell in after.records if cell not in before.records]
    expected = before.priority and {
        channel: [cell for cell in (*ranking, *added) if cell in (after.priority or {}).get(channel, ())]
        for channel, ranking in before.priority.items()
    }
    if changed := changed + ["priority"] * (expected != after.priority):
        raise InputError(f"a running network cannot follow a change to `{changed[0]}`; undo it, or start again")


def events_between(before: World, after: World, live: World) -> Iterator[dict[str, Any]]:
    """The events that make an edit. Each must be done before the next is taken, as they depend on the `live` world."""
    for cell in before.records:
        if cell not in after.records and cell not in live.left:
            yield {"do": "leave", "cells": [cell]}
    for cell, record in after.records.items():
        old = before.records.get(cell, {})
        position = {axis: record[axis] for axis in POSITION if axis in record}
        place = {
            "cells": [cell],
            "neighbours": [each for each in after.neighbours[cell] if each in live.records],
            **position,
        }
        unused = dict.fromkeys(live.records.get(cell, {}).get("utility", ()), 0)
        wishes = {"prefers": record["prefers"]} if "prefers" in record else {"utility": unused | record["utility"]}
        if not old:
            yield {"do": "join", **place, **wishes}
            continue
        if not position.items() <= old.items():
            yield {"do": "move", **place}
        if any(record[field] != old[field] for field in wishes):
            yield {"do": "utility", "cells": [cell], **wishes}
    for a, b in after.edges() + before.edges():
        wanted, had, has = (b in world.neighbours.get(a, ()) for world in (after, before, live))
        if wanted not in (had, has) and a in after.records and b in after.records:
            yield {"do": "add-edge" if wanted else "remove-edge", "cells": [a, b]}
    if [cell for cell in live.neighbours if cell in after.records] != list(after.records):
        yield {"do": "reorder", "cells": [cell for cell in after.records if cell in live.records]}
