"""`stableband status`."""

import json
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from stableband.errors import printable
from stableband_harness.cli.inject import LATEST
from stableband_harness.cli.options import Json, duration_option
from stableband_harness.terminal import note

_POLL = 0.1
_TIME_TO_BEGIN = 30.0
_MOST_SHOWN = 20


def status(
    run: Annotated[Path, typer.Argument(metavar="[RUN]", help="The folder of a run under --watch.")] = LATEST,
    wait: Annotated[bool, typer.Option("--wait", help="Wait until the network has settled.")] = False,
    timeout: Annotated[
        float | None, duration_option("Give up waiting after this. Default: as long as a run would wait.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show how a network that is running under --watch stands now, and the faults in force.

    \b
    Example:
      stableband inject kill lab && stableband status --wait
    """
    from stableband_harness.console.client import Client, console_file
    from stableband_harness.model.results import exit_status, is_unsafe
    from stableband_harness.model.run_files import RESULT
    from stableband_harness.report.run_text import run_lines
    from stableband_harness.tracing.stored import read_result

    def is_there() -> bool:
        return console_file(run).exists() or (run / RESULT).exists()

    if wait and not is_there():
        note(f"Waiting for a network in {run}")
        deadline = time.monotonic() + (timeout or _TIME_TO_BEGIN)
        while not is_there() and time.monotonic() < deadline:
            time.sleep(_POLL)
    if is_there() and not console_file(run).exists():
        state = read_result(run / RESULT)
        state["folder"] = str(run)
        state |= {"settled": state["status"] not in ("timeout", "stopped"), "now": state["timings"]["end"]}
        lines = ["This run has ended.", *run_lines(state)]
    else:
        client = Client(run)
        state = client.state()
        deadline = time.monotonic() + (state["settings"]["timeout"] if timeout is None else timeout)
        if wait and not state["settled"] and (state["clock"] or {}).get("paused"):
            note("The simulator is paused; it can be resumed in the console.")
        while wait and not state["settled"] and time.monotonic() < deadline:
            time.sleep(_POLL)
            state = client.state()
        lines = [*_live_lines(state), f"Console: {client.address.link}"]
        if wait and not state["settled"]:
            note("The network did not settle in time.")
    print(json.dumps(state) if as_json else "\n".join(lines), flush=True)
    if state["status"] == "settling" and not wait:
        raise typer.Exit(int(is_unsafe(state) or bool(state["conflicts"])))
    raise typer.Exit(exit_status(state))


def _live_lines(state: dict[str, Any]) -> list[str]:
    from stableband_harness.report.run_text import run_lines

    faults = [printable(fault["what"]) for fault in state["in_force"]]
    more = [f"and {len(faults) - _MOST_SHOWN:,} more"] * (len(faults) > _MOST_SHOWN)
    return [
        *run_lines({field: value for field, value in state.items() if field != "folder"}),
        f"In force at {state['now']:.3f} s:{'' if faults else ' no fault'}",
        *(f"  {fault}" for fault in faults[:_MOST_SHOWN] + more),
    ]
