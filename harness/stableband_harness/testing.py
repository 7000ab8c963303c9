"""The networks of one test: start them, judge their safety, and say how to replay them."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from stableband.errors import InputError, printable
from stableband_harness.diagnostics import CouldNotRun
from stableband_harness.model.results import REPORT, RunResult, is_unsafe
from stableband_harness.network.network import Network
from stableband_harness.report.summary import conflict_phrase


class _Started(NamedTuple):
    network: Network
    folder: Path
    expects_violation: bool


class Bench:
    """The networks that one test has started."""

    def __init__(self, stage: str, new_folder: Callable[[], Path], expects_violation: bool) -> None:
        self._stage, self._new_folder, self._expects_violation = stage, new_folder, expects_violation
        self._started: list[_Started] = []

    def start(self, problem: Any, *, expect_violation: bool = False, **flags: Any) -> Network:
        """Start a network. A test that gives `on` stays on that stage, whatever `--network-on` says."""
        on, folder = flags.pop("on", self._stage), Path(flags.pop("out", None) or self._new_folder())
        network = Network(problem, on=on, out=folder, **flags)
        self._started.append(_Started(network, folder.absolute(), expect_violation or self._expects_violation))
        return network

    def close(self) -> None:
        with ExitStack() as stack:
            for each in self._started:
                stack.push(each.network)

    def safety_failure(self) -> str:
        """Why the test must fail, if a network was unsafe."""
        for each in self._started:
            result = _last_result(each.network)
            if result and is_unsafe(result) and not each.expects_violation:
                first = (result["violations"] or result["overlaps"])[0]
                advice = "If that is the point of the test, mark it with @pytest.mark.expect_violation."
                return printable(f"Safety violation: {conflict_phrase(first)}. {advice}")
        return ""

    def accounts(self) -> list[str]:
        """Each network's seed, report and replay. Of many, only the unsafe ones and the last are given."""
        results = []
        for each in self._started:
            with suppress(CouldNotRun):
                results.append((each, _last_result(each.network)))
        if len(results) > 3:
            results = [(each, result) for each, result in results if result and is_unsafe(result)][:3] + results[-1:]
        return list(dict.fromkeys(_account(each, result, self._new_folder) for each, result in results))


def _last_result(network: Network) -> RunResult | None:
    with suppress(InputError):  # an error has ended it, and the test has heard of that
        return network.close()
    return None


def _account(started: _Started, result: RunResult | None, new_folder: Callable[[], Path]) -> str:
    """One network's seed, its report, and the command that replays it."""
    folder, setup = started.folder, started.network._loop.setup
    seed, plugin = setup.settings.seed, setup.settings.plugin
    unwritten = f"none, since it was cut short; `stableband report {shlex.quote(str(folder))}` writes one"
    try:
        protocol = plugin.name_elsewhere(new_folder()) if plugin else None
        replay = f"Replay: {setup.replay_command(folder, protocol=protocol)}"
    except InputError as error:
        replay = f"No command can replay it, since {error}"
    return "\n".join(map(printable, (f"Seed: {seed}", f"Report: {folder / REPORT if result else unwritten}", replay)))
