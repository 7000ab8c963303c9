"""What chaos adds for radios, handover and guests: their settings, and their checks."""

from collections import Counter
from dataclasses import replace
from random import Random
from typing import Any

from stableband_harness.model.results import RunResult
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.world import World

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
