"""CURVE keys. A deployment has one pair for each role, and each role's file holds its secret and all public keys."""

import json
import os
import struct
import time
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

from stableband_agent.errors import SetupError, Warnings
from stableband_agent.net.wire import build

ROLES = ("cell", "controller", "harness")
_FORMAT = "stableband-keys/1"
_LOOK_AGAIN = 0.2


class Keys(NamedTuple):
    role: str
    secret: str
    public: dict[str, str]


class DamagedKeys(SetupError):
    """A key file in which a key has been changed."""


def make_keys() -> dict[str, Keys]:
    pairs = {role: zmq.curve_keypair() for role in ROLES}
    public = {role: pair[0].decode() for role, pair in pairs.items()}
    return {role: Keys(role, pair[1].decode(), public) for role, pair in pairs.items()}


def write_keys(keys: Keys, path: Path, mode: int = 0o600, owner: int = -1) -> None:
    """Write a key file. It appears whole, and is never readable by more than `mode` allows."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}")
    with open(scratch, "w", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        json.dump({"format": _FORMAT, **keys._asdict()}, file)
    scratch.chmod(mode)
    if owner != -1:
        os.chown(scratch, owner, -1)
    scratch.replace(path)


def read_keys(path: Path, role: str) -> Keys:
    try:
        document = json.loads(path.read_bytes())
        keys = build(Keys, [document[field] for field in Keys._fields])
        if document["format"] != _FORMAT or keys.role not in ROLES:
            raise ValueError
    except OSError as error:
        raise SetupError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise SetupError(f"{path}: not a key file, or a damaged one; make them with `stableband keys`") from None
    if not _is_whole(keys):
        raise DamagedKeys(f"{path}: the keys in it are damaged; copy the file again, or make new ones for every host")
    if keys.role != role:
        raise SetupError(f"{path}: these are the keys of the role {keys.role!r}, not {role!r}")
    return keys


def await_sound_keys(path: Path, role: str) -> None:
    """Return once the key file is sound. Damage is reported and waited out; any other fault is raised."""
    warnings = Warnings()
    while True:
        try:
            read_keys(path, role)
        except DamagedKeys as error:
            warnings.warn("keys", f"{error}. Waiting for that")
        except SetupError:
            if not warnings.is_active("keys"):  # otherwise the file is being replaced
                raise
        else:
            warnings.clear("keys", f"{path} is mended")
            return
        time.sleep(_LOOK_AGAIN)


def _is_whole(keys: Keys) -> bool:
    """Whether each key is 32 bytes in Z85, and the secret is that of the role's public key."""
    try:
        texts = [key.encode("ascii") for key in (keys.secret, *(keys.public[role] for role in ROLES))]
        return all(len(text) == 40 and z85.decode(text) for text in texts) and (
            zmq.curve_public(texts[0]).decode() == keys.public[keys.role]
        )
    except (ValueError, KeyError, struct.error, zmq.ZMQError):
        return False
