"""The default timers."""

import tomllib

import pytest
from networks import PAIR

from stableband.generators import generate
from stableband_harness import Network
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import RunSettings, read_settings
from stableband_harness.network.network import PreparedNetwork


@pytest.mark.parametrize("latency", [0.01, 0.05, 0.2])
def test_a_cold_start_takes_few_delays_and_few_messages(latency):
    problem = generate("geometric", 300, 6, degree=12)
    result = PreparedNetwork(prepare(problem, RunSettings(latency=latency), "sim")).play()
    assert result["equals_central"]
    assert result["timings"]["settle"] <= 14 * latency and result["messages"]["protocol"] <= 6 * len(problem.edges)


@pytest.mark.parametrize(
    ("protocol", "on", "window"),
    [("acked", "sim", 0.4), ("acked", "attached", 1.5), ("timer", "sim", 0.5), ("csma", "sim", 0.5)],
)
def test_the_papers_protocols_and_agents_by_hand_keep_a_wide_window(protocol, on, window):
    setup = prepare(generate("tree", 2, 1), RunSettings(protocol=protocol, latency=0.05), on)
    assert setup.rules.backoff == pytest.approx(window, abs=0.01)


def test_a_saved_scenario_records_every_timer_and_a_flag_can_still_change_one(tmp_path):
    Network(PAIR, on="sim", out=tmp_path).close()
    saved = tomllib.loads((scenario := tmp_path / "scenario.toml").read_text())["settings"]
    assert saved == {"silence_timeout": 5, "heartbeat": 2.5, "resend": 0.2, "backoff": 0.05}
    settings = read_settings({"scenario": scenario, "silence_timeout": 1})
    assert prepare(generate("tree", 2, 1), settings, "sim").rules.heartbeat == 0.5
