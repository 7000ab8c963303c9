"""The scenario's verbs, as methods. Cells are positional, and the other fields are keywords."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Set
from typing import Any, Literal

from stableband_agent.links import Distribution

Name = str | int
Duration = str | float
"""Text such as "50ms", or a number of seconds."""
OneWay = bool | Literal["in", "out"]


class Actions(ABC):
    @abstractmethod
    def do(self, event: Mapping[str, Any]) -> None: ...

    def kill(self, *cells: Name, silent: bool | None = None, **others: Any) -> None:
        """SIGKILL. If `silent`, it stands for a power cut: no connection is reset, so neighbours must wait."""
        self._do("kill", cells, silent=silent, **others)

    def restart(self, *cells: Name, clock: Duration | None = None, **others: Any) -> None:
        """A new process, after a kill if need be. It remembers nothing. Its host's `clock` is so far ahead."""
        self._do("restart", cells, clock=clock, **others)

    def pause(self, *cells: Name, **others: Any) -> None:
        """SIGSTOP. A paused cell stays on air, and the network cannot settle until it resumes."""
        self._do("pause", cells, **others)

    def resume(self, *cells: Name, **others: Any) -> None:
        self._do("resume", cells, **others)

    def partition(self, *cells: Name, one_way: OneWay | None = None, **others: Any) -> None:
        """Cut these cells off from all others, and from the controller."""
        self._do("partition", cells, one_way=one_way, **others)

    def heal(self, *cells: Name, **others: Any) -> None:
        """End the partition of exactly these cells. With none, end every partition and undo every `link`."""
        self._do("heal", cells, **others)

    def link(
        self,
        *cells: Name,
        links: Iterable[Iterable[Name]] | None = None,
        controller: bool | None = None,
        one_way: OneWay | None = None,
        kinds: Iterable[str] | None = None,
        background: bool | None = None,
        latency: Duration | None = None,
        jitter: Duration | None = None,
        distribution: Distribution | None = None,
        loss: float | None = None,
        duplicate: float | None = None,
        reorder: float | None = None,
        **others: Any,
    ) -> None:
        """Change every link of these cells, or the `links` between pairs of cells, or all links.

        A change to all links overrides what was set for some, unless it is to the `background`.
        """
        where = {"links": links, "controller": controller, "one_way": one_way, "kinds": kinds, "background": background}
        delay = {"latency": latency, "jitter": jitter, "distribution": distribution}
        self._do("link", cells, **where, **delay, loss=loss, duplicate=duplicate, reorder=reorder, **others)

    def reset(self, *cells: Name, **others: Any) -> None:
        """Reset these cells' connections, though they live on: a false sign of a crash."""
        self._do("reset", cells, **others)

    def withdraw(self, *cells: Name, channel: Name | None = None, **others: Any) -> None:
        """These cells, or all, lose the channel as if to radar."""
        self._do("withdraw", cells, channel=channel, **others)

    def restore(self, *cells: Name, channel: Name | None = None, **others: Any) -> None:
        self._do("restore", cells, channel=channel, **others)

    def utility(
        self,
        *cells: Name,
        utility: Mapping[Any, float] | None = None,
        prefers: Iterable[Name] | None = None,
        **others: Any,
    ) -> None:
        """New utilities for the channels named, or a whole new ranking."""
        self._do("utility", cells, utility=utility, prefers=prefers, **others)

    def join(
        self,
        *cells: Name,
        neighbours: Iterable[Name] | None = None,
        utility: Mapping[Any, float] | None = None,
        prefers: Iterable[Name] | None = None,
        x: float | None = None,
        y: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        **others: Any,
    ) -> None:
        """Add a cell, with `utility` or `prefers`, and `neighbours` or a position. One that has left needs none."""
        self._do(
            "join", cells, neighbours=neighbours, utility=utility, prefers=prefers, x=x, y=y, lat=lat, lon=lon, **others
        )

    def leave(self, *cells: Name, **others: Any) -> None:
        """Go off air, say so, and end."""
        self._do("leave", cells, **others)

    def add_edge(self, *cells: Name, **others: Any) -> None:
        """Make these two cells neighbours."""
        self._do("add-edge", cells, **others)

    def remove_edge(self, *cells: Name, **others: Any) -> None:
        self._do("remove-edge", cells, **others)

    def move(
        self,
        *cells: Name,
        x: float | None = None,
        y: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        neighbours: Iterable[Name] | None = None,
        **others: Any,
    ) -> None:
        """Give a cell a new position. Its edges become those in range, unless `neighbours` are given."""
        self._do("move", cells, x=x, y=y, lat=lat, lon=lon, neighbours=neighbours, **others)

    def reorder(self, *cells: Name, **others: Any) -> None:
        """Put these cells first in the order of ties, as at the top of the problem's file."""
        self._do("reorder", cells, **others)

    def kill_controller(self, *cells: Name, **others: Any) -> None:
        self._do("kill-controller", cells, **others)

    def restart_controller(
        self,
        *cells: Name,
        clock: Duration | None = None,
        on_silence: Literal["reclaim", "hold"] | None = None,
        unserved: Literal["off", "share"] | None = None,
        handover: Duration | None = None,
        **others: Any,
    ) -> None:
        """Start a new controller, perhaps with other rules, which the cells adopt."""
        rules = {"on_silence": on_silence, "unserved": unserved, "handover": handover}
        self._do("restart-controller", cells, clock=clock, **rules, **others)

    def _do(self, action: str, names: tuple[Any, ...], /, **fields: Any) -> None:
        """Hand the event to `do`. A field that its verb lacks goes too, so that the mistake is an `InputError`."""
        cells = _listed(names[0]) if len(names) == 1 else names
        given = {name: _listed(value) for name, value in fields.items() if value is not None}
        self.do({**({"cells": cells} if names else {}), **given, "do": action})


def _listed(value: Any) -> Any:
    """A generator or an array, as the list that a scenario would hold."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set) else value
