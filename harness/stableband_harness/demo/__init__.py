"""The bundled demonstration: a made-up town, in which one cell crashes."""

from pathlib import Path

from stableband.formats.load import load
from stableband.problem import Problem
from stableband_harness.model.settings import RunSettings, read_settings

TOWN = Path(__file__).with_name("town.json")


def demo_run(*, watched: bool = False) -> tuple[Problem, RunSettings]:
    """The latency makes messages visible, and the short silence timeout keeps the wait short.

    Whoever watches it sees it at its true speed, so it is slower; and does the crashing.
    """
    crash = [{"at": "settled", "do": "kill", "cells": ["market"]}]
    told = {"latency": 0.03, "silence_timeout": 1.5, "scenario": crash}
    slower = {"latency": 0.1, "silence_timeout": 3.0, "heartbeat": 1.0}
    return load(TOWN), read_settings({"backoff": 1.0, **(slower if watched else told)})
