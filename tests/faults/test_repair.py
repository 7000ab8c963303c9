"""What changes, silence and a dead controller do to a running network, in the simulator."""

import pytest
from networks import PAIR, answer_without, event, geometric, simulate

SLOW = 0.01
CUT = (event(2, "partition", "b"), event(20, "heal"))


def named(events, name, after=-1.0):
    return [each for each in events if each["event"] == name and each["t"] > after]


def test_a_crash_is_repaired_locally_and_the_others_stay_on_air():
    document = geometric(300, seed=3)
    before = answer_without(document)
    victim = next(cell for cell in before if before[cell] and answer_without(document, cell).items() - before.items())
    result, events = simulate(document, event(5, "kill", victim), latency=SLOW)
    after = answer_without(document, victim)
    (record,) = result["events"]
    assert result["assignment"] == after
    assert record["changed"] == {cell: [before[cell], after[cell]] for cell in after if before[cell] != after[cell]}
    assert {each["node"] for each in named(events, "off_air", after=5)} <= set(record["changed"])
    assert record["recovery"] == pytest.approx(named(events, "on_air")[-1]["t"] - 5)
    assert record["messages"] < len(document["edges"]) / 4


def test_radar_takes_a_cell_off_its_channel_at_once_and_time_off_air_is_counted():
    result, events = simulate(PAIR, event(2, "withdraw", "a", channel="1"), latency=SLOW)
    assert named(events, "off_air")[0].items() >= {"t": 2, "node": "a", "channel": "1"}.items()
    assert result["assignment"] == {"a": "6", "b": "1"}
    gaps = sum(each["t"] for each in named(events, "on_air", 1)) - sum(each["t"] for each in named(events, "off_air"))
    assert result["events"][0]["off_air"] == pytest.approx(gaps)
    assert gaps > 0


def test_a_cell_that_leaves_is_not_waited_for():
    result, _ = simulate(PAIR, event(2, "leave", "a"), latency=SLOW, on_silence="hold")
    assert (result["assignment"], result["suspicions"]) == ({"b": "1"}, 0)
    assert result["events"][0]["recovery"] < 0.1


def test_a_newcomer_that_outranks_nobody_disturbs_nobody():
    newcomer = event(2, "join", "c", neighbours=["a", "b"], utility={"1": 1, "6": 1})
    result, events = simulate(PAIR, newcomer, latency=SLOW)
    assert result["assignment"] == {"a": "1", "b": "6", "c": None}
    assert not named(events, "off_air")


def test_the_verdict_waits_out_the_silence_timeout():
    result, _ = simulate(PAIR, event(1, "kill", "a"), silence_timeout=40)
    assert result["assignment"] == {"b": "1"}
    assert 39 < result["timings"]["end"] < 42


def test_under_reclaim_a_cut_link_overlaps_until_just_after_it_heals():
    result, _ = simulate(PAIR, *CUT, latency=SLOW)
    (overlap,) = result["overlaps"]
    assert (result["safety_violations"], result["assignment"]) == (0, {"a": "1", "b": "6"})
    assert 20 < overlap["end"] <= 20 + result["settings"]["heartbeat"] + 4 * SLOW


def test_under_hold_a_cut_link_changes_nothing():
    result, events = simulate(PAIR, *CUT, latency=SLOW, on_silence="hold")
    assert (result["silence_overlaps"], result["suspicions"], named(events, "off_air")) == (0, 0, [])


def test_a_paused_cell_does_not_blame_its_neighbours():
    result, events = simulate(PAIR, event(1, "pause", "b"), event(30, "resume", "b"))
    assert [each["node"] for each in named(events, "suspect")] == ["a"]
    assert result["assignment"] == {"a": "1", "b": "6"}


def test_the_controller_can_crash_in_the_middle_of_a_plan():
    document, lossy = geometric(30, seed=4, rankings=True), {"latency": 0.02, "jitter": 0.02, "loss": 0.3}
    change = event(10, "withdraw", channel="1")
    calm, events = simulate(document, change, **lossy)
    plan = next(each for each in named(events, "plan", after=10) if each["moved"] > 5)

    crash = (event(plan["t"] + 0.001, "kill-controller"), event(plan["t"] + 8, "restart-controller"))
    result, events = simulate(document, change, *crash, **lossy)
    told = [each for each in named(events, "planned") if each["epoch"] == plan["epoch"]]
    assert 0 < len(told) < plan["moved"]
    assert (result["assignment"], result["safety_violations"]) == (calm["assignment"], 0)
    assert named(events, "plan")[-1]["epoch"] > plan["epoch"]


def test_cells_keep_their_channels_while_the_controller_is_down_and_when_it_returns():
    crash = (event(2, "kill-controller"), event(30, "restart-controller"))
    result, events = simulate(geometric(20, rankings=True), *crash, latency=SLOW)
    assert not named(events, "off_air")
    assert named(events, "plan", after=30)
    assert result["equals_central"]
