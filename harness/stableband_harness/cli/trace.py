"""The commands that read a stored run: `trace`, `explain` and `report`."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, TextIO

import typer

from stableband.errors import InputError, printable
from stableband.files import replacing, write_text
from stableband_harness.cli.options import duration_option
from stableband_harness.diagnostics import note
from stableband_harness.model.results import PROBLEM, REPORT, RESULT, RUN_FILES

Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder, such as runs/latest, or its trace.jsonl.")]


def _filter(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{description} Repeat it for more.", show_default=False)


def trace(
    run: Run,
    *,
    cell: Annotated[list[str] | None, _filter("ID", "Only events in which this cell takes part.")] = None,
    channel: Annotated[list[str] | None, _filter("LABEL", "Only events that name this channel.")] = None,
    kind: Annotated[list[str] | None, _filter("NAME", "Only this event, such as yield, or kind of message.")] = None,
    since: Annotated[float, duration_option("Only from this time on.", show_default=False)] = 0.0,
    until: Annotated[float | None, duration_option("Only up to this time.")] = None,
    no_heartbeats: Annotated[bool, typer.Option("--no-heartbeats", help="Leave out heartbeats and probes.")] = False,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Keep reading until the run ends.")] = False,
    form: Annotated[
        Literal["text", "perfetto", "shiviz"], typer.Option("--format", help="Lines to read, or a file for a viewer.")
    ] = "text",
    out: Annotated[Path | None, typer.Option("-o", "--out", metavar="FILE", help="Default: standard output.")] = None,
) -> None:
    """Print a run's events, one on each line, or export them to Perfetto or ShiViz.

    \b
    Examples:
      stableband trace runs/latest --cell clinic --no-heartbeats
      stableband trace runs/latest --follow --kind on_air,yield,fault
      stableband trace runs/latest --format perfetto -o run.perfetto.json
    """
    from stableband_harness.tracing import exports, reader

    selection = exports.Selection(
        cells=frozenset(cell or ()),
        channels=frozenset(channel or ()),
        since=since,
        until=math.inf if until is None else until,
        heartbeats=not no_heartbeats,
    )
    path = reader.find_trace(run, follow=follow)
    _refuse_own_file(out, path)
    lines = {"text": exports.text_lines, "perfetto": exports.perfetto_lines, "shiviz": exports.shiviz_lines}[form]
    with reader.open_trace(path, follow=sys.stdout.flush if follow else None) as opened, _output(out) as file:
        selection = replace(selection, kinds=exports.read_kinds(kind or (), plugin="param" in opened.settings))
        file.writelines(
            lines(exports.refusing_unknown_names(exports.with_channels(opened.events), selection, path), selection)
        )
        file.flush()
    if out:
        note(f"Wrote {out}")
    if form != "text" and opened.settings.get("trace") == "decisions":
        note("note: this trace holds no messages, so there are no arrows; run with --trace messages to keep them")


def explain(
    run: Run, cell: Annotated[str | None, typer.Argument(metavar="[CELL]", help="The cell's id.")] = None
) -> None:
    """Say what went wrong in a run, worst first. Or say why one cell has its channel, and how it got there.

    \b
    Examples:
      stableband explain runs/latest
      stableband explain runs/latest clinic
    """
    from stableband_harness.tracing import explanation, reader

    path = reader.find_trace(run)
    if cell is None:
        caveat = [] if path.with_name(RESULT).exists() else [explanation.UNFINISHED_CAVEAT, ""]
        lines = [*caveat, *explanation.Diagnosis(*_read_run(path)).lines()]
    else:
        lines = explanation.explanation_lines(path, cell)
    print("\n".join(lines), flush=True)


def report(
    run: Run,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Default: report.html, beside the trace.")
    ] = None,
) -> None:
    """Write a run's report again from its folder, even if the run was killed or is still going.

    \b
    Example:
      stableband report runs/latest
    """
    from stableband.formats.load import load
    from stableband_harness.network.folder import run_ledger
    from stableband_harness.report.writing import report_text
    from stableband_harness.tracing import explanation, reader

    path = reader.find_trace(run)
    own = path.with_name(REPORT)
    _refuse_own_file(out, path, but=REPORT)
    if not path.with_name(RESULT).exists():
        note(explanation.UNFINISHED_CAVEAT)
    owned = nullcontext() if out else run_ledger(path.parent).writing(REPORT)
    with owned, reader.open_trace(path, again=True) as opened:
        _, result = _read_run(path)
        write_text(out or own, report_text(load(path.with_name(PROBLEM)), result, opened.events))
    print(printable(f"Report: {out or own}"), flush=True)


def _read_run(trace: Path) -> tuple[Any, dict[str, Any]]:
    """A run's `Account` and its result, which is worked out from the trace if the run never wrote one."""
    from stableband_harness.network.verdict import stored_result
    from stableband_harness.tracing import explanation, reader

    result, account = stored_result(trace), explanation.read_account(trace)
    reader.check_names(result, account.changes.problem, trace)
    return account, result


def _refuse_own_file(out: Path | None, trace: Path, but: str = "") -> None:
    files = (trace, *(trace.with_name(name) for name in RUN_FILES if name != but))
    if out and out.resolve() in [file.resolve() for file in files]:
        raise InputError(f"{out}: it is one of the run's own files; choose another --out")


@contextmanager
def _output(out: Path | None) -> Iterator[TextIO]:
    if out is None:
        yield sys.stdout
        return
    with replacing(out) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        yield file
