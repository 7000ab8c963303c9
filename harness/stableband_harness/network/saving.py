"""All that was done to a network, as a scenario that does it again."""

import math
from dataclasses import replace

from stableband_harness.model.scenario import ScenarioFile, last_time
from stableband_harness.model.settings import as_keywords
from stableband_harness.model.timers import network_rules
from stableband_harness.model.verbs import ACTIONS, NEVER, Moment, ScenarioEvent
from stableband_harness.network.loop import Loop


def as_scenario(loop: Loop) -> ScenarioFile:
    setup, stage = loop.setup, loop.stage
    history = (replace(each, do="kill-controller") if each.do == "stop-controller" else each for each in loop.history)
    events = tuple(event for event in history if event.do in ACTIONS)
    if not stage.virtual:  # only the simulator can repeat an instant
        events = tuple(replace(event, at=event.at and Moment(round(event.at.time, 3))) for event in events)
    if absent := [cell for cell, incarnation in loop.world.left.items() if not incarnation]:
        events += (ScenarioEvent(NEVER, "join", {"cells": absent}),)
    now, duration, stop = stage.now, setup.settings.duration, None
    # A driver can wait for longer than a run would.
    timeout = math.ceil(now.time + setup.patience) if now.time >= setup.patience else None
    if stage.virtual and loop.recorder.finished:
        duration = duration if duration and duration <= now.time else None
        if loop.timed_out and loop.settled_at is None and not duration and now.time > max(last_time(events), 0.001):
            timeout = now.time
        elif duration or not (loop.settled and loop.settled_at == now.time):
            stop = now
    elif duration:
        duration = max(duration, now.time + 0.001)
    settings = replace(setup.settings, scenario=events, timeout=timeout, duration=duration)
    # Default timers allow for the slowest link of a scenario, but these were set before its events were known.
    if network_rules(setup.problem, settings, setup.planner.algorithm, setup.on, setup.load) != setup.rules:
        settings = replace(settings, silence_timeout=setup.rules.silence, resend=setup.rules.resend)
    return ScenarioFile(events, as_keywords(settings), stop)
