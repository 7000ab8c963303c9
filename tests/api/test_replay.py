"""What was done to a simulated network is saved as a scenario that gives the same trace, event for event."""

from contextlib import suppress
from random import Random

import pytest
from networks import PAIR, Run, geometric
from support import stableband
from typer.testing import CliRunner

from stableband import InputError
from stableband_harness import Network
from stableband_harness.cli import build_app
from stableband_harness.studies.chaos.drawing import draw_trial


def replayed(folder):
    """Only the scenario is given: it has the seed and the flags."""
    files = (folder / "problem.json", "--scenario", folder / "scenario.toml")
    done = CliRunner().invoke(build_app(), map(str, ("run", *files, "--on", "sim", "-o", folder / "again")))
    assert done.exit_code in (0, 1), done.exception
    return Run(folder / "again")


@pytest.mark.parametrize("seed", range(40))
def test_any_way_of_driving_it_is_replayed(tmp_path, seed):
    rng, trial = Random(seed), draw_trial(seed)
    flags = rng.choice(({}, {"latency": "10ms", "loss": 0.1}, {"backoff": 0, "on_silence": "hold"}))
    with Network(trial.document, on="sim", seed=seed, out=tmp_path, **flags) as network:
        pauses = (
            lambda: None,
            lambda: network.wait(rng.choice((0, 0.001, 0.3, 2.5))),
            lambda: network.wait_for(rng.choice(("claim", "send", "recv", "on_air", "settled")), timeout=3),
            lambda: network.settle(timeout=rng.choice((0.1, 8))),
        )
        for event in (*trial.disturbances, None):
            for pause in rng.choices(pauses, k=2):
                with suppress(TimeoutError):
                    pause()
            if event:
                with suppress(InputError):
                    network.do({field: value for field, value in event.items() if field != "at"})
    again = replayed(tmp_path)
    assert again.events() == network.trace == Run(tmp_path).events()
    assert again.result["status"] == network.close()["status"]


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
