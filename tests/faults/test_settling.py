"""The rules of settling, one by one: a settled network's reports are altered, and the waits must follow."""

from types import SimpleNamespace

import pytest
from networks import PAIR
from support import CASES

from stableband_agent.messages import CONTROLLER, NEVER, show_version
from stableband_agent.protocol.machine import Activity
from stableband_harness.network import loop
from stableband_harness.network.settling import Settling

RANKED = CASES / "verdicts" / "ranked-pair.json"


@pytest.fixture
def settled(network, monkeypatch):
    """Settles a network, and keeps its reports. `waits` judges those, under the links as they then are."""
    made = []
    monkeypatch.setattr(loop, "Settling", lambda *parts: made.append(parts) or Settling(*parts))

    def settle(problem=PAIR, **flags):
        pair = network(problem, **flags)
        pair.settle()
        context, stage = made[-1]
        reports = {name: stage.status(name) for name in (CONTROLLER, "a", "b")}

        def waits(*in_flight, later=0.0, altered=None):
            now = {name: report._replace(**(altered or {}).get(name, {})) for name, report in reports.items()}
            frozen = SimpleNamespace(status=now.get, in_flight=lambda: in_flight, leaving=())
            return {wait.name: wait.activity for wait in Settling(context, frozen).waits(stage.now.time + later)}

        assert waits() == {}
        return pair, reports, waits

    return settle


def sent(sender, receiver, kind, version):
    return {"node": sender or None, "peer": receiver or None, "kind": kind, "version": show_version(version)}


def test_a_paused_cell_is_waited_for(settled):
    pair, _, waits = settled()
    pair.pause("a")
    assert waits() == {"a": Activity.PAUSED}


def test_the_controller_must_trust_each_cell_and_have_its_latest_registration(settled):
    _, reports, waits = settled(RANKED)
    ((life, counter), brief) = reports["a"].briefed[CONTROLLER]
    assert waits(altered={CONTROLLER: {"view": {"a": None}}}) == {CONTROLLER: Activity.BEHIND}
    assert waits(altered={"a": {"briefed": {CONTROLLER: ((life, counter + 1), brief)}}}) == {
        CONTROLLER: Activity.BEHIND
    }


def test_a_controller_that_cannot_hear_a_new_life_owes_it_no_brief(settled):
    pair, reports, waits = settled()
    pair.partition("a", one_way="out")
    life = reports["a"].version[0]
    assert waits(altered={"a": {"briefed": {CONTROLLER: ((life, 1), NEVER)}}}, later=60)["a"] == Activity.BEHIND
    assert waits(altered={"a": {"briefed": {CONTROLLER: ((life + 1, 1), NEVER)}}}, later=60).get("a") is None


def test_a_cell_that_has_never_claimed_need_not_have_been_heard(settled):
    _, _, waits = settled()
    assert waits(altered={"a": {"view": {"b": NEVER}}}) == {"a": Activity.BEHIND}
    assert waits(altered={"a": {"view": {"b": NEVER}}, "b": {"version": (1, 0)}}) == {}


@pytest.mark.parametrize(("busy", "why"), [(None, Activity.UNTOLD), (Activity.UNINTRODUCED, Activity.UNACQUAINTED)])
def test_an_edge_that_a_brief_lacks_is_waited_for(settled, busy, why):
    _, _, waits = settled()
    assert waits(altered={"a": {"neighbours": ()}, "b": {"busy": busy}})["a"] == why


@pytest.mark.parametrize(("on_silence", "waiting"), [("reclaim", {CONTROLLER, "a", "b"}), ("hold", set())])
def test_a_slow_link_must_prove_itself_only_where_peers_are_given_up_on(settled, on_silence, waiting):
    pair, _, waits = settled(RANKED, on_silence=on_silence)
    pair.link(latency="1s")
    assert waits() == dict.fromkeys(waiting, Activity.UNPROVEN)
    assert waits(later=7) == {}


def test_a_quick_link_needs_no_proof_unless_the_way_back_is_closed(settled):
    pair, _, waits = settled()
    pair.link(controller=True, latency="1s")
    assert waits() == {}
    pair.link(links=[("a", "b")], one_way=True, loss=1)
    assert waits() == {"a": Activity.UNPROVEN, "b": Activity.MOURNING}


def test_a_link_that_loses_every_kind_is_closed_and_one_that_loses_heartbeats_is_patchy(settled):
    pair, _, waits = settled()
    pair.link("a", kinds=["heartbeat"], loss=1)
    assert (waits()["b"], waits(later=60)) == (Activity.UNPROVEN, {})
    pair.link("a", loss=1)
    assert waits(later=60)["b"] == Activity.MOURNING


def test_cells_that_hear_only_each_others_jittery_probes_are_not_judged(settled):
    pair, _, waits = settled(latency="10ms", jitter="5ms")
    pair.link(kinds=["heartbeat"], loss=1)
    assert waits(later=60) == dict.fromkeys("ab", Activity.UNPROVEN)
    assert waits(later=60, altered={"b": {"view": {"a": None}}}) == {}


def test_a_hint_and_an_earlier_controllers_brief_are_waited_for_even_on_an_open_link(settled):
    _, reports, waits = settled(on_silence="hold")
    life, version = reports[CONTROLLER].version[0], reports["a"].version
    assert waits(sent(CONTROLLER, "b", "introduce", (life, 9)), sent("a", "b", "claim", (life + 1, 1))) == {}
    assert waits(sent(CONTROLLER, "b", "introduce", (life - 1, 9))) == {"b": Activity.EXPECTING}
    assert waits(sent("a", "b", "hint", version)) == {"b": Activity.EXPECTING}


@pytest.mark.parametrize(
    ("on_silence", "kind", "newer", "news"),
    [
        ("hold", "heartbeat", 0, False),
        ("hold", "heartbeat", 1, True),
        ("hold", "ack", 0, True),
        ("reclaim", "probe", 0, True),
    ],
)
def test_across_a_cut_only_a_sign_of_life_under_hold_is_no_news(settled, on_silence, kind, newer, news):
    pair, reports, waits = settled(on_silence=on_silence)
    life, counter = reports["a"].version
    pair.link(links=[("a", "b")], one_way=True, loss=1)
    given_up = {"b": {"view": {"a": None}}} if on_silence == "reclaim" else {}
    assert ("b" in waits(sent("a", "b", kind, (life, counter + newer)), later=60, altered=given_up)) == news


def test_a_dead_controllers_brief_is_waited_for(settled):
    pair, reports, waits = settled()
    pair.kill_controller()
    assert waits(sent(CONTROLLER, "b", "introduce", reports[CONTROLLER].version)) == {"b": Activity.EXPECTING}


def test_a_message_for_the_dead_is_not_waited_for(settled):
    pair, reports, waits = settled(on_silence="hold")
    pair.kill("b")
    assert waits(sent("a", "b", "hint", reports["a"].version)) == {}
