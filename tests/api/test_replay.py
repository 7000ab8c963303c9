"""What was done to a simulated network is saved as a scenario that gives the same trace, event for event."""

from contextlib import suppress
from random import Random

import pytest
from networks import PAIR, Run, event, geometric
from support import stableband
from typer.testing import CliRunner

from stableband import InputError
from stableband_harness import Network
from stableband_harness.cli import build_app
from stableband_harness.model.settings import SETTINGS
from stableband_harness.studies.chaos.drawing import draw_trial


def replayed(folder):
    """Only the scenario is given: it has the seed and the flags."""
    files = (folder / "problem.json", "--scenario", folder / "scenario.toml")
    done = CliRunner().invoke(build_app(), map(str, ("run", *files, "--on", "sim", "-o", folder / "again")))
    assert done.exit_code in (0, 1), done.exception
    return Run(folder / "again")


CHOICES = {
    "algorithm": ("dssar", "rpr", "exact"),
    "protocol": ("timer", "csma", "mgm", "dsa", "cfl"),
    "param": ({"resend": 0.3},),
    "on_silence": ("hold",),
    "silence_timeout": (2, "8s"),
    **dict.fromkeys(("heartbeat", "resend", "handover"), (0.3, "1s")),
    "backoff": (0, 2),
    "unserved": ("share",),
    **dict.fromkeys(("latency", "jitter", "radio_delay"), ("10ms", 0.2)),
    "distribution": ("uniform", "exponential"),
    **dict.fromkeys(("loss", "duplicate", "reorder", "clock_skew", "radio_failure"), (0.1, 0.3)),
    "seed": (1, 2**31 - 1),
    **dict.fromkeys(("timeout", "duration"), ("50ms", 2, 7)),
    "solver_timeout": ("1h",),
    "strict": (True,),
    "trace": ("messages", "decisions"),
}


def test_the_property_draws_every_setting():
    assert CHOICES.keys() == SETTINGS.keys()


def started(trial, rng, folder):
    """With settings drawn until they go together, and perhaps a scenario of its own."""
    cell = trial.document["cells"][0]["id"]
    scenario = rng.choice(((), (), [event(rng.choice((1, 30)), "join", cell)], [event("settled", "restart", cell)]))
    while True:
        flags = {name: rng.choice(values) for name, values in CHOICES.items() if rng.random() < 0.25}
        with suppress(InputError):
            return Network(trial.document, on="sim", out=folder, scenario=scenario, **flags)


@pytest.mark.filterwarnings("ignore:.*so it was left out")
@pytest.mark.parametrize("seed", range(40))
def test_any_way_of_driving_it_is_replayed_under_any_settings(tmp_path, seed):
    rng, trial = Random(seed), draw_trial(seed)
    with started(trial, rng, tmp_path) as network:
        pauses = (
            lambda: None,
            lambda: network.wait(rng.choice((0, 0.001, 0.3, 2.5))),
            lambda: network.wait_for(rng.choice(("claim", "send", "recv", "on_air", "settled")), timeout=3),
            lambda: network.settle(timeout=rng.choice((0.1, 8))),
        )
        for fault in (*trial.disturbances[:6], None):
            for pause in rng.choices(pauses, k=2):
                with suppress(TimeoutError, InputError):
                    pause()
            if fault:
                with suppress(InputError):
                    network.do({field: value for field, value in fault.items() if field != "at"})
    again = replayed(tmp_path)
    assert again.events() == network.trace == Run(tmp_path).events()
    assert again.result["status"] == network.close()["status"] or network.close()["unplayed"]


@pytest.mark.parametrize(
    ("flags", "drive"),
    [
        (
            {"on_silence": "hold", "timeout": "1h"},
            lambda network: (network.settle(), network.link(loss=0.98), network.restart("a"), network.settle()),
        ),
        ({"protocol": "cfl", "duration": "2s"}, lambda network: (network.settle(), network.kill("a"), network.wait(1))),
        ({"duration": "2s"}, lambda network: network.wait("100ms")),
        ({"duration": "2s"}, lambda network: network.settle()),
        ({"scenario": [event("5s", "join", "a")]}, lambda network: network.wait(1)),
    ],
    ids=["a long timeout", "an event after duration", "closed early", "settled early", "a join that never came"],
)
def test_the_limits_of_a_run_are_saved_as_they_were_used(tmp_path, flags, drive):
    with Network(PAIR, on="sim", out=tmp_path, **flags) as network:
        drive(network)
    assert replayed(tmp_path).events() == network.trace


def test_a_fault_in_the_middle_of_an_instant_keeps_its_place(tmp_path):
    with Network(geometric(8), on="sim", out=tmp_path) as network:
        network.kill(network.wait_for("recv", kind="claim")["peer"])
        network.settle()
    assert "step = " in (tmp_path / "scenario.toml").read_text()
    assert replayed(tmp_path).events() == network.trace


def test_a_flag_overrides_the_scenarios_settings(tmp_path):
    with Network(PAIR, on="sim", loss=0.3, latency="5ms", out=tmp_path) as network:
        network.settle()
    files = (tmp_path / "problem.json", "--scenario", tmp_path / "scenario.toml")
    stableband("run", *files, "--on", "sim", "--loss", 0, "-o", tmp_path / "again")
    assert Run(tmp_path / "again").result["settings"].items() >= {"loss": 0, "latency": 0.005}.items()
