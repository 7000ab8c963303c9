"""`--watch`: keep a network up, with its console and its log, until the user stops it."""

import secrets
import signal
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stableband.errors import counted, format_duration, quoted
from stableband_agent.tracing import Event
from stableband_harness.console.client import Address, published
from stableband_harness.console.feed import Feed
from stableband_harness.console.pacing import Pacer
from stableband_harness.console.server import Routes, check_public_url, listening, serving
from stableband_harness.diagnostics import no_progress, note, progress
from stableband_harness.model.preparation import Setup
from stableband_harness.model.results import RunResult
from stableband_harness.network.folder import new_run_folder
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.stages.stage import OpenStage
from stableband_harness.tracing.events import EVENTS, action_words, ends_conflict, sentence

_TICK = 0.04
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

_MOST_NEWS = 60
"""Lines about single cells, for one fault. The cold start gets none, so that the console's link stays in view."""


def watch(
    setup: Setup,
    stage: OpenStage,
    out: Path | None,
    inputs: Collection[Path],
    bind: tuple[str, int],
    public_url: str | None = None,
    on_start: Callable[[PreparedNetwork], None] = lambda network: None,
) -> RunResult:
    """Run the network and its console until a signal comes. The port is taken first, so that nothing starts in vain.

    `public_url` is where the user's HTTPS proxy serves the console. `on_start` is called once the network is up.
    """
    if public_url:
        check_public_url(public_url)
    with ExitStack() as stack:
        listener = stack.enter_context(listening(*bind))
        address, folder = Address(listener.getsockname()[1], secrets.token_hex(16)), out or new_run_folder()
        queue: deque[Event] = deque()
        network = stack.enter_context(_start(setup, stage, folder, inputs, queue.append))
        pacer, log = Pacer(network), _Log(network)
        feed = Feed(network, pacer, queue)
        with network.lock():
            for event in queue:
                log.see(event)
            network.listen(log.see)
        feed.refresh()
        on_start(network)
        stack.enter_context(serving(Routes(network, feed, pacer, folder).app(address.token, public_url), listener))
        stack.callback(setattr, feed, "ended", True)
        with _until_stopped() as stopped, published(address, folder):
            note(f"The console is at {address.link}")
            if public_url:
                note(f"Through your proxy, it is at {public_url.rstrip('/')}/?token={address.token}")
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


def _start(
    setup: Setup, stage: OpenStage, out: Path, inputs: Collection[Path], listener: Callable[[Event], None]
) -> PreparedNetwork:
    """Start the network, and show its progress only until it is up."""
    with progress() as show:
        network = PreparedNetwork(
            setup, stage=stage, out=out, inputs=inputs, progress=lambda *step: show(*step), live=True, listener=listener
        )
        with network.lock():
            show = no_progress
    return network


@contextmanager
def _until_stopped() -> Iterator[list[int]]:
    """Catch the signals that stop a network, and yield the list of those that have come.

    Afterwards a second Ctrl-C abandons the folder. A second SIGTERM, which Compose sends unasked, does not.
    """
    received: list[int] = []
    for number in _STOPPING:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP
            signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


class _Log:
    """Prints what is done to the network, each conflict, and each verdict."""

    def __init__(self, network: PreparedNetwork) -> None:
        self._network, self._news_left, self._settings = network, -1, network.loop.setup.record()
        self._conflicts: list[Event] = []
        """The onset of each that goes on."""

    def see(self, event: Event) -> None:
        name, t = event["event"], event["t"]
        if name in ("fault", "settled"):
            self._news_left = _MOST_NEWS
            _say(t, action_words(event) if name == "fault" else self._verdict())
        elif name == "overlap":
            self._conflicts.append(event)
            _say(t, f"CONFLICT: {sentence(event)}")
        elif name in EVENTS and EVENTS[name].logged:
            if self._news_left >= 0:
                who = "the controller" if event["node"] is None else f"cell {quoted(event['node'])}"
                _say(t, f"{who} {sentence(event)}" if self._news_left else "and more, which `stableband trace` shows")
            self._news_left -= 1
        for onset in [onset for onset in self._conflicts if ends_conflict(event, onset, self._settings)]:
            self._conflicts.remove(onset)
            lasted = format_duration(max(t - onset["t"], 0))
            _say(t, f"the conflict of {' and '.join(map(quoted, onset['cells']))} is over, after {lasted}")

    def _verdict(self) -> str:
        result = self._network.result()
        flaws = (len(result["conflicts"]), "conflict"), (len(result["blocking_pairs"]), "blocking pair")
        served = f"with {result['served']} of {result['cells']} live cells on air"
        return "; ".join([f"settled: {result['status']}, {served}", *(counted(*flaw) for flaw in flaws if flaw[0])])


def _say(t: float, text: str) -> None:
    with suppress(OSError):  # the terminal has closed, and the folder is still to be completed
        note(f"{t:9.3f} s  {text}")
