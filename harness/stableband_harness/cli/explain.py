"""`stableband explain`."""

from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import located
from stableband_harness.cli.inputs import noting_warnings
from stableband_harness.cli.trace import Run


def explain(
    run: Run, cell: Annotated[str | None, typer.Argument(metavar="[CELL]", help="The cell's id.")] = None
) -> None:
    """Say what went wrong in a run, worst first. Or say why one cell has its channel, and how it got there.

    \b
    Examples:
      stableband explain runs/latest
      stableband explain runs/latest clinic
    """
    from stableband_harness.tracing.explanation import explanation_lines
    from stableband_harness.tracing.reader import find_trace

    with noting_warnings():
        trace = find_trace(run)
        print("\n".join(_whole_run(trace) if cell is None else explanation_lines(trace, cell)), flush=True)


def _whole_run(trace: Path) -> list[str]:
    from stableband_harness.model.run_files import RESULT
    from stableband_harness.network.salvage import stored_result
    from stableband_harness.tracing.diagnosis import Diagnosis
    from stableband_harness.tracing.explanation import UNFINISHED_CAVEAT, read_account
    from stableband_harness.tracing.stored import check_names

    caveat = [] if trace.with_name(RESULT).exists() else [UNFINISHED_CAVEAT, ""]
    result, account = stored_result(trace), read_account(trace)
    with located(trace.with_name(RESULT)):
        check_names(result, account.changes.problem)
    return [*caveat, *Diagnosis(account, result).lines()]
