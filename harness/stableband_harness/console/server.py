"""The console's socket, and the thread that serves it."""

import errno
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from stableband_harness.errors import CouldNotRun

_FAREWELL = 2
"""The seconds that open streams get to take the end of the trace."""


def listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port))
    except OSError as error:
        cause = {errno.EADDRINUSE: "it is taken", errno.EACCES: "that needs privileges"}.get(error.errno or 0)
        raise CouldNotRun(
            f"the console cannot listen on port {port}: {cause or error.strerror}; "
            "choose another with --port or STABLEBAND_PORT"
        ) from None


@contextmanager
def serving(app: ASGIApp, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        loop="asyncio",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        log_level="critical",  # a browser that goes away is no news, and `guard` reports our own failures
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_FAREWELL,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="console", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(_FAREWELL + 1)
