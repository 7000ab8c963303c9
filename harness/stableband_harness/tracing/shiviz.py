"""Export to ShiViz. It refuses a clock that skips or names a missing event, so clocks count only the chosen events."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import cache

from stableband.errors import printable
from stableband_agent.station import Event
from stableband_harness.tracing.events import owner
from stableband_harness.tracing.selection import Selection
from stableband_harness.tracing.wording import sentence

_PARSER = r"(?<host>\S+) (?<clock>{\S+}) (?<event>.*)"

# ShiViz keeps hosts as the keys of plain JavaScript objects, where all but the first two of these exist already.
_TAKEN = re.compile(
    r"controller|harness|constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String|valueOf|__\w+__"
)


def shiviz_lines(events: Iterable[Event], selection: Selection) -> Iterator[str]:
    yield _PARSER + "\n\n"
    clocks: dict[str, dict[str, int]] = {}
    in_flight: dict[str, dict[str, int]] = {}
    for event in events:
        name = event["event"]
        sent = in_flight.pop(event["msg"], {}) if name in ("recv", "drop") else {}
        if not selection.chooses(event):
            continue
        host = _host(owner(event))
        clock = clocks.setdefault(host, {})
        if name == "recv":
            clock |= {other: count for other, count in sent.items() if count > clock.get(other, 0)}
        clock[host] = clock.get(host, 0) + 1
        if name == "send":
            in_flight[event["msg"]] = clock.copy()
        counts = json.dumps(clock, ensure_ascii=False, separators=(",", ":"))
        yield f"{host} {counts} {event['t']:.6f} {printable(name)}: {sentence(event)}\n"


@cache
def _host(who: str | None) -> str:
    """One word, and a different one for each cell. What cannot stand as it is becomes %XX, as in a URL."""
    if not who:
        return "harness" if who is None else "controller"
    unfit = r"^." if _TAKEN.fullmatch(who) else r"[^\w.:-]"
    return re.sub(unfit, lambda match: "%" + match[0].encode(errors="surrogatepass").hex("%").upper(), who)
