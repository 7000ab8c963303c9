"""The bundled demonstration: a made-up town, in which one cell crashes."""

from pathlib import Path
from typing import Any

TOWN = Path(__file__).with_name("town.json")


def demo_flags(given: dict[str, Any], watched: bool) -> dict[str, Any]:
    """The user's flags, over the demo's own. Its latency shows the messages, and its timers keep the waits short.

    Whoever watches it sees it at its true speed, so it is slower; and does the crashing.
    """
    if "scenario" in given:  # it may have settings of its own
        return given
    crash = [{"at": "settled", "do": "kill", "cells": ["market"]}]
    own: dict[str, Any] = {"latency": 0.1} if watched else {"latency": 0.03, "scenario": crash}
    if not given.keys() & {"latency", "jitter", "loss", "silence_timeout", "heartbeat"}:
        own |= {"silence_timeout": 3.0, "heartbeat": 1.0} if watched else {"silence_timeout": 1.5}
    return {"backoff": 1.0} | own | given
