"""Spread independent pieces of work over all cores, or over a Dask cluster.

The standard pools fall short here: `Pool` waits for ever when a worker dies, `ProcessPoolExecutor` cannot stop
work that has begun, and both leave their workers behind when the parent is killed, as loky and Pebble do.

Calls and their outcomes are pickled: the workers are the user's own, and trust each other.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar, cast

from stableband.errors import InputError, quoted
from stableband_harness.diagnostics import CouldNotRun, note

Result = TypeVar("Result")

_MOST_AHEAD, _MOST_AHEAD_ON_CLUSTER = 64, 16
"""How many items each worker may run ahead of the consumer, when one item is slow."""
_CONNECT_TIMEOUT, _POLL = 10.0, 2.0
_RELEASE = version("stableband")
_one_at_a_time = threading.Lock()


def parallel_map(
    function: Callable[[Any], Result], items: Iterable[Any], cluster: str | None = None
) -> Generator[Result, None, None]:
    """Like `map`: lazy, in order, and an item's error is raised in its turn. Closing it ends the workers at once.

    `function` must be importable (or a `partial` of one that is), since each worker is a fresh interpreter.
    `cluster` is the address of a Dask scheduler, whose workers then take the place of this machine's cores.
    """
    calls = (pickle.dumps((_RELEASE, pickle.dumps((function, item)))) for item in items)
    with closing(_on_cores(calls) if cluster is None else _on_cluster(calls, cluster)) as outcomes:
        for succeeded, value in map(pickle.loads, outcomes):
            if not succeeded:
                raise value
            yield value


def _make_call(packed: bytes) -> bytes:
    """Make one call, in a worker, and return its value or its error. Unpacking may load a plug-in, and fail too."""
    try:
        with _one_at_a_time:  # Dask's workers may have threads, but a plug-in's modules belong to the process
            release, call = pickle.loads(packed)
            if release != _RELEASE:
                raise CouldNotRun(f"a worker has Stableband {_RELEASE}, not {release}; install the same on both")
            function, item = pickle.loads(call)
            return pickle.dumps((True, function(item)))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((False, error))


def _on_cores(calls: Iterator[bytes]) -> Generator[bytes, None, None]:
    most = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    idle: list[Connection] = []
    busy: dict[Any, int] = {}
    finished: dict[int, bytes] = {}
    numbered, turn = enumerate(calls), 0
    with _workers() as start_worker:
        while True:
            while len(busy) < most and len(finished) < most * _MOST_AHEAD and (entry := next(numbered, None)):
                pipe = idle.pop() if idle else start_worker()
                pipe.send_bytes(entry[1])
                busy[pipe] = entry[0]
            if turn in finished:
                yield finished.pop(turn)
                turn += 1
            elif not busy:
                return
            else:
                for ready in cast(list[Connection], wait(list(busy))):
                    finished[busy.pop(ready)] = ready.recv_bytes()
                    idle.append(ready)


@contextmanager
def _workers() -> Iterator[Callable[[], Connection]]:
    """Yield a way to start workers, and kill them all at the end."""
    context = multiprocessing.get_context("spawn")
    started = []

    def start() -> Connection:
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _ctrl_c_blocked(), closing(theirs):
            process.start()
            started.append((process, ours))
        return ours

    try:
        yield start
    except (EOFError, ConnectionError):
        raise CouldNotRun("a worker process died; the machine may be out of memory") from None
    finally:
        for process, _ in started:
            process.terminate()
        for process, pipe in started:
            process.join()
            pipe.close()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Block SIGINT, which workers inherit. Windows has no such mask; there they ignore it once they are up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send_bytes(_make_call(pipe.recv_bytes()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(1)


def _on_cluster(calls: Iterator[bytes], address: str) -> Generator[bytes, None, None]:
    """Make the calls on Dask, which gives those of a worker that dies to another. Closing it cancels the rest."""
    with _connect(address) as client, _cluster_errors(address):
        waiting, threads = deque[Any](), 1
        while True:
            if not waiting or not waiting[0].done():
                if client.status != "running":
                    raise CancelledError
                before, threads = threads, sum(client.nthreads().values())
                if before and not threads:
                    note(f"The scheduler at {address} has no worker; waiting for one")
            batch = islice(calls, max(_MOST_AHEAD_ON_CLUSTER * max(threads, 1) - len(waiting), 0))
            waiting += [client.submit(pickle.loads, pickle.dumps(_Call(call)), pure=False) for call in batch]
            if not waiting:
                return
            with suppress(TimeoutError):
                yield waiting[0].result(_POLL)
                waiting.popleft()


class _Call(bytes):
    """A call that is made by unpickling it. So the scheduler sees only bytes, and needs no Stableband."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _make_call, (bytes(self),)


@contextmanager
def _cluster_errors(address: str) -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise CouldNotRun("one run has killed several workers in turn; they may be out of memory") from None
    except ImportError as error:
        raise CouldNotRun(f"a worker cannot run it ({error}); install Stableband on every worker") from None
    except (CancelledError, OSError):
        raise CouldNotRun(f"the Dask scheduler at {address} has gone") from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise CouldNotRun("--cluster needs Dask: pip install 'stableband[cluster]'") from None
    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host.strip() or not 0 < port < 65_536:
        raise InputError(f"--cluster: {quoted(address)} is not an address such as tcp://10.0.0.1:8786")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters of it is raised here
    connect: Any = Client
    try:
        return connect(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, RuntimeError, TypeError):
        raise CouldNotRun(f"--cluster: no Dask scheduler answers at {address}") from None
