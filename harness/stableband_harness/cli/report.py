"""`stableband report`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import InputError, located, printable
from stableband_harness.cli.inputs import noting_warnings
from stableband_harness.cli.trace import Run, refuse_own_file
from stableband_harness.terminal import note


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
    from stableband.files import write_text
    from stableband.formats.load import load
    from stableband_harness.model.run_files import LEDGER, PROBLEM, REPORT, RESULT
    from stableband_harness.network.ownership import Ledger
    from stableband_harness.network.salvage import stored_result
    from stableband_harness.report.writing import report_text
    from stableband_harness.tracing.explanation import UNFINISHED_CAVEAT, read_account
    from stableband_harness.tracing.reader import find_trace, open_trace
    from stableband_harness.tracing.stored import check_names

    trace = find_trace(run)
    own = trace.with_name(REPORT)
    if out is None and os.path.lexists(own) and not Ledger(trace.parent).is_ours(REPORT):
        raise InputError(f"{own}: no run wrote it, and it would be lost; move it, or give --out")
    refuse_own_file(out, trace, but=REPORT)
    with noting_warnings():
        if not trace.with_name(RESULT).exists():
            note(UNFINISHED_CAVEAT)
        result, problem = stored_result(trace), read_account(trace).changes.problem
        with located(trace.with_name(RESULT)):
            check_names(result, problem)
        with open_trace(trace, again=True) as opened:
            write_text(out or own, report_text(load(trace.with_name(PROBLEM)), result, opened.events))
    if out is None and trace.with_name(LEDGER).exists():
        Ledger(trace.parent).add(REPORT)
    print(printable(f"Report: {out or own}"), flush=True)
