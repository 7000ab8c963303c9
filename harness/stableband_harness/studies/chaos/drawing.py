"""Draw a trial from a seed, and shrink one that fails, a step at a time, for as long as it fails in the same way.

Most networks are small and crowded, since that is where cells contend.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice
from random import Random
from typing import Any

from stableband.errors import InputError
from stableband.formats.problem_json import problem_from_document, problem_to_document
from stableband.generators import generate
from stableband.problem import neighbour_numbers
from stableband_agent.links import LinkFaults
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.scenario import parse_events
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.verbs import POSITION, apply, validate
from stableband_harness.model.world import World
from stableband_harness.studies.chaos.trial import Trial

Table = dict[str, Any]
NO_RADIOS: Table = {"handover": 0.0, "unserved": "off", "radio_delay": 0.0, "radio_failure": 0.0}
_KINDS = ("geometric", "geometric", "geometric", "complete", "hexagonal", "grid", "tree", "disjoint-clique")


def draw_trial(seed: int, algorithm: str | None = None, document: Table | None = None, acked: bool = True) -> Trial:
    """Draw a trial, with its algorithm and its problem unless they are given.

    Only `acked` is held to a drawn spectrum, new rules, a new order of ties and a clock set back.
    """
    rng = Random(seed)
    drawn = rng.choice(("dssar", "dssar", "dssar", "rpr", "exact"))
    algorithm = algorithm or drawn
    rankings, wide = algorithm != "dssar" and rng.random() < 0.85, algorithm == "dssar" and rng.random() < 0.3
    document = document or _problem(rng, seed, rankings, wide and acked)
    latency, silence = rng.choice((0.0, 0.002, 0.01, 0.03)), rng.choice((0.6, 1.0, 2.0))
    healed = rng.random() < 0.6
    settings = RunSettings(
        algorithm=algorithm,
        on_silence=rng.choice(("reclaim", "hold", "reclaim" if healed else "hold")),
        silence_timeout=silence,
        resend=rng.choice((0.05, 0.1, 0.2)),
        backoff=rng.choice((0.0, 0.02, 0.3)),
        latency=latency,
        jitter=rng.choice((0.0, latency)),
        distribution=rng.choice(("constant", "uniform", "exponential")),
        loss=rng.choice((0.0, 0.05, 0.2, 0.4)),
        duplicate=rng.choice((0.0, 0.1, 0.3)),
        reorder=rng.choice((0.0, 0.1, 0.4)),
        clock_skew=rng.choice((0.0, 0.01, 0.2)),
        seed=seed,
        **_radios(Random(f"{seed}/radios")),
    )
    schedule = _Schedule(rng, document, settings.faults, silence, acked)
    if not healed and rng.random() < 0.7:  # so that what follows must cross it
        schedule.skip(silence)
        schedule.extend(schedule.one_way_cut)
    for _ in range(rng.randint(1, 10 if healed else 5)):
        schedule.extend()
    if acked and rng.random() < 0.15:
        schedule.extend(schedule.clock_back)
    policies = [settings.on_silence, *(table.get("on_silence") for table in schedule.tables)]
    revive = "hold" in policies or rng.random() < 0.5
    return Trial(document, settings, tuple(schedule.tables), schedule.later(), revive, healed)


def _radios(rng: Random) -> Table:
    real = rng.random() < 0.4
    return {
        "handover": rng.choice((0.0, 0.0, 0.0, 0.1, 1.0)),
        "unserved": rng.choice(("off", "off", "share")),
        "radio_delay": rng.choice((0.002, 0.03, 0.1)) * real,
        "radio_failure": rng.choice((0.0, 0.1, 0.4)) * real,
    }


def _problem(rng: Random, seed: int, rankings: bool, wide: bool) -> Table:
    kind = rng.choice(_KINDS)
    most = 6 if kind == "complete" else 100 if rng.random() < 0.03 else 12
    cells = rng.randint(2, most)
    problem = generate(
        kind, cells, rng.randint(1, 4) + wide, rankings=rankings, seed=seed, degree=rng.choice((3, 5, 8))
    )
    document = problem_to_document(problem)
    del document["modelled"]
    if wide:  # on so few slots, ranges nest, touch, overlap in part and coincide
        lows = {channel: rng.randint(1, 4) for channel in problem.channels}
        document["spectrum"] = {channel: [low, low + rng.randint(1, 3)] for channel, low in lows.items()}
        del document["format"]
    tied, locked = rng.random() < 0.4, set[int]()
    for number, record in enumerate(document["cells"]):
        if rankings:
            record["prefers"] = [channel for channel in record["prefers"] if rng.random() < 0.9]
        else:
            record["utility"] = _utility(rng, problem.channels, tied)
        usable = list(record["prefers" if rankings else "utility"])
        if usable and rng.random() < 0.05 and locked.isdisjoint(neighbour_numbers(problem)[number]):
            record["locked"] = rng.choice(usable)
            locked.add(number)
    return document


def _utility(rng: Random, channels: tuple[str, ...], tied: bool) -> dict[str, float]:
    return {channel: float(rng.randint(1, 3 if tied else 1000)) for channel in channels if rng.random() < 0.9}


class _Schedule:
    """Disturbances in order of time, each of which makes sense after those before it."""

    def __init__(self, rng: Random, document: Table, faults: LinkFaults, silence: float, acked: bool) -> None:
        self.tables: list[Table] = []
        self._rng, self._silence, self._now = rng, silence, 0.0
        self._rankings, self._channels = "priority" in document, tuple(document["channels"])
        self._world = World(problem_from_document(document), faults=faults)
        self._draws: list[Callable[[], Iterator[Table]]] = [
            *(self._crash, self._crash, self._restarts, self._pause, self._partition, self._cut_links),
            *(self._bad_link, self._controller, self._radar, self._preferences, self._join, self._leave),
            *(self.one_way_cut, self._starving, self._preferences, self._false_hints),
            *(self._edges, self._edges, self._edges_told_apart, self._moves),
            *((self._new_rules, self._reorder) if acked else ()),
        ]

    def later(self) -> float:
        """Within a round trip, so in the middle of a claim or a plan; or near a silence timeout; or well past it."""
        span = self._rng.choice((0.01, 0.06, 0.06, 0.3, self._silence * 1.2, self._silence * 2))
        self._now = round(self._now + self._rng.random() * span, 4)
        return self._now

    def skip(self, seconds: float) -> None:
        self._now += seconds

    def extend(self, draw: Callable[[], Iterator[Table]] | None = None) -> None:
        """Add one draw's events, less any that the network refuses, such as an edge between two locks."""
        for table in (draw or self._rng.choice(self._draws))():
            with suppress(InputError):
                timed = {"at": self.later(), **table}
                apply(self._world, validate(self._world, parse_events([timed])[0]))
                self.tables.append(timed)

    def _some(self, cells: list[str], most: int = 1) -> list[str]:
        return self._rng.sample(cells, self._rng.randint(1, min(most, len(cells)))) if cells else []

    def _running(self) -> list[str]:
        return [cell for cell in self._world.live_cells() if cell not in self._world.paused]

    def _crash(self) -> Iterator[Table]:
        for cell in self._some([cell for cell in self._world.neighbours if cell not in self._world.left]):
            kill = {"do": "kill", "silent": self._rng.random() < 0.4}
            yield {"cells": [cell]} | ({"do": "restart"} if cell in self._world.down else kill)

    def _false_hints(self) -> Iterator[Table]:
        if cells := self._some(self._running(), 3):
            yield {"do": "reset", "cells": cells}

    def _restarts(self) -> Iterator[Table]:
        for cell in self._some(self._world.live_cells()) * self._rng.randint(1, 3):
            yield {"do": "restart", "cells": [cell]}

    def _pause(self) -> Iterator[Table]:
        for cell in self._some(self._world.live_cells()):
            yield {"do": "resume" if cell in self._world.paused else "pause", "cells": [cell]}

    def _partition(self) -> Iterator[Table]:
        cells = self._some(list(self._world.neighbours), 5)
        yield {"do": "partition", "cells": cells, "one_way": self._rng.choice((False, "in", "out"))}
        if self._rng.random() < 0.5:
            yield {"do": "heal", "cells": cells}

    def one_way_cut(self) -> Iterator[Table]:
        """From everyone, or from the controller alone. Then neighbours change, which is news for these cells."""
        cells = self._some(list(self._world.neighbours), 3)
        where = {"cells": cells, "one_way": self._rng.choice(("in", "out", "out"))}
        yield where | self._rng.choice(({"do": "partition"}, {"do": "link", "controller": True, "loss": 1.0}))
        near = {neighbour for cell in cells for neighbour in self._world.neighbours[cell]}.difference(cells)
        if self._rng.random() < 0.5:
            yield {"do": "link", "cells": cells, "controller": True, "one_way": "in", "latency": self._silence / 20}
        for cell in self._some([cell for cell in self._running() if cell in near], 3):
            self.skip(2 * self._silence)
            yield {"cells": [cell]} | self._rng.choice(({"do": "leave"}, {"do": "utility", **self._new_preferences()}))

    def _starving(self) -> Iterator[Table]:
        kinds = self._some(["ack", "claim", "release", "plan", "heartbeat", "probe"], 2)
        yield {"do": "link", "cells": self._some(list(self._world.neighbours), 2), "kinds": kinds, "loss": 1.0}

    def _cut_links(self) -> Iterator[Table]:
        links = [[a, b] for a, others in self._world.neighbours.items() for b in others if a < b]
        cut = self._rng.sample(links, min(len(links), self._rng.randint(1, 4)))
        for loss in (1.0, 0.0):
            yield from ({"do": "link", "links": [link], "loss": loss} for link in cut)
            self._rng.shuffle(cut)

    def _bad_link(self) -> Iterator[Table]:
        fault = self._rng.choice(({"loss": 0.8}, {"loss": 1.0}, {"latency": 0.3}, {"latency": 0.5, "jitter": 0.5}))
        where = {"cells": self._some(list(self._world.neighbours), 2), "controller": self._rng.random() < 0.4}
        yield {"do": "link", **where, "one_way": self._rng.choice((False, "in", "out")), **fault}

    def _controller(self) -> Iterator[Table]:
        alive = CONTROLLER not in self._world.down
        yield {"do": "kill-controller" if alive and self._rng.random() < 0.6 else "restart-controller"}

    def _radar(self) -> Iterator[Table]:
        where = {"cells": self._some(list(self._world.neighbours), 4)} if self._rng.random() < 0.7 else {}
        channel = self._rng.choice(self._channels)
        for do in ("withdraw", "restore")[: self._rng.randint(1, 2)]:
            yield {"do": do, "channel": channel, **where}

    def _new_preferences(self) -> Table:
        if self._rankings:
            return {"prefers": self._rng.sample(self._channels, self._rng.randint(0, len(self._channels)))}
        return {"utility": _utility(self._rng, self._channels, self._rng.random() < 0.3)}

    def _preferences(self) -> Iterator[Table]:
        yield {"do": "utility", "cells": self._some(list(self._world.neighbours)), **self._new_preferences()}

    def _join(self) -> Iterator[Table]:
        cells = list(self._world.neighbours)
        name = next(name for number in count(len(cells)) if (name := f"n{number}") not in self._world.neighbours)
        yield {"do": "join", "cells": [name], "neighbours": self._some(cells, 4), **self._new_preferences()}

    def _leave(self) -> Iterator[Table]:
        for cell in self._some(self._running()):
            yield {"do": "leave", "cells": [cell]}
        for cell in self._some(list(self._world.left)):
            if self._rng.random() < 0.6:
                others = [other for other in self._world.neighbours if other != cell]
                yield {"do": "join", "cells": [cell]} | self._rng.choice(({}, {"neighbours": self._some(others, 4)}))

    def _toggle(self, a: str, b: str) -> Table:
        return {"do": "remove-edge" if b in self._world.neighbours[a] else "add-edge", "cells": [a, b]}

    def _pair(self) -> list[str]:
        """Two cells, as often neighbours as not. In a network of one, that one twice, which is refused."""
        cell = self._rng.choice(cells := list(self._world.neighbours))
        near = self._world.neighbours[cell] if self._rng.random() < 0.5 else ()
        return [cell, self._rng.choice(near or [other for other in cells if other != cell] or cells)]

    def _edges(self) -> Iterator[Table]:
        for pair in [self._pair() for _ in range(self._rng.randint(1, 3))] * self._rng.randint(1, 2):
            yield self._toggle(*pair)

    def _edges_told_apart(self) -> Iterator[Table]:
        """An edge goes and comes while one end hears of it late or never, and the other may choose anew."""
        late, other = self._pair()
        deaf = {"do": "link", "cells": [late], "controller": True, "one_way": "in"}
        yield deaf | self._rng.choice(({"loss": 1.0}, {"latency": self._silence}))
        for _ in range(self._rng.randint(1, 3)):
            yield self._toggle(late, other)
            if self._rng.random() < 0.4:
                yield {"do": "utility", "cells": [self._rng.choice((late, other))], **self._new_preferences()}
        if self._rng.random() < 0.7:
            yield deaf | {"loss": 0.0, "latency": 0.0}

    def _moves(self) -> Iterator[Table]:
        """A cell goes to where others are. A problem with no range refuses that."""
        for cell in self._some(list(self._world.neighbours)) * self._rng.randint(1, 3):
            record = self._world.records[self._rng.choice(list(self._world.neighbours))]
            yield {"do": "move", "cells": [cell], **{key: record[key] for key in POSITION if key in record}}

    def _new_rules(self) -> Iterator[Table]:
        rules = {"on_silence": ("reclaim", "hold"), "unserved": ("off", "share"), "handover": (0.0, 0.1, 1.0)}
        yield {"do": "restart-controller", **{name: self._rng.choice(rules[name]) for name in self._some([*rules], 3)}}

    def _reorder(self) -> Iterator[Table]:
        yield {"do": "reorder", "cells": self._some(list(self._world.neighbours), 3)}

    def clock_back(self) -> Iterator[Table]:
        """A process restarts with its clock set back, once its messages have died, as `acked` assumes.

        This comes last, since each later restart would need the same pause. A new controller leaves it to neighbours.
        """
        cells = self._some(self._world.live_cells()) if self._rng.random() < 0.75 else []
        which, suffix = ({"cells": cells}, "") if cells else ({}, "-controller")
        yield {"do": f"restart{suffix}", **which, "clock": 3600.0}
        yield {"do": f"kill{suffix}", **which}
        self.skip(self._world.links.longest_delay)
        if cells and self._rng.random() < 0.6:
            yield {"do": "restart-controller"}
        yield {"do": f"restart{suffix}", **which, "clock": 0.0}


_FEW_CELLS = 12
_MOST_TRIED = 2_000
"""In a row. Past that, the trial is left as small as it has become."""


def shrink(trial: Trial, still_fails: Callable[[Trial], bool]) -> Trial:
    def fails(candidate: Trial) -> bool:
        try:
            return still_fails(candidate)
        except InputError:  # the step left an event that no longer makes sense
            return False

    while smaller := next(filter(fails, islice(_smaller(trial), _MOST_TRIED)), None):
        trial = smaller
    return trial


def _smaller(trial: Trial) -> Iterator[Trial]:
    events, document, settings = trial.disturbances, trial.document, trial.settings
    # A user's network may be large. Taking out halves and quarters first makes every later step cheap.
    count = len(document["cells"])
    parts = [count >> shift for shift in range(1, count.bit_length() - 1)] if count > _FEW_CELLS else []
    yield from _without_cells(trial, parts[:2])
    for keep in range(len(events)):
        yield replace(trial, disturbances=events[:keep])
    for index in range(len(events)):
        yield replace(trial, disturbances=events[:index] + events[index + 1 :])
    yield from _without_cells(trial, [*parts[2:], 1])
    for edge in document["edges"]:
        yield replace(trial, document=document | {"edges": [other for other in document["edges"] if other != edge]})
    plain: dict[str, Any] = {**LinkFaults()._asdict(), **NO_RADIOS, "clock_skew": 0.0}
    for name, value in plain.items():
        if getattr(settings, name) != value:
            yield replace(trial, settings=replace(settings, **{name: value}))


def _without_cells(trial: Trial, sizes: list[int]) -> Iterator[Trial]:
    cells = [record["id"] for record in trial.document["cells"]]
    for size in sizes:
        yield from (_without(trial, set(cells[start : start + size])) for start in range(0, len(cells), size))


def _without(trial: Trial, cells: set[str]) -> Trial:
    def others(names: list[str]) -> list[str]:
        return [name for name in names if name not in cells]

    document: dict[str, Any] = trial.document | {
        "cells": [record for record in trial.document["cells"] if record["id"] not in cells],
        "edges": [edge for edge in trial.document["edges"] if cells.isdisjoint(edge)],
    }
    if "priority" in document:
        document["priority"] = {channel: others(ranking) for channel, ranking in document["priority"].items()}
    events = (
        event | {key: others(event[key]) for key in ("cells", "neighbours") if key in event}
        for event in trial.disturbances
        if not (event.get("cells") and cells.issuperset(event["cells"]))
        and all(map(cells.isdisjoint, event.get("links", ())))
    )
    return replace(trial, document=document, disturbances=tuple(events))
