"""What changes, silence and a dead controller do to a running network."""

import pytest
from networks import PAIR, answer_without, geometric, named

LATENCY = 0.01


@pytest.fixture
def settled(network):
    def start(problem=PAIR, **flags):
        started = network(problem, **{"latency": LATENCY, **flags})
        started.settle()
        return started

    return start


def test_a_crash_is_repaired_locally_and_the_others_stay_on_air(settled):
    document = geometric(300, seed=3)
    town = settled(document, on="sim")
    before, killed_at = town.assignment, town.now
    victim = next(cell for cell in before if before[cell] and answer_without(document, cell).items() - before.items())
    town.kill(victim)
    result, after = town.settle(), answer_without(document, victim)
    (record,) = result["events"]
    assert result["assignment"] == after
    assert record["changed"] == {cell: [before[cell], after[cell]] for cell in after if before[cell] != after[cell]}
    assert {each["node"] for each in named(town, "off_air") if each["t"] > killed_at} <= set(record["changed"])
    assert record["recovery"] == pytest.approx(named(town, "on_air")[-1]["t"] - killed_at, abs=1e-5)
    assert record["messages"] < len(document["edges"]) / 4


def test_radar_takes_a_cell_off_its_channel_at_once_and_time_off_air_is_counted(settled):
    pair = settled()
    pair.withdraw("a", channel=1)
    assert pair.assignment["a"] is None
    result = pair.settle()
    gaps = sum(each["t"] for each in named(pair, "on_air")[2:]) - sum(each["t"] for each in named(pair, "off_air"))
    assert result["assignment"] == {"a": "6", "b": "1"}
    assert result["events"][0]["off_air"] == pytest.approx(gaps) and gaps > 0


def test_a_cell_that_leaves_is_not_waited_for(settled):
    pair = settled(on_silence="hold")
    pair.leave("a")
    result = pair.settle()
    assert (result["assignment"], result["suspicions"]) == ({"b": "1"}, 0)


def test_a_newcomer_that_outranks_nobody_disturbs_nobody(settled):
    pair = settled()
    pair.join("c", neighbours=["a", "b"], utility={"1": 1, "6": 1})
    assert pair.settle()["assignment"] == {"a": "1", "b": "6", "c": None}
    assert not named(pair, "off_air")


def test_under_hold_a_cut_link_changes_nothing(settled):
    pair = settled(on_silence="hold", silence_timeout="1s")
    pair.partition("b")
    pair.wait("3s")
    pair.heal()
    result = pair.settle()
    assert (result["silence_overlaps"], result["suspicions"], named(pair, "off_air")) == (0, 0, [])


def test_a_paused_cell_does_not_blame_its_neighbours(settled):
    pair = settled(silence_timeout="1s")
    pair.pause("b")
    pair.wait("3s")
    pair.resume("b")
    assert pair.settle()["assignment"] == {"a": "1", "b": "6"}
    assert [each["node"] for each in named(pair, "suspect")] == ["a"]


def test_the_controller_can_crash_in_the_middle_of_a_plan(settled):
    town = settled(geometric(30, seed=4, rankings=True), on="sim", latency="20ms", jitter="20ms", loss=0.3)
    town.withdraw(channel=1)
    while (plan := town.wait_for("plan"))["moved"] <= 5:
        pass
    town.kill_controller()
    town.wait("8s")
    assert 0 < len(named(town, "planned", epoch=plan["epoch"])) < plan["moved"]
    town.restart_controller()
    assert town.settle()["equals_central"]
    assert named(town, "plan")[-1]["epoch"] > plan["epoch"]


def test_cells_keep_their_channels_while_the_controller_is_down_and_when_it_returns(settled):
    town = settled(geometric(20, rankings=True), on="sim")
    town.kill_controller()
    town.wait("30s")
    town.restart_controller()
    town.wait_for("plan")
    assert town.settle()["equals_central"]
    assert not named(town, "off_air")
