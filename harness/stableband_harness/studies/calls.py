"""A call and its outcome as bytes, between a study and its workers. They are the user's own, and trust each other."""

import pickle
import traceback
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from stableband_harness.errors import CouldNotRun

_RELEASE = version("stableband")


def pack_call(function: Callable[[Any], Any], item: object) -> bytes:
    return pickle.dumps((_RELEASE, pickle.dumps((function, item))))


def make_call(packed: bytes) -> bytes:
    """In a worker. Unpacking may load a plug-in, so that too can fail."""
    try:
        release, call = pickle.loads(packed)
        if release != _RELEASE:
            raise CouldNotRun(f"a worker has Stableband {_RELEASE}, and this is {release}; install the same on both")
        function, item = pickle.loads(call)
        return pickle.dumps((True, function(item)))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((False, error))


def outcome_of(packed: bytes) -> Any:
    succeeded, value = pickle.loads(packed)
    if not succeeded:
        raise value
    return value
