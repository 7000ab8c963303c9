"""The `stableband` command. Each module here declares commands, and imports what is heavy only once they run."""

import os
import signal
import sys
import warnings
from dataclasses import fields
from itertools import chain
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from stableband.errors import InputError, InputWarning, printable
from stableband.formats.options import ReadOptions
from stableband_agent.errors import CannotListen, SetupError
from stableband_harness.cli import deploy, inject, problems, run, studies, trace
from stableband_harness.diagnostics import CouldNotRun, note

COMMANDS: dict[str, tuple[Any, ...]] = {
    "Run a network": (run.demo, run.run, inject.inject, inject.status),
    "Make, solve and check problems": (problems.import_, problems.generate, problems.solve, problems.check),
    "Look into a run": (trace.explain, trace.trace, trace.report),
    "Try many runs": (studies.sweep, studies.chaos, studies.experiment),
    "Deploy": (deploy.compose, deploy.agent, deploy.controller, run.harness, deploy.keys),
}
"""By task. Each command is named after its function."""
_READING = "Reading the input"
_BROKEN_PIPE = 141
"""As after SIGPIPE, which Windows lacks."""


class _Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands by task, each with the whole of its first sentence."""
        for task, functions in COMMANDS.items():
            names = [function.__name__.rstrip("_") for function in functions]
            with formatter.section(task):
                formatter.write_dl([(f"{name:10}", self.commands[name].get_short_help_str(1_000)) for name in names])


class _Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List the flags by task. Those for reading files are listed only by `import`."""
        reading = {field.name for field in fields(ReadOptions)}
        reads = self.name != "import" and reading <= {param.name for param in self.params}
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for param in self.get_params(ctx):
            usual = "Arguments" if param.param_type_name == "argument" else "Options"
            title = _READING if reads and param.name in reading else getattr(param, "rich_help_panel", None) or usual
            if record := param.get_help_record(ctx):
                sections.setdefault(title, []).append(record)
        if reads:
            sections[_READING] = [("--range, --channels and more", "See `stableband import --help`.")]
        for title in filter(sections.get, sections):
            with formatter.section(title):
                formatter.write_dl(sections[title])


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import distributions

        installed = (each.version for each in distributions(name="stableband"))
        print(f"stableband {next(installed, 'from its sources, as in an image')}")
        raise typer.Exit


def _root(version: bool = typer.Option(False, "--version", callback=_version, help="Show the version.")) -> None:
    """Stable channel assignment for wireless networks, as a real distributed system.

    Exit status: 0 stable and safe; 1 unstable, unsolvable, timed out or unsafe; 2 bad input; 3 could not run.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for function in chain(*COMMANDS.values()):
        name = function.__name__.rstrip("_")
        # An event's fields are those of a scenario, so the network judges them, and not `inject`.
        app.command(name, cls=_Command, context_settings={"ignore_unknown_options": name == "inject"})(function)
    return app


def main() -> None:
    # SIGTERM unwinds like Ctrl-C, so that whatever a command started is cleaned up.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = lambda message, *_: note(f"warning: {message}")
    try:
        build_app()(prog_name="stableband")
    except (InputError, SetupError, CouldNotRun, CannotListen) as error:
        print("error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | SetupError) else 3)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BROKEN_PIPE)
