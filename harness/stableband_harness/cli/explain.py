"""`stableband explain`."""

from typing import Annotated

import typer

from stableband_harness.cli.inputs import noting_warnings
from stableband_harness.cli.trace import Run


def explain(run: Run, cell: Annotated[str, typer.Argument(metavar="CELL", help="The cell's id.")]) -> None:
    """Say why a cell has the channel that it has, and how it got there.

    \b
    Example:
      stableband explain runs/latest clinic
    """
    from stableband_harness.tracing.explanation import explanation_lines
    from stableband_harness.tracing.reader import find_trace

    with noting_warnings():
        print("\n".join(explanation_lines(find_trace(run), cell)), flush=True)
