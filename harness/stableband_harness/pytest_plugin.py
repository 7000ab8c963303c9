"""The pytest plug-in: the `network` fixture, and `--network-on`.

pytest loads this for everyone who has Stableband installed, so it imports nothing heavy until the fixture is used, and
keeps to what old releases of pytest have.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

from stableband_harness.model.stages import NAMED_STAGES

if TYPE_CHECKING:
    from stableband_harness.network.network import Network

_BENCH = "_stableband_bench"
"""The attribute of a test's item that holds its networks."""


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("stableband").addoption(
        "--network-on",
        default="sim",
        metavar="STAGES",
        help=f"Run each test that uses the network fixture on each of these: {','.join(NAMED_STAGES)}. Default: sim.",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "expect_violation: the test expects its network to break safety")
    if unknown := [stage for stage in _stages(config) if stage not in NAMED_STAGES]:
        raise pytest.UsageError(f"--network-on: unknown stage {unknown[0]!r}; choose from {', '.join(NAMED_STAGES)}")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    # A project's own fixture called `network` does not ask for this one, and is left alone.
    if "_network_stage" in metafunc.fixturenames:
        metafunc.parametrize("_network_stage", _stages(metafunc.config), indirect=True)


@pytest.fixture
def _network_stage(request: pytest.FixtureRequest) -> str:
    return str(getattr(request, "param", _stages(request.config)[0]))


@pytest.fixture
def network(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory, _network_stage: str
) -> Iterator[Callable[..., Network]]:
    """Call it with `Network`'s arguments, and get a started network that is closed when the test ends.

    A safety violation fails the test, unless it is marked `expect_violation` or the call has `expect_violation=True`.
    """
    from stableband_harness.testing import Bench

    expected = request.node.get_closest_marker("expect_violation") is not None
    setattr(request.node, _BENCH, bench := Bench(_network_stage, lambda: tmp_path_factory.mktemp("network"), expected))
    yield bench.start
    bench.close()


@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """Judge safety once the test has passed, so that a violation is its failure, and not an error in its teardown."""
    if (bench := getattr(item, _BENCH, None)) and (failure := bench.safety_failure()):
        pytest.fail(failure, pytrace=False)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed and call.when != "teardown" and (bench := getattr(item, _BENCH, None)):
        report.sections += [("Stableband network", text) for text in bench.accounts()]


def _stages(config: pytest.Config) -> list[str]:
    return list(dict.fromkeys(stage.strip() for stage in config.getoption("--network-on").split(",")))
