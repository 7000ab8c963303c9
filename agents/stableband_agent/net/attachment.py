"""The settings that every process of a network has."""

from typing import NamedTuple

from stableband_agent.errors import SetupError


class Attachment(NamedTuple):
    """How a process is joined to its network."""

    run: str = "default"
    bind: str = "127.0.0.1"
    keys: str | None = None
    insecure: bool = False
    harness: str | None = None
    journal: str | None = None
    """The harness's journal file, for a process on its machine."""

    def check(self) -> None:
        for name, text in zip(self._fields, self, strict=True):
            if name in ("run", "bind") and isinstance(text, str) and text != text.encode(errors="replace").decode():
                raise SetupError(f"--{name}: {text!a} is not valid UTF-8")
