"""`exec:PROGRAM`: a radio that a program tunes, as `PROGRAM on CHANNEL` or `PROGRAM off`. No shell is involved."""

import errno
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from stableband_agent.errors import SetupError
from stableband_agent.radios.radio import Driver, RadioError

_FIRST_TIMEOUT, _LONGEST_TIMEOUT = 10.0, 160.0
_LAST_WORDS = 300
_BAD_SCRIPT = "its first line must name an interpreter that exists, such as #!/bin/sh, with no Windows line end"


@contextmanager
def _guarded_group() -> Iterator[int]:
    """A new process group, which is killed if this process dies before the block ends. Ctrl-C does not reach it.

    Its first member waits for a line from us. A death, even by SIGKILL, closes the pipe instead.
    """
    command = ["/bin/sh", "-c", "read _ || kill -s KILL 0"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as guard:
        try:
            yield guard.pid
        finally:
            guard.communicate(b"\n")


class ProgramRadio(Driver):
    def __init__(self, program: str) -> None:
        super().__init__()
        found = shutil.which(program) or shutil.which(os.path.join(os.curdir, program))
        if found is None:
            hint = "; it takes no arguments of its own, so wrap them in a script" * (" " in program)
            hint = "; try chmod +x" if os.path.isfile(program) else hint
            raise SetupError(f"--radio: {program!r} is not a program that this user may run{hint}")
        self._program = os.path.abspath(found)
        self._timeout = dict.fromkeys(("on", "off"), _FIRST_TIMEOUT)
        """It doubles whenever it runs out, so a radio that is merely slow gets there in the end."""
        self._group: int | None = None
        """The process group of the call under way."""

    def on(self, channel: str) -> None:
        self._run("on", channel)

    def off(self) -> None:
        self._run("off")

    def abandon(self) -> None:
        """Kill the call under way with its children: one that lived on could turn the radio on after a later `off`."""
        if group := self._group:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(group, signal.SIGKILL)

    def _run(self, call: str, *arguments: str) -> None:
        # To a file and not a pipe, which a transmitter that the program leaves running would hold open.
        with tempfile.TemporaryFile() as said, _guarded_group() as group:
            command, timeout = [self._program, call, *arguments], self._timeout[call]
            try:
                process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=said, stderr=said, process_group=group
                )
            except OSError as error:
                is_script = error.errno in (errno.ENOENT, errno.ENOEXEC) and os.path.exists(self._program)
                raise RadioError(
                    f"cannot run {self._program}: {_BAD_SCRIPT if is_script else error.strerror}"
                ) from None
            self._group = group
            try:
                status = process.wait(timeout)
            except subprocess.TimeoutExpired:
                self.abandon()
                process.wait()
                self._timeout[call] = min(2 * timeout, _LONGEST_TIMEOUT)
                raise RadioError(f"{self._program} did not end within {timeout:g} s, and was killed") from None
            finally:
                self._group = None
            if status:
                said.seek(max(said.seek(0, os.SEEK_END) - _LAST_WORDS, 0))
                words = said.read().decode(errors="replace").strip().splitlines()[-1:]
                how = f"exited with status {status}" if status > 0 else f"was ended by signal {-status}"
                raise RadioError(": ".join([f"{self._program} {how}", *words]))
