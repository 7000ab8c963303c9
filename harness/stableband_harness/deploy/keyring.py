"""The key files of one deployment."""

from pathlib import Path

from stableband.errors import InputError
from stableband_agent.net.keys import ROLES, make_keys, write_keys


def write_keyring(folder: Path, mode: int = 0o600) -> bool:
    """False, with nothing changed, if the folder already has keys: running services may depend on them."""
    if any((folder / f"{role}.key").exists() for role in ROLES):
        return False
    try:
        fresh = not folder.exists()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if fresh:
            (folder / ".gitignore").write_text("*\n", encoding="ascii")
        for role, keys in make_keys().items():
            write_keys(keys, folder / f"{role}.key", mode)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the keys there: {error.strerror}") from None
    return True
