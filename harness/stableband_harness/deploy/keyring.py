"""The key files of one deployment."""

from pathlib import Path

from stableband_agent.net.keys import ROLES, make_keys, write_keys
from stableband_harness.errors import writing_in


def write_keyring(folder: Path, mode: int = 0o600) -> bool:
    """Write a key file for each role. Returns False if the folder has some: running services may depend on them."""
    if any((folder / f"{role}.key").exists() for role in ROLES):
        return False
    fresh = not folder.exists()
    with writing_in(folder):
        if fresh:
            folder.chmod(0o700)
            (folder / ".gitignore").write_text("*\n", encoding="ascii")
        for role, keys in make_keys().items():
            write_keys(keys, folder / f"{role}.key", mode)
    return True
