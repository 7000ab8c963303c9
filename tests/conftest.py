import os
import signal

from hypothesis import HealthCheck, settings

pytest_plugins = ["browsers", "containers.engines"]

# A shell starts a background job with SIGINT ignored, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Its threads spin while numpy loads, which costs each of the hundreds of commands here a fifth more.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--rewrite", action="store_true", help="write the protocol transcripts anew from what happens")
    parser.addoption("--cut", type=float, default=8.0, help="how many seconds the outages between namespaces last")
