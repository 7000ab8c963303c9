import pytest
from tracing.runs import AWKWARD, RANKED, TRIANGLE, run

ROUGH = {"loss": 0.2, "duplicate": 0.1, "silence_timeout": 1.0, "resend": 0.05, "backoff": 0.0, "seed": 3}


def _rough_run(folder, name):
    on, kind = name.split("-")
    events = [(0.6, "kill", {"cells": ["a"]}), (2.2, "restart", {"cells": ["a"]})]
    if kind == "dssar":
        return run(folder, TRIANGLE, *events, on=on, **ROUGH)
    return run(folder, RANKED, *events, (2.2, "restart-controller", {}), on=on, **ROUGH)


@pytest.fixture(scope="session", params=["sim-dssar", "sim-rpr", "processes-dssar", "processes-rpr"])
def rough(request, tmp_path_factory):
    """Loss, duplicates, a kill and a restart, in each way of running."""
    return _rough_run(tmp_path_factory.mktemp("rough"), request.param)


@pytest.fixture(scope="session")
def lossy(tmp_path_factory):
    return _rough_run(tmp_path_factory.mktemp("lossy"), "sim-dssar")


@pytest.fixture(scope="session")
def calm(tmp_path_factory):
    return run(tmp_path_factory.mktemp("calm"), TRIANGLE)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    return run(tmp_path_factory.mktemp("awkward"), AWKWARD, (1, "restart", {"cells": ["</script><b>"]}))
