"""Spread independent pieces of work over all cores, or over a cluster.

The standard pools fall short here: `Pool` waits for ever when a worker dies, `ProcessPoolExecutor` cannot stop
work that has begun, and both leave their workers behind when the parent is killed, as loky and Pebble do.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from stableband_harness.errors import CouldNotRun
from stableband_harness.studies.calls import make_call, outcome_of, pack_call

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_AHEAD = 64
"""How many items each worker may run ahead of the consumer, when one item is slow."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], cluster: str | None = None
) -> Generator[Result, None, None]:
    """Like `map`: lazy, in order, and an item's error is raised in its turn. Closing it ends the workers at once.

    `function` must be importable (or a `partial` of one that is), since each worker is a fresh interpreter.
    `cluster` is the address of a Dask scheduler, whose workers then take the place of this machine's cores.
    """
    if cluster is None:
        return _local_map(function, items)
    from stableband_harness.studies.cluster import cluster_map

    return cluster_map(cluster, function, items)


def _local_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    numbered, most = enumerate(items), cores()
    idle: list[Connection] = []
    busy: dict[Any, int] = {}
    finished: dict[int, bytes] = {}
    turn = 0
    with _workers() as start_worker:
        while True:
            while len(busy) < most and len(finished) < most * _MOST_AHEAD and (entry := next(numbered, None)):
                pipe = idle.pop() if idle else start_worker()
                with _worker_alive():
                    pipe.send_bytes(pack_call(function, entry[1]))
                busy[pipe] = entry[0]
            if turn in finished:
                yield outcome_of(finished.pop(turn))
                turn += 1
            elif not busy:
                return
            else:
                for ready in wait(list(busy)):
                    assert isinstance(ready, Connection)
                    with _worker_alive():
                        finished[busy.pop(ready)] = ready.recv_bytes()
                    idle.append(ready)


@contextmanager
def _worker_alive() -> Iterator[None]:
    try:
        yield
    except (EOFError, ConnectionError):
        raise CouldNotRun("a worker process died; the machine may be out of memory") from None


@contextmanager
def _workers() -> Iterator[Callable[[], Connection]]:
    """Yield a way to start workers, and kill them all at the end."""
    context = multiprocessing.get_context("spawn")
    started = []

    def start() -> Connection:
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with _deaf_to_ctrl_c(), closing(theirs):
            process.start()
            started.append((process, ours))
        return ours

    try:
        yield start
    finally:
        for process, _ in started:
            process.terminate()
        for process, pipe in started:
            process.join()
            pipe.close()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers inherit the mask, so Ctrl-C reaches the parent alone. Windows has none; there they ignore it once up."""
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
            pipe.send_bytes(make_call(pipe.recv_bytes()))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
