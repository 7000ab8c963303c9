"""`--cluster`: make a study's calls on Dask. The scheduler gives the calls of a worker that dies to another."""

import logging
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from stableband.errors import InputError, quoted
from stableband_harness.errors import CouldNotRun
from stableband_harness.studies.calls import make_call, outcome_of, pack_call
from stableband_harness.terminal import note

_CONNECTING, _LOOK_AGAIN = 10.0, 2.0
_AHEAD_PER_THREAD = 16
_one_at_a_time = threading.Lock()


def cluster_map(address: str, function: Callable[[Any], Any], items: Iterable[Any]) -> Generator[Any, None, None]:
    """Leaving it cancels the calls that have not begun."""
    with _connect(address) as client:
        waiting, calls = deque[Any](), (_Call(pack_call(function, item)) for item in items)
        results = _Results(client, address)
        while True:
            batch = islice(calls, max(_AHEAD_PER_THREAD * max(results.threads, 1) - len(waiting), 0))
            waiting += [client.submit(pickle.loads, pickle.dumps(call), pure=False) for call in batch]
            if not waiting:
                return
            yield outcome_of(results.wait_for(waiting.popleft()))


class _Call:
    """Unpickling it makes the call. So the scheduler sees only bytes, and needs no Stableband."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __reduce__(self) -> tuple[Any, ...]:
        return _make_alone, (self._packed,)


def _make_alone(packed: bytes) -> bytes:
    """A worker may have several threads, but a plug-in's modules and the garbage collector belong to the process."""
    with _one_at_a_time:
        return make_call(packed)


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
        return connect(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, RuntimeError, TypeError):
        raise CouldNotRun(f"--cluster: no Dask scheduler answers at {address}") from None


class _Results:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self.threads = client, address, 1
        self._count_threads()

    def wait_for(self, future: Any) -> bytes:
        from distributed import KilledWorker

        try:
            while True:
                try:
                    packed: bytes = future.result(_LOOK_AGAIN)
                    return packed
                except TimeoutError:
                    self._count_threads()
        except KilledWorker:
            raise CouldNotRun("one run has killed several workers in turn; they may be out of memory") from None
        except ImportError as error:
            raise CouldNotRun(f"a worker cannot run it ({error}); install Stableband on every worker") from None
        except (CancelledError, OSError):
            raise CouldNotRun(f"the Dask scheduler at {self._address} has gone") from None

    def _count_threads(self) -> None:
        if self._client.status != "running":
            raise CancelledError
        before, self.threads = self.threads, sum(self._client.nthreads().values())
        if before and not self.threads:
            note(f"The scheduler at {self._address} has no worker; waiting for one")
