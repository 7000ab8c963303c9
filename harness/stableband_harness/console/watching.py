"""`--watch`: keep a network up, with its console, until the user stops it."""

import signal
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stableband_agent.station import Event
from stableband_harness.console.address import Address, published
from stableband_harness.console.feed import Feed
from stableband_harness.console.narration import Narrator
from stableband_harness.console.pacing import Pacer
from stableband_harness.console.routes import Routes
from stableband_harness.console.server import listening, serving
from stableband_harness.model.preparation import Setup
from stableband_harness.model.results import RunResult
from stableband_harness.network.folder import new_run_folder
from stableband_harness.network.prepared import PreparedNetwork
from stableband_harness.stages.stage import OpenStage
from stableband_harness.terminal import note, progress

_TICK = 0.04
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def watch(
    setup: Setup, stage: OpenStage, out: Path | None, inputs: Collection[Path], bind: tuple[str, int]
) -> RunResult:
    """The port is taken first, so that nothing has started if it is not free."""
    with ExitStack() as stack:
        listener = stack.enter_context(listening(*bind))
        address, folder = Address.new(listener.getsockname()[1]), out or new_run_folder()
        network, early = _start(setup, stage, folder, inputs)
        stack.enter_context(network)
        pacer = Pacer(network)
        feed, narrator = Feed(network, pacer), Narrator(network)
        with network.lock():
            for listen in (feed.take, narrator.see):
                for event in early:
                    listen(event)
                network.listen(listen)
            network.loop.recorder.listeners.remove(early.append)
        feed.refresh()
        stack.enter_context(serving(Routes(network, feed, pacer).app(address.token), listener))
        stack.callback(feed.end)
        with _until_stopped() as stopped, published(address, folder):
            note(f"The console is at {address.link}")
            note(f"Ctrl-C stops the network, and completes {folder}.")
            while not stopped:
                began = time.monotonic()
                pacer.tick()
                feed.refresh()
                time.sleep(max(began + _TICK - time.monotonic(), 0.001))
        with suppress(OSError):  # the terminal may have closed
            note("Stopping, and completing the folder.")
        with network.lock():
            feed.refresh(fully=True)
            return network.close()


def _start(setup: Setup, stage: OpenStage, out: Path, inputs: Collection[Path]) -> tuple[PreparedNetwork, list[Event]]:
    """Also the list that its events go to. Progress is shown only until it is up."""
    early: list[Event] = []
    with progress() as show:
        showing = [show]

        def while_starting(what: str, done: int, total: int) -> None:
            for each in showing:
                each(what, done, total)

        network = PreparedNetwork(
            setup, stage=stage, out=out, inputs=inputs, progress=while_starting, live=True, listener=early.append
        )
        with network.lock():
            showing.clear()
    return network, early


@contextmanager
def _until_stopped() -> Iterator[list[int]]:
    """Yields the signals that have come. Afterwards a second Ctrl-C abandons the folder, but a second SIGTERM, which
    Compose and a closing terminal both send unasked, does not."""
    received: list[int] = []
    for number in _STOPPING:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP
            signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
