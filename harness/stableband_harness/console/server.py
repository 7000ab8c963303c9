"""The console's web server: its socket, who may use it, and its routes.

Those under /api are for anyone's programs; those under /page may change with the page.
"""

import asyncio
import errno
import re
import secrets
import socket
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from stableband.errors import InputError, quoted
from stableband.formats.text import parse_json
from stableband_harness.console.feed import Feed
from stableband_harness.console.pacing import Pacer
from stableband_harness.diagnostics import CouldNotRun, note
from stableband_harness.model.results import SCENARIO, TRACE
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.report.writing import page_text
from stableband_harness.tracing.events import encode

_SHUTDOWN_TIME = 2
"""The seconds that open streams get to take the end of the trace."""

# Any port, since a tunnel may move it. A name that an attacker has pointed at loopback is none of these.
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)

LARGEST_BODY = 1 << 20
_ORDERS_REMEMBERED = 1_000

_PAGE = Path(__file__).with_name("page")
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Accel-Buffering": "no",  # or nginx would hold the trace's stream back
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}

_CHUNK = 1 << 16
_POLL = 0.05
_POLLS_BETWEEN_SIGNS_OF_LIFE = 300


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
        log_level="critical",  # a browser that goes away is no news, and `_guarded` reports our own failures
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=_SHUTDOWN_TIME,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="console", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(_SHUTDOWN_TIME + 1)


def _refusal(status: int, cause: str) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse({"error": cause.encode(errors="backslashreplace").decode()}, status, headers)


def _guarded(app: ASGIApp, token: str, public_url: str | None) -> ASGIApp:
    """Let in only requests with the token, since any page in the user's browser can send requests to loopback."""
    public_host = public_url and urlsplit(public_url).netloc.lower().removesuffix(":443")

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await (_objection(Request(scope), token, public_host) or app)(scope, receive, send)
        except Exception as error:
            note(f"warning: the console failed on {scope['path']}: {type(error).__name__}: {error}")
            raise

    return guard


def _objection(request: Request, token: str, public_host: str | None) -> Response | None:
    """Why the request is refused, if it is. A proxy may pass on its own host's name, or give ours."""
    host = request.headers.get("host", "").lower()
    origins = [f"http://{host}"] * bool(_OUR_HOST.fullmatch(host))
    if public_host and (origins or host.removesuffix(":443") == public_host):
        origins.append(f"https://{public_host}")
    if not origins:
        return _refusal(403, "the console answers only as 127.0.0.1 or localhost, or as the host of --console-url")
    if request.headers.get("origin", origins[0]).lower() not in origins:
        return _refusal(403, "the console takes no requests from other sites; name a proxy of yours with --console-url")
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":  # a link cannot carry a header, and can only read
        given = request.query_params.get("token", "") if request.method == "GET" else ""
    if secrets.compare_digest(given.strip().encode(errors="replace"), token.encode()):
        return None
    if "text/html" in request.headers.get("accept", ""):
        return Response(
            (_PAGE / "stale.html").read_bytes(), 401, _HEADERS | {"WWW-Authenticate": "Bearer"}, "text/html"
        )
    return _refusal(401, "the token is missing or wrong; use the link that the run printed, or its console.json")


def check_public_url(url: str) -> None:
    """Raise `InputError` unless this is an address at which a proxy can serve the console."""
    if not re.fullmatch(r"https://([\w.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?(/[\w.~%/-]*)?", url, re.ASCII | re.IGNORECASE):
        raise InputError(
            f"--console-url: give your proxy's address, such as https://lab.example/stableband/, not {quoted(url)}"
        )


class Routes:
    """One method for each route. Plain ones run in threads, so one that waits for the network holds up no other."""

    def __init__(self, network: PreparedNetwork, feed: Feed, pacer: Pacer, folder: Path) -> None:
        self._network, self._feed, self._pacer, self._folder = network, feed, pacer, folder
        self._answers: deque[tuple[str | None, dict[str, Any]]] = deque(maxlen=_ORDERS_REMEMBERED)

    def app(self, token: str, public_url: str | None) -> ASGIApp:
        routes = [
            Route("/", self.page),
            Route("/api/state", self.state),
            Route("/api/events", partial(self.order, self._network.do), methods=["POST"]),
            Route("/api/trace", self.trace),
            Route("/page/view", self.view),
            Route("/page/clock", partial(self.order, self._pacer.set), methods=["POST"]),
            Route("/page/scenario", self.scenario),
        ]
        handlers = dict.fromkeys((HTTPException, InputError, CouldNotRun, ClientDisconnect), self._refuse)
        return _guarded(Starlette(routes=routes, exception_handlers=handlers), token, public_url)

    def page(self, request: Request) -> Response:
        return Response(page_text(self._feed.view(), _PAGE), headers=_HEADERS, media_type="text/html")

    def state(self, request: Request) -> Response:
        return _json(self._feed.state())

    async def order(self, obey: Callable[[Any], None], request: Request) -> Response:
        return _json(await run_in_threadpool(self._once, request, obey, await _body(request)))

    def trace(self, request: Request) -> Response:
        assert self._network.folder
        after = _number(request.headers, "last-event-id")
        stream = _trace_stream((self._network.folder / TRACE).open("rb"), after, lambda: self._feed.ended)
        return StreamingResponse(stream, headers=_HEADERS, media_type="text/event-stream")

    def view(self, request: Request) -> Response:
        given = request.query_params
        chosen = _number(given, "cell") if "cell" in given else None
        return _json(
            self._feed.view(_number(given, "order"), _number(given, "cells"), _number(given, "edition"), chosen)
        )

    def scenario(self, request: Request) -> Response:
        """All that has been done so far, and the command that does it again."""
        command = self._network.loop.setup.replay_command(self._folder.absolute(), Path(SCENARIO))
        return _json({"text": f"# {command}\n\n{self._network.scenario_text()}", "command": command})

    def _once(self, request: Request, obey: Callable[[Any], None], order: dict[str, Any]) -> dict[str, Any]:
        """Carry out an order once. The page sends it again, under the same key, if it gets no answer."""
        key = request.headers.get("order-key")
        with self._network.lock():
            if answer := dict(self._answers).get(key):
                return answer
            answer = {"now": self._network.now}
            obey(order)
            self._network.loop.recorder.flush()
            if key:
                self._answers.append((key, answer))
            return answer

    def _refuse(self, request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return _refusal(error.status_code, error.detail)
        if self._network.loop.recorder.finished:
            return _refusal(503, "the network has stopped")
        return _refusal(500 if isinstance(error, CouldNotRun) else 400, str(error).removeprefix("the event: "))


def _json(data: Mapping[str, Any]) -> Response:
    return Response(encode(data, "utf-8"), headers=_HEADERS, media_type="application/json")


def _number(given: Mapping[str, str], name: str) -> int:
    text = given.get(name) or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InputError(f"{name}: {quoted(text)} is not a whole number")
    return int(text)


async def _body(request: Request) -> dict[str, Any]:
    too_large, body = HTTPException(413, f"the body is past the limit of {LARGEST_BODY:,} bytes"), bytearray()
    if _number(request.headers, "content-length") > LARGEST_BODY:
        raise too_large
    async for chunk in request.stream():
        body += chunk
        if len(body) > LARGEST_BODY:
            raise too_large
    try:
        document = parse_json(body.decode("utf-8-sig"))
    except UnicodeError:
        raise InputError("the body is not UTF-8") from None
    if not isinstance(document, dict):
        raise InputError('the body must be one JSON object, such as {"do": "kill", "cells": ["a"]}')
    return document


async def _trace_stream(file: BinaryIO, after: int, ended: Callable[[], bool]) -> AsyncIterator[bytes]:
    """The trace as server-sent events, whose ids are their places in it, from 1.

    Each reader follows the file by itself, so a slow one costs the others nothing.
    """
    with file:
        number, rest, idle = -1, b"", 0
        while True:
            last_look = ended()
            chunk = file.read(_CHUNK)
            *lines, rest = (rest + chunk).split(b"\n")
            wanted = [b"id: %d\ndata: %s\n\n" % each for each in enumerate(lines, number + 1) if each[0] > after]
            number, idle = number + len(lines), 0 if chunk else idle + 1
            if wanted:
                yield b"".join(wanted)
            elif last_look and not chunk:
                return
            elif idle and idle % _POLLS_BETWEEN_SIGNS_OF_LIFE == 0:
                yield b":\n\n"
            await asyncio.sleep(0 if chunk else _POLL)
