"""What latency and loss do to each protocol, from a cold start in the simulator."""

from functools import partial

from stableband.generators import generate
from stableband_harness.model.settings import read_settings
from stableband_harness.studies.estimates import Row, grouped, mean, percentage
from stableband_harness.studies.experiments.findings import Findings
from stableband_harness.studies.experiments.trials import Plan
from stableband_harness.studies.plots import Panel, line
from stableband_harness.studies.sweeps.runs import Point
from stableband_harness.studies.tables import Table

PROTOCOLS = ("acked", "timer", "csma")
LATENCIES_MS = (0, 0.1, 1, 10, 100)
LOSSES_PERCENT = (0, 0.1, 1, 10, 30)
_CELLS = 100
_CHANNELS = 6
_DEGREE = 10
_BACKOFF = 1.0
"""One window for every protocol and latency, where a run's default would grow with the latency."""
_PLOTTED = {
    "conflict_percent": "Runs with a conflict (%)",
    "settle_seconds": "Settling time (s)",
    "messages_per_edge": "Messages per edge",
}


def run(plan: Plan) -> Findings:
    links = dict.fromkeys([(latency, 0) for latency in LATENCIES_MS] + [(0, loss) for loss in LOSSES_PERCENT])
    points = [
        Point(
            {"latency_ms": latency, "loss_percent": loss, "protocol": protocol},
            partial(generate, "geometric", _CELLS, _CHANNELS, degree=_DEGREE),
            read_settings({"protocol": protocol, "backoff": _BACKOFF, "latency": latency / 1000, "loss": loss / 100}),
        )
        for latency, loss in links
        for protocol in PROTOCOLS
    ]
    trials = [
        row | {"settle_seconds": row["settle"], "messages_per_edge": row["messages"] / row["edges"]}
        for row in plan.sweep(points)
    ]
    tables, panels = {}, []
    for name, varied, zero, label in (
        ("latency", "latency_ms", "loss_percent", "Latency (ms)"),
        ("loss", "loss_percent", "latency_ms", "Loss (%)"),
    ):
        groups = grouped((row for row in trials if not row[zero]), varied, "protocol")
        table = [key | _summary(rows) for key, rows in groups]
        tables[name] = Table(table, f"Against {name}", decimals=2)
        for column, measure in _PLOTTED.items():
            lines = {key["protocol"]: line(rows, varied, column) for key, rows in grouped(table, "protocol")}
            panels.append(Panel(label, measure, lines, log_x=True, from_zero=True))
    return Findings(
        f"Cold starts of geometric networks with {_CELLS} cells, {_CHANNELS} channels, mean degree {_DEGREE} away "
        f"from the border, modelled rates and a backoff window of {_BACKOFF:g} s. A run has a conflict if two "
        "neighbours are ever on air on one channel; conflicts are those left at the end. Heartbeats are not counted. "
        "Under csma the latency is the sensing delay, and there is no message to lose.",
        trials,
        tables,
        {"latency": panels},
    )


def _summary(rows: list[Row]) -> Row:
    settled = [row for row in rows if row["status"] != "timeout"]
    return {
        "conflict_percent": percentage(row["overlaps"] > 0 for row in rows),
        "conflicts": mean(row["conflicts"] for row in rows),
        "settle_seconds": mean(row["settle_seconds"] for row in settled),
        "messages_per_edge": mean(row["messages_per_edge"] for row in rows),
        "not_dssar": sum(not row["equals_central"] for row in rows),
        "timeouts": len(rows) - len(settled),
    }
