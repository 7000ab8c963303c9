"""CURVE keys. A deployment has one pair for each role, and each role's file holds its secret and all public keys."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import zmq

from stableband_agent.errors import SetupError
from stableband_agent.net.schema import build

ROLES = ("cell", "controller", "harness")
_FORMAT = "stableband-keys/1"


class Keys(NamedTuple):
    role: str
    secret: str
    public: dict[str, str]


def make_keys() -> dict[str, Keys]:
    pairs = {role: zmq.curve_keypair() for role in ROLES}
    public = {role: pair[0].decode() for role, pair in pairs.items()}
    return {role: Keys(role, pair[1].decode(), public) for role, pair in pairs.items()}


def write_keys(keys: Keys, path: Path, mode: int = 0o600, owner: int = -1) -> None:
    """It appears whole, and is never readable by more than `mode` allows."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}")
    with open(scratch, "w", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        json.dump({"format": _FORMAT, **keys._asdict()}, file)
    scratch.chmod(mode)
    os.chown(scratch, owner, -1)
    scratch.replace(path)


def read_keys(path: Path, role: str) -> Keys:
    try:
        document = json.loads(path.read_bytes())
        keys = build(Keys, [document[field] for field in Keys._fields])
        if document["format"] != _FORMAT or any(len(key) != 40 for key in (keys.secret, *map(keys.public.get, ROLES))):  # type: ignore[arg-type]
            raise ValueError
    except OSError as error:
        raise SetupError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise SetupError(f"{path}: not a key file; make them with `stableband keys`") from None
    if keys.role != role:
        raise SetupError(f"{path}: these are the keys of the role {keys.role!r}, not {role!r}")
    return keys
