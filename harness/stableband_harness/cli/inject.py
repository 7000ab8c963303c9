"""`stableband inject` and `stableband status`: the commands for a network that is running under --watch."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from stableband.errors import InputError, printable
from stableband_harness.cli.options import Json, conclude, duration_option
from stableband_harness.diagnostics import note
from stableband_harness.model.values import Kind

LATEST = Path("runs/latest")
_POLL = 0.1
_TIME_TO_BEGIN = 30.0
_MOST_SHOWN = 20


def inject(
    words: Annotated[list[str], typer.Argument(metavar="VERB [CELL...] [--FIELD VALUE]", show_default=False)],
    to: Annotated[Path, typer.Option(metavar="RUN", help="The folder of a run under --watch.")] = LATEST,
) -> None:
    """Do one thing, now, to a network that is running under --watch. Verbs and fields are those of a scenario.

    \b
    Examples:
      stableband inject kill lab                  also restart, pause, resume, leave and join
      stableband inject partition hall gym        cut these off from the rest; --one-way
      stableband inject link --latency 200ms      all links; also --loss, --jitter, --duplicate, --reorder
      stableband inject link --links hall,gym --loss 1
      stableband inject heal                      end every partition, and undo every link
      stableband inject add-edge hall dorm        also remove-edge
      stableband inject move hall --x 120 --y 40  or --lat and --lon
      stableband inject withdraw hall --channel 6     also restore
      stableband inject utility hall --utility 1=54,6=12.5
      stableband inject kill-controller           also restart-controller
    """
    from stableband_harness.console.client import Client
    from stableband_harness.model.verbs import read_event
    from stableband_harness.tracing.events import action_words

    table = event_table(words)
    event = read_event(table, "inject")
    client = Client(to)
    for fault in client.state()["in_force"] if event.overrides else ():
        if event.overrides.intersection(fault.get("redo", ())):
            note(f"warning: this overrides {fault['what']}; --background leaves such links alone")
    answer = client.do(table)
    print(f"At {answer['now']:.3f} s: {action_words({'do': event.do, **event.fields})}", flush=True)


def event_table(words: list[str]) -> dict[str, Any]:
    """The event that these words of a command stand for.

    >>> event_table(["link", "a", "--one-way", "--loss=0.5", "--kinds", "claim,ack"])
    {'do': 'link', 'cells': ['a'], 'one_way': True, 'loss': 0.5, 'kinds': ['claim', 'ack']}
    """
    from stableband_harness.model.verbs import FIELDS, SPELLINGS

    table: dict[str, Any] = {}
    rest = words[::-1]
    while rest:
        if not (word := rest.pop()).startswith("--"):
            field, value = ("cells", [word]) if "do" in table else ("do", word)
        else:
            name, equals, text = word[2:].partition("=")
            field = name.replace("-", "_")
            kind = FIELDS.get(SPELLINGS.get(field, field), Kind(str))
            if not equals and True in kind.choices:  # a switch needs no value
                text = rest.pop() if rest and kind.parse(rest[-1]) in kind.choices else "true"
            elif not equals and (not rest or (text := rest.pop()).startswith("--")):
                raise InputError(f"--{name} needs a value")
            value = kind.parse(text)
        if field not in table:
            table[field] = value
        elif isinstance(value, list | dict) and type(value) is type(table[field]):
            table[field] = table[field] + value if isinstance(value, list) else table[field] | value
        else:
            raise InputError(f"--{field} is given twice")
    if "do" not in table:
        raise InputError("say what to do, as in `stableband inject kill lab`")
    return table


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
    from stableband_harness.model.results import RESULT, exit_status, is_unsafe
    from stableband_harness.report.summary import run_lines
    from stableband_harness.tracing.reader import read_result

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
    early = state["status"] == "settling" and not wait
    conclude(state, lines, as_json, int(is_unsafe(state) or bool(state["conflicts"])) if early else exit_status(state))


def _live_lines(state: dict[str, Any]) -> list[str]:
    from stableband_harness.report.summary import run_lines

    faults = [printable(fault["what"]) for fault in state["in_force"]]
    more = [f"and {len(faults) - _MOST_SHOWN:,} more"] * (len(faults) > _MOST_SHOWN)
    return [
        *run_lines({field: value for field, value in state.items() if field != "folder"}),
        f"In force at {state['now']:.3f} s:{'' if faults else ' no fault'}",
        *(f"  {fault}" for fault in faults[:_MOST_SHOWN] + more),
    ]
