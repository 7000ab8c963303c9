from hypothesis import HealthCheck, settings

pytest_plugins = ["browsers", "containers.engines"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--rewrite", action="store_true", help="write the protocol transcripts anew from what happens")
    parser.addoption("--cut", type=float, default=8.0, help="how many seconds the outages between namespaces last")
