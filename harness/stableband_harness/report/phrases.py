"""The words for each event. Most events repeat, so they are worded once, and stored in the page once."""

from collections import defaultdict
from itertools import count
from typing import Any

from stableband.units import format_duration
from stableband_agent.station import Event
from stableband_harness.tracing.wording import action_words, caption, sentence

Phrase = tuple[str, str, str]
"""The event's name, a caption and a sentence."""

_MOST_REMEMBERED = 50_000
_UNSAID = {"t": 0, "node": None}
_UNSAID_AT_START = _UNSAID | {"pid": 0, "endpoint": None}


class Phrases:
    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], Phrase] = {}

    def of(self, event: Event) -> Phrase:
        name = event["event"]
        said = event | (_UNSAID_AT_START if name == "up" else _UNSAID)
        if name == "backoff":
            said["wait"] = format_duration(event["wait"])
        try:
            return self._known[key := tuple(said.values())]
        except TypeError:  # it holds a list
            return _phrase(event)
        except KeyError:
            if len(self._known) == _MOST_REMEMBERED:
                self._known.clear()
            return self._known.setdefault(key, _phrase(event))


def numbering() -> defaultdict[Phrase, int]:
    """A table that gives each new phrase the next number."""
    return defaultdict(count().__next__)


def _phrase(event: Event) -> Phrase:
    return event["event"], caption(event), action_words(event) if event["event"] == "fault" else sentence(event)
