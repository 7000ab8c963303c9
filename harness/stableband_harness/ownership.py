"""Keep what the commands write from replacing the user's files.

A folder's ledger lists the hash of each file that was written there. A file is replaced or removed only if it still has
that hash. Any other file is the user's, and whatever would replace it is refused.

Some files are probably ours but have no hash: those of a killed run, or of a release that kept none for them. They can
be `presume`d ours. They are then no obstacle, but are moved to a subfolder, `earlier`, and never deleted.
"""

import hashlib
import itertools
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stableband.errors import InputError
from stableband.files import write_text
from stableband_harness.diagnostics import note, writing_in

LEDGER = ".stableband"
_SAME_MINUTE = 60.0


class Ledger:
    """The files that `writer`, such as "run" or "sweep", may replace in one folder."""

    def __init__(self, folder: Path, writer: str = "run") -> None:
        self.folder, self.shown, self._writer = folder.absolute(), folder, writer
        self._presumed: dict[str, str | None] = {}

    def hashes(self) -> dict[str, str]:
        """The listed files, with the hashes that they were written with."""
        if not os.path.lexists(self.folder / LEDGER):
            return {}
        try:
            return dict(json.loads((self.folder / LEDGER).read_bytes())["wrote"])
        except (OSError, ValueError, LookupError, TypeError):
            raise self._refusal(LEDGER, edited=False) from None

    def is_ours(self, name: str) -> bool:
        """Whether the file is there, and just as it was written or presumed."""
        known = self.hashes().get(name) or self._presumed.get(name)
        return known is not None and known == _hash(self.folder / name)

    def presume(self, patterns: Mapping[str, bytes], last_written: str) -> bool:
        """Take for ours each unlisted file that matches its pattern and was not saved long after `last_written`.

        Returns whether that was all of them.
        """
        for name in patterns.keys() - self.hashes().keys():
            path = self.folder / name
            with suppress(OSError):
                later = path.lstat().st_mtime - (self.folder / last_written).stat().st_mtime > _SAME_MINUTE
                if not later and path.is_file() and re.fullmatch(patterns[name], _as_on_unix(path), re.DOTALL):
                    self._presumed[name] = _hash(path)
        return patterns.keys() <= self._presumed.keys()

    def check(self, *names: str) -> None:
        """Raise `InputError` if any of these files is the user's."""
        for name in names:
            if os.path.lexists(self.folder / name) and not self.is_ours(name):
                raise self._refusal(name, edited=name in self.hashes())

    def remove(self, *names: str) -> None:
        """Clear these files away, or none of them if one is the user's."""
        with self.writing(*names):
            for name in names:
                (self.folder / name).unlink(missing_ok=True)

    @contextmanager
    def writing(self, *names: str) -> Iterator[None]:
        """Let the block replace these files, unless one is the user's, and list them as it leaves them."""
        self.check(*names)
        if unproven := [name for name in names if (self.folder / name).exists() and name not in self.hashes()]:
            earlier = new_folder(self.folder / "earlier")
            for name in unproven:
                (self.folder / name).rename(earlier / name)
            note(f"note: moved {', '.join(unproven)} to {self.shown / earlier.name}, in case you had changed anything")
        try:
            yield
        finally:
            self._update({name: _hash(self.folder / name) for name in names})

    def write(self, name: str, text: str) -> None:
        """Write one file. It may also replace one that holds just the start of `text`, since that loses nothing."""
        path = self.folder / name
        if (digest := _hash(path)) and text.encode().startswith(path.read_bytes()):
            self._update({name: digest})
        with self.writing(name):
            write_text(path, text)

    def take_from(self, other: "Ledger", *names: str) -> None:
        """Replace these files with the other folder's. Those that it lacks are removed here too."""
        self.remove(*names)
        moving = {name: digest for name, digest in other.hashes().items() if name in names}
        self._update(moving)
        for name in filter(moving.__contains__, names):
            with suppress(FileNotFoundError):
                os.replace(other.folder / name, self.folder / name)
        other._update(dict.fromkeys(moving))

    def _update(self, changes: Mapping[str, str | None]) -> None:
        hashes = {name: digest for name, digest in {**self.hashes(), **changes}.items() if digest}
        if hashes:
            write_text(self.folder / LEDGER, json.dumps({"wrote": hashes}) + "\n")
        else:
            (self.folder / LEDGER).unlink(missing_ok=True)

    def _refusal(self, name: str, edited: bool) -> InputError:
        why = f"it was changed after the {self._writer} wrote it" if edited else f"no {self._writer} wrote it"
        return InputError(f"{self.shown / name}: {why}, and it would be lost; move it, or choose another --out")


def _hash(path: Path) -> str | None:
    """None for a link, which we never write, and for whatever else is no plain file."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_on_unix(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


def new_folder(path: Path) -> Path:
    """Make this folder or, if the name is taken, the first of NAME_2, NAME_3 and so on that is free."""
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder := path if number == 1 else path.with_name(f"{path.name}_{number}")).mkdir()
            break
    return folder


def save_files(folder: Path, texts: Mapping[str, str]) -> Path:
    """Write these files in `folder` or, if one of the user's is in the way, in a new one beside it. Returns which."""
    with writing_in(folder):
        try:
            Ledger(folder).remove(*texts)
        except InputError:
            folder = new_folder(folder)
        for name, text in texts.items():
            Ledger(folder).write(name, text)
    return folder


@contextmanager
def claimed(folder: Path, writer: str = "run") -> Iterator[Ledger]:
    """Make the folder, and lock other writers out. The system lifts the lock however its holder ends."""
    with writing_in(folder), ExitStack() as stack:
        try:
            _lock(folder, stack)
        except (BlockingIOError, FileExistsError):
            raise InputError(f"{folder}: another run is writing there; choose another --out") from None
        yield Ledger(folder, writer)


def _lock(folder: Path, stack: ExitStack) -> None:
    try:
        import fcntl
    except ImportError:  # Windows cannot lock a folder, but it removes a temporary file when its holder ends
        path = folder / f"{LEDGER}.lock"
        handle = os.open(path, os.O_CREAT | os.O_EXCL | getattr(os, "O_TEMPORARY", 0))
        stack.callback(path.unlink, missing_ok=True)
        stack.callback(os.close, handle)
        return
    stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other means a network file system that has no locks
        if isinstance(error, BlockingIOError):
            raise
