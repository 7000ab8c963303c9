"""What many tests share: the cases, the public data, and the command."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from stableband_harness.cli import main

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
DATA = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "stableband_harness"]

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is not beside the checkout")


def stableband(*arguments, status=0, cwd=None, process=False, **options):
    """Run the command, and insist on its exit status and on no traceback.

    It runs in this interpreter, unless `process` is set or an option of `subprocess.run`, such as `env`, is given.
    """
    words = list(map(str, arguments))
    if process or options:
        done = subprocess.run([*COMMAND, *words], capture_output=True, text=True, cwd=cwd, **options)
    else:
        done = _run_in_process(words, cwd)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def _run_in_process(words, cwd):
    status, said = 0, {}
    with chdir(cwd or "."), _like_a_new_process(words), _captured(1, said), _captured(2, said):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
    return subprocess.CompletedProcess(words, status, said[1], said[2])


@contextmanager
def _captured(descriptor, said):
    """Put in `said[descriptor]` all that this process and its children write to a standard stream."""
    before = os.dup(descriptor)
    with tempfile.TemporaryFile("a+", encoding="utf-8") as file:
        os.dup2(file.fileno(), descriptor)
        try:
            with (
                open(descriptor, "w", encoding="utf-8", buffering=1, closefd=False) as stream,
                {1: redirect_stdout, 2: redirect_stderr}[descriptor](stream),
            ):
                yield
        finally:
            os.dup2(before, descriptor)
            os.close(before)
        file.seek(0)
        said[descriptor] = file.read()


@contextmanager
def _like_a_new_process(words):
    """Give a command the arguments, path and warnings of `python -m`, and afterwards undo what it changed."""
    with ExitStack() as undo, pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.setattr(sys, "argv", ["stableband", *words])
        patch.setattr(sys, "path", [os.getcwd(), *sys.path])
        warnings.resetwarnings()
        for hidden in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden)
        warnings.showwarning = lambda *what: sys.stderr.write(warnings.formatwarning(*what[:4]))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            undo.callback(signal.signal, number, signal.getsignal(number))
        undo.callback(gc.unfreeze)
        undo.callback(_forget_plugins, set(sys.modules))
        yield


def _forget_plugins(known):
    """Unload the modules that a command took from a test's temporary folder."""
    installed = (sys.prefix, sys.base_prefix, str(ROOT))
    for name in set(sys.modules) - known:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if file and os.path.isabs(file) and not file.startswith(installed):
            del sys.modules[name]
