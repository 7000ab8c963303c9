"""What chaos adds for radios, handover and guests: their settings, and their checks."""

from collections import Counter
from dataclasses import replace
from random import Random
from typing import Any

from stableband_agent.station import Event
from stableband_harness.model.results import RunResult
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.world import World
from stableband_harness.tracing.safety import SafetyCheck

PLAIN: dict[str, Any] = {"handover": 0.0, "unserved": "off", "radio_delay": 0.0, "radio_failure": 0.0}


def with_radios(settings: RunSettings) -> RunSettings:
    rng = Random(f"{settings.seed}/radios")
    real = rng.random() < 0.4
    return replace(
        settings,
        handover=rng.choice((0.0, 0.0, 0.0, 0.1, 1.0)),
        unserved=rng.choice(("off", "off", "share")),
        radio_delay=rng.choice((0.002, 0.03, 0.1)) * real,
        radio_failure=rng.choice((0.0, 0.1, 0.4)) * real,
    )


class AntennaWatch:
    """Safety at the antenna: a cell counts as on air from the moment that its radio is, whatever it believes."""

    def __init__(self, world: World, settings: RunSettings) -> None:
        self._check = SafetyCheck(world.neighbours, settings.on_silence == "reclaim")

    @property
    def complaint(self) -> str:
        first = next((overlap for overlap in self._check.overlaps if not overlap.excused), None)
        return f"the radios of {' and '.join(first.cells)} were both on {first.channel}" if first else ""

    def see(self, event: Event) -> None:
        name, channel = event["event"], event.get("channel")
        if name in ("antenna", "on_air") and channel is not None and not event.get("guest"):
            if self._check.on_air.get(event["node"]) != channel:
                self._check.see(event | {"event": "on_air"})
        elif name == "antenna" or (name == "guest" and channel is not None):
            self._check.see(event | {"event": "off_air"})
        elif name in ("tune", "suspect", "trust", "forget", "up", "down"):
            self._check.see(event)


def wrong_guest(world: World, settings: RunSettings, result: RunResult) -> str:
    """In a settled network, each cell with no channel is on the usable one that the fewest neighbours hold."""
    assignment = result["assignment"]
    for cell, held in assignment.items():
        holders = Counter(assignment.get(neighbour) for neighbour in world.neighbours[cell])
        usable = [channel for channel, _ in world.options(cell)]
        wanted = min(usable, key=holders.__getitem__) if usable and not held and settings.unserved == "share" else None
        if (found := result.get("guests", {}).get(cell)) != wanted:
            return f"{cell} is a guest on {found}, and should be on {wanted}"
    return ""
