"""The log of a network that is being watched: what is done to it, each overlap, and each verdict."""

from contextlib import suppress

from stableband.errors import quoted
from stableband.formats.notes import counted
from stableband.units import format_duration
from stableband_agent.station import Event
from stableband_harness.network.prepared import PreparedNetwork
from stableband_harness.terminal import note
from stableband_harness.tracing.wording import action_words

_MOST_NEWS = 60
"""Lines about single cells, for one fault. The cold start gets none, so that the console's link stays in view."""
_NEWS = {
    "on_air": "is on air on {channel!r}",
    "off_air": "is off air",
    "suspect": "has given up on {peer!r}",
    "trust": "hears {peer!r} again",
    "up": "is up",
    "down": "is down",
}


class Narrator:
    def __init__(self, network: PreparedNetwork) -> None:
        self._network = network
        self._news_left = -1
        self._overlaps: dict[tuple[str, ...], float] = {}

    def see(self, event: Event) -> None:
        name, cell, t = event["event"], event["node"], event["t"]
        if name == "fault":
            self._news_left = _MOST_NEWS
            _say(t, action_words(event))
        elif name == "settled":
            self._news_left = _MOST_NEWS
            _say(t, self._verdict())
        elif name == "overlap":
            self._overlaps[tuple(event["cells"])] = t
            why = "one had given up on the other" if event["excused"] else "UNSAFE"
            _say(t, f"OVERLAP: {_both(event['cells'])} are both on air on {quoted(event['channel'])} ({why})")
        elif name in _NEWS:
            self._tell(event)
            if name not in ("suspect", "trust"):
                for cells in [cells for cells in self._overlaps if cell in cells]:
                    lasted = format_duration(max(t - self._overlaps.pop(cells), 0))
                    _say(t, f"the overlap of {_both(cells)} is over, after {lasted}")

    def _tell(self, event: Event) -> None:
        if self._news_left > 0:
            who = "the controller" if event["node"] is None else f"cell {quoted(event['node'])}"
            _say(event["t"], f"{who} {_NEWS[event['event']].format_map(event)}")
        elif self._news_left == 0:
            _say(event["t"], "and more, which `stableband trace` shows")
        self._news_left -= 1

    def _verdict(self) -> str:
        result = self._network.result()
        flaws = (len(result["conflicts"]), "conflict"), (len(result["blocking_pairs"]), "blocking pair")
        served = f"with {result['served']} of {result['cells']} live cells on air"
        return "; ".join([f"settled: {result['status']}, {served}", *(counted(*flaw) for flaw in flaws if flaw[0])])


def _both(cells: tuple[str, ...]) -> str:
    return " and ".join(map(quoted, cells))


def _say(t: float, text: str) -> None:
    with suppress(OSError):  # the terminal has closed, and the folder is still to be completed
        note(f"{t:9.3f} s  {text}")
