"""The pytest plug-in: the `network` fixture, and `--network-on`.

pytest loads this for everyone who has Stableband installed, so it imports nothing else until the fixture is used.
"""

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from stableband_harness.network.network import Network
    from stableband_harness.testing import Bench

_STAGES = ("sim", "processes", "docker")
_BENCH: "pytest.StashKey[Bench]" = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("stableband").addoption(
        "--network-on",
        default="sim",
        metavar="STAGES",
        help=f"Run each test that uses the network fixture on each of these: {','.join(_STAGES)}. Default: sim.",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "expect_violation: the test expects its network to break safety")
    if unknown := [stage for stage in _stages(config) if stage not in _STAGES]:
        raise pytest.UsageError(f"--network-on: unknown stage {unknown[0]!r}; choose from {', '.join(_STAGES)}")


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
) -> Iterator[Callable[..., "Network"]]:
    """Call it with `Network`'s arguments, and get a started network that is closed when the test ends.

    A safety violation fails the test, unless it is marked `expect_violation` or the call has `expect_violation=True`.
    """
    from stableband_harness.testing import Bench

    expected = request.node.get_closest_marker("expect_violation") is not None
    bench = request.node.stash[_BENCH] = Bench(_network_stage, lambda: tmp_path_factory.mktemp("network"), expected)
    yield bench.start
    bench.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Judged as part of the call, so that a violation is the test's failure, and not an error in its teardown."""
    yield
    if (bench := item.stash.get(_BENCH, None)) and (complaint := bench.complaint()):
        pytest.fail(complaint, pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, Any]:
    report = yield
    if report.failed and call.when != "teardown" and (bench := item.stash.get(_BENCH, None)):
        report.sections += [("Stableband network", text) for text in bench.accounts()]
    return report


def _stages(config: pytest.Config) -> list[str]:
    return list(dict.fromkeys(stage.strip() for stage in config.getoption("--network-on").split(",")))
