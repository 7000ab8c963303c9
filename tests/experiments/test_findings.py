"""What each experiment finds, in a few trials."""

import pytest

from stableband_harness.ownership import Ledger
from stableband_harness.studies.estimates import grouped
from stableband_harness.studies.experiments import plan, protocols, solvers
from stableband_harness.studies.experiments.plan import Plan, save
from stableband_harness.studies.sweeps import grid


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    for module in (plan, grid):
        monkeypatch.setattr(module, "parallel_map", lambda function, items, _: (function(item) for item in items))


def test_the_papers_tables_are_reproduced_within_the_noise_of_few_trials():
    findings = solvers.paper(Plan(60))
    for network in ("small", "large"):
        rows = findings.tables[network].rows
        assert [row["algorithm"] for row in rows] == list(solvers.NETWORKS[network].reported)
        assert all(row["welfare"].low - 0.02 < row["paper_welfare"] < row["welfare"].high + 0.02 for row in rows)
        assert [row["welfare"].value for row in rows] == sorted(row["welfare"].value for row in rows)
    for _, rows in grouped((row for row in findings.trials if row["network"] == "small"), "seed", "model"):
        welfare = {row["algorithm"]: row["welfare"] for row in rows}
        assert welfare["optimal"] == pytest.approx(max(welfare.values()))


def test_only_acked_is_safe_under_latency_and_only_timer_suffers_from_loss(monkeypatch, tmp_path):
    monkeypatch.setattr(protocols, "LATENCIES_MS", (0, 100))
    monkeypatch.setattr(protocols, "LOSSES_PERCENT", (0, 30))
    findings = protocols.latency(Plan(1))
    tables = save(findings, "latency", Plan(1), Ledger(tmp_path))["tables"]
    for name, column, expected in (
        ("latency", "latency_ms", {(100, "timer"), (100, "csma")}),
        ("loss", "loss_percent", {(30, "timer")}),
    ):
        rows = tables[name]
        assert len(rows) == 6
        for measure in ("conflict_percent", "conflicts", "not_dssar"):
            assert {(row[column], row["protocol"]) for row in rows if row[measure]} == expected
        clean, faulty = (row for row in rows if row["protocol"] == "acked")
        assert clean["messages_per_edge"] < faulty["messages_per_edge"]
        assert clean["settle_seconds"] < faulty["settle_seconds"]


def test_each_rival_wins_and_loses_where_it_should(monkeypatch, tmp_path):
    monkeypatch.setattr(protocols, "CELLS", 14)
    monkeypatch.setattr(protocols, "CHANNELS", (3, 10))
    tables = save(protocols.rivals(Plan(1)), "rivals", Plan(1), Ledger(tmp_path))["tables"]
    few, enough = ({(row["condition"], row["protocol"]): row for row in rows} for rows in tables.values())
    for condition in ("no faults", "loss"):
        acked, mgm = few[condition, "acked"], few[condition, "mgm"]
        assert acked["welfare"] == mgm["welfare"] and acked["conflict_seconds"] == mgm["conflict_seconds"] == 0
        assert 2 * acked["messages_per_edge"] < mgm["messages_per_edge"]
    assert few["no faults", "acked"]["settle_seconds"] < few["no faults", "mgm"]["settle_seconds"]
    assert few["no faults", "dsa"]["conflict_seconds"] > 0
    assert few["crash", "mgm"]["settle_seconds"] > 1 and few["crash", "timer"]["settle_seconds"] == 0
    assert (few["loss", "cfl"]["unsettled"], enough["loss", "cfl"]["unsettled"]) == (1, 0)
    assert enough["loss", "cfl"]["served"] == 14


def test_faster_cells_cost_more_and_acked_ends_their_conflicts_within_a_round_trip(monkeypatch):
    monkeypatch.setattr(protocols, "MOVING_CELLS", 15)
    monkeypatch.setattr(protocols, "SPEEDS", (0, 30))
    found = {(row["speed"], row["protocol"]): row for row in protocols.motion(Plan(1)).trials}
    still, fast = found[0, "acked"], found[30, "acked"]
    assert (still["conflict_ms"], still["messages_per_second"], still["off_air_percent"]) == (0, 0, pytest.approx(0))
    assert 0 < fast["conflict_ms"] < 5 and 0 < fast["off_air_percent"] < 10
    assert 0 < fast["messages_per_second"] < found[30, "mgm"]["messages_per_second"]


def test_the_width_rule_serves_more_than_the_widest_and_carries_more_than_the_narrowest(monkeypatch):
    monkeypatch.setattr(solvers, "WIFI_CELLS", 10)
    monkeypatch.setattr(solvers, "WIFI_DEGREES", (5,))
    rule, widest, narrow, best = solvers.widths(Plan(3)).tables["widths"].rows
    assert widest["served_percent"].value < rule["served_percent"].value == narrow["served_percent"].value
    assert narrow["rate"].value < rule["rate"].value < best["rate"].value >= widest["rate"].value


def test_stable_assignments_exist_more_often_than_rpr_finds_them(monkeypatch):
    monkeypatch.setattr(solvers, "SIZES", (10, 200))
    small, large = solvers.convergence(Plan(10)).tables["convergence"].rows
    assert small["rpr_settles_percent"].value == 100
    assert large["rpr_settles_percent"].value < large["solvable_percent"].value < 100
    assert 1 <= large["exact_blocking_pairs"] < large["rpr_blocking_pairs"]
    assert large["undecided"] == 0


def test_forests_settle_but_some_take_more_sweeps_than_they_have_cells(monkeypatch):
    monkeypatch.setattr(solvers, "FOREST_SIZES", (3,))
    monkeypatch.setattr(solvers, "FOREST_CHANNELS", (3,))
    (row,) = solvers.trees(Plan(1500)).tables["trees"].rows
    assert row["never_settled"] == 0
    assert row["more_sweeps_than_cells"] > 0 and row["most_sweeps"] > 3
