"""All that was done to a network, as a scenario that does it again."""

from dataclasses import replace

from stableband_harness.model.scenario import ScenarioFile, last_time
from stableband_harness.model.settings import as_keywords
from stableband_harness.model.timers import network_rules
from stableband_harness.model.verbs import ACTIONS, Moment
from stableband_harness.network.loop import Loop


def as_scenario(loop: Loop) -> ScenarioFile:
    setup, stage = loop.setup, loop.stage
    history = (replace(each, do="kill-controller") if each.do == "stop-controller" else each for each in loop.history)
    events = tuple(event for event in history if event.do in ACTIONS)
    if not stage.virtual:  # only the simulator can repeat an instant
        events = tuple(replace(event, at=event.at and Moment(round(event.at.time, 3))) for event in events)
    settings = replace(setup.settings, scenario=events, timeout=None)
    # Default timers allow for the slowest link of a scenario, but these were set before its events were known.
    if network_rules(setup.problem, settings, setup.planner.algorithm, setup.on, setup.load) != setup.rules:
        settings = replace(settings, silence_timeout=setup.rules.silence, resend=setup.rules.resend)
    stop, now = None, stage.now
    if stage.virtual and loop.recorder.finished:
        if loop.timed_out and now.time > max(last_time(events), 0.001):
            settings = replace(settings, timeout=now.time)
        elif not (loop.settled and loop.settled_at == now.time):
            stop = now
    return ScenarioFile(events, as_keywords(settings), stop)
