"""The page's texts, each stored once."""

from stableband_agent.station import Event
from stableband_harness.tracing.wording import caption, sentence


class Phrases:
    def __init__(self) -> None:
        self._numbers: dict[tuple[str, ...], int] = {}

    def number(self, *texts: str) -> int:
        return self._numbers.setdefault(texts, len(self._numbers))

    def of(self, event: Event) -> int:
        return self.number(event["event"], caption(event), sentence(event))

    def table(self) -> list[tuple[str, ...]]:
        return list(self._numbers)
