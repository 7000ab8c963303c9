"""The words for each event. Most events repeat, so they are worded once, and stored in the page once."""

from collections import defaultdict
from itertools import count
from typing import Any

from stableband_agent.station import Event
from stableband_harness.tracing.wording import GISTS, action_words, caption, sentence

Phrase = tuple[str, str, str]
"""The event's name, a caption and a sentence."""

_MOST_REMEMBERED = 50_000
_UNSAID = {"t": 0, "node": None}


class Phrases:
    def __init__(self) -> None:
        self._known: dict[Any, Phrase] = {}

    def of(self, event: Event) -> Phrase:
        gist = GISTS.get(event["event"])
        key = gist(event) if gist else tuple((event | _UNSAID).values())
        try:
            return self._known[key]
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
