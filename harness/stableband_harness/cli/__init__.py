"""The `stableband` command. Each module here declares commands, and imports what is heavy only once they run."""

import os
import signal
import sys
from importlib import import_module

import typer

from stableband.errors import InputError, printable
from stableband_agent.errors import CannotListen, SetupError
from stableband_harness.errors import CouldNotRun

# Each command's module and function, in the order of `--help`.
COMMANDS: dict[str, tuple[str, str]] = {
    "demo": ("run", "demo"),
    "run": ("run", "run"),
    "inject": ("inject", "inject"),
    "status": ("inject", "status"),
    "solve": ("solve", "solve"),
    "check": ("check", "check"),
    "import": ("importing", "import_"),
    "generate": ("generate", "generate"),
    "sweep": ("sweep", "sweep"),
    "chaos": ("chaos", "chaos"),
    "trace": ("trace", "trace"),
    "explain": ("trace", "explain"),
    "report": ("trace", "report"),
    "compose": ("compose", "compose"),
    "experiment": ("experiment", "experiment"),
    "agent": ("agent", "agent"),
    "controller": ("controller", "controller"),
    "harness": ("harness", "harness"),
    "keys": ("services", "keys"),
}

_BROKEN_PIPE = 141
"""As after SIGPIPE, which Windows lacks."""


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
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name, (module, function) in COMMANDS.items():
        # An event's fields are those of a scenario, so the network judges them, and not `inject`.
        app.command(name, context_settings={"ignore_unknown_options": name == "inject"})(
            getattr(import_module(f"{__name__}.{module}"), function)
        )
    return app


def main() -> None:
    # SIGTERM unwinds like Ctrl-C, so that whatever a command started is cleaned up.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        build_app()(prog_name="stableband")
    except (InputError, SetupError, CouldNotRun, CannotListen) as error:
        print("error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | SetupError) else 3)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BROKEN_PIPE)
