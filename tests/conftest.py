import os
import signal

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["browsers", "containers.engines"]

_MARKER_OF_FIXTURE = {"engine": "containers", "browser": "browser"}
_ON_PROCESSES = {"agent", "api", "console", "containers", "network"}
"""Folders whose tests run real agents. Elsewhere a test says so by a parameter "processes", or by the marker."""

# A background job ignores SIGINT, and one under nohup SIGHUP. The commands that tests signal would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

# Its threads spin while numpy loads, which costs each of the hundreds of commands here a fifth more.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--rewrite", action="store_true", help="write the protocol transcripts anew from what happens")
    parser.addoption("--cut", type=float, default=8.0, help="how many seconds the outages between namespaces last")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test by what it needs, so that `-m` can choose."""
    for item in items:
        for fixture in _MARKER_OF_FIXTURE.keys() & getattr(item, "fixturenames", ()):
            item.add_marker(_MARKER_OF_FIXTURE[fixture])
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        if item.path.parent.name in _ON_PROCESSES or any(p == "processes" for p in parameters if isinstance(p, str)):
            item.add_marker("processes")
