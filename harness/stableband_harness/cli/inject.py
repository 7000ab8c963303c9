"""`stableband inject`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from stableband.errors import InputError, quoted
from stableband_harness.cli.options import items, utilities
from stableband_harness.terminal import note

CONTEXT = {"ignore_unknown_options": True}
"""An event's fields are those of a scenario, so the network judges them, and not this command."""
LATEST = Path("runs/latest")

_SWITCHES = {"silent": (), "background": (), "controller": (), "one_way": ("in", "out")}
"""Fields that need no value, with the words that they take besides true and false."""
_LISTS = ("cells", "neighbours", "neighbors", "prefers", "kinds")
_NUMBERS = ("loss", "duplicate", "reorder", "x", "y", "lat", "lon")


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
      stableband inject withdraw hall --channel 6     also restore
      stableband inject utility hall --utility 1=54,6=12.5
      stableband inject kill-controller           also restart-controller
    """
    from stableband_harness.console.client import Client
    from stableband_harness.model.verbs import read_event
    from stableband_harness.tracing.wording import action_words

    table = event_table(words)
    event = read_event(table, "inject", timed=False)
    client = Client(to)
    overrides = event.do == "link" and not event.link_choice and not event.fields.get("background")
    for fault in client.state()["in_force"] if overrides else ():
        if fault.get("redo", {}).keys() & event.link_changes:
            note(f"warning: this overrides {fault['what']}; --background leaves such links alone")
    answer = client.do(table)
    print(f"At {answer['now']:.3f} s: {action_words({'do': event.do, **event.fields})}", flush=True)


def event_table(words: list[str]) -> dict[str, Any]:
    """
    >>> event_table(["link", "a", "--one-way", "--loss=0.5", "--kinds", "claim,ack"])
    {'do': 'link', 'cells': ['a'], 'one_way': True, 'loss': 0.5, 'kinds': ['claim', 'ack']}
    """
    table: dict[str, Any] = {}
    for field, text in _pairs(words):
        if field is None:
            field, value = ("cells", [text]) if "do" in table else ("do", text)
        else:
            value = _value(field, text)
        if field not in table:
            table[field] = value
        elif isinstance(value, list | dict) and type(value) is type(table[field]):
            table[field] = table[field] + value if isinstance(value, list) else table[field] | value
        else:
            raise InputError(f"--{field} is given twice")
    if "do" not in table:
        raise InputError("say what to do, as in `stableband inject kill lab`")
    return table


def _pairs(words: list[str]) -> Iterator[tuple[str | None, Any]]:
    """Each field with its text; a word that stands alone has no field."""
    rest = words[::-1]
    while rest:
        if not (word := rest.pop()).startswith("--"):
            yield None, word
            continue
        name, equals, text = word[2:].partition("=")
        field = name.replace("-", "_")
        if equals:
            yield field, text
        elif field in _SWITCHES:
            yield field, rest.pop() if rest and rest[-1] in ("true", "false", *_SWITCHES[field]) else "true"
        elif rest and not rest[-1].startswith("--"):
            yield field, rest.pop()
        else:
            raise InputError(f"--{name} needs a value")


def _value(field: str, text: str) -> Any:
    if field in _SWITCHES:
        return {"true": True, "false": False}.get(text, text)
    if field in _NUMBERS:
        return _number(field, text)
    if field not in (*_LISTS, "links", "utility"):
        return text
    if re.match(r'\s*(\[\s*["\[\]0-9]|\{)', text):  # for names that hold a comma
        from stableband.formats.text import parse_json

        return parse_json(text)
    if field == "utility":
        return utilities(text)
    return [items(text)] if field == "links" else items(text)


def _number(field: str, text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise InputError(f"--{field}: {quoted(text)} is not a number") from None
