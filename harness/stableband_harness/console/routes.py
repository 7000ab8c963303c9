"""The console's routes. Those under /api are for anyone's programs; those under /page may change with the page."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from stableband.errors import InputError, quoted
from stableband.formats.text import parse_json
from stableband_harness.console.feed import Feed
from stableband_harness.console.guard import guarded, refusal
from stableband_harness.console.pacing import Pacer
from stableband_harness.console.trace_stream import trace_stream
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.run_files import TRACE
from stableband_harness.network.prepared import PreparedNetwork
from stableband_harness.report.writing import Additions, page_text
from stableband_harness.tracing.quick_json import encode

LARGEST_BODY = 1 << 20
_ORDERS_REMEMBERED = 1_000

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = ("connection", "present", "links", "in_force", "menu", "preferences", "console")
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Routes:
    """Starlette runs the plain methods in threads, so one that waits for the network holds up no other."""

    def __init__(self, network: PreparedNetwork, feed: Feed, pacer: Pacer) -> None:
        self._network, self._feed, self._pacer = network, feed, pacer
        self._answers: dict[str, dict[str, Any]] = {}

    def app(self, token: str) -> ASGIApp:
        routes = [
            Route("/", self.page),
            Route("/api/state", self.state),
            Route("/api/events", self.events, methods=["POST"]),
            Route("/api/trace", self.trace),
            Route("/page/view", self.view),
            Route("/page/clock", self.clock, methods=["POST"]),
            Route("/page/scenario", self.scenario),
        ]
        handlers = dict.fromkeys((HTTPException, InputError, CouldNotRun, ClientDisconnect), self._refuse)
        return guarded(Starlette(routes=routes, exception_handlers=handlers), token)

    def page(self, request: Request) -> Response:
        script, style, markup = (
            "\n".join((_PAGE / name).read_text(encoding="utf-8") for name in names)
            for names in ([f"{name}.js" for name in _SCRIPTS], ["console.css"], ["console.html"])
        )
        text = page_text(self._feed.heading, self._feed.view(), Additions(script, style, markup, "'self'"))
        return Response(text, headers=_HEADERS, media_type="text/html")

    def state(self, request: Request) -> Response:
        return _json(self._feed.state())

    async def events(self, request: Request) -> Response:
        return _json(await run_in_threadpool(self._once, request, self._do, await _body(request)))

    def trace(self, request: Request) -> Response:
        assert self._network.folder
        after = _number(request.headers, "last-event-id")
        stream = trace_stream((self._network.folder / TRACE).open("rb"), after, lambda: self._feed.ended)
        return StreamingResponse(stream, headers=_HEADERS, media_type="text/event-stream")

    def view(self, request: Request) -> Response:
        given = request.query_params
        chosen = _number(given, "cell") if "cell" in given else None
        return _json(
            self._feed.view(_number(given, "order"), _number(given, "cells"), _number(given, "edition"), chosen)
        )

    async def clock(self, request: Request) -> Response:
        return _json(await run_in_threadpool(self._once, request, self._pacer.set, await _body(request)))

    def scenario(self, request: Request) -> Response:
        return Response(self._network.scenario_text(), headers=_HEADERS, media_type="application/toml")

    def _once(self, request: Request, obey: Callable[[Any], None], order: dict[str, Any]) -> dict[str, Any]:
        """The page sends an order again if it gets no answer, under the same key."""
        key = request.headers.get("order-key")
        with self._network.lock():
            if key in self._answers:
                return self._answers[key]
            answer = {"now": self._network.now}
            obey(order)
            if key:
                self._answers[key] = answer
                if len(self._answers) > _ORDERS_REMEMBERED:
                    del self._answers[next(iter(self._answers))]
            return answer

    def _do(self, event: Any) -> None:
        self._network.do(event)
        self._network.loop.recorder.flush()

    def _refuse(self, request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return refusal(error.status_code, error.detail)
        if self._network.loop.recorder.finished:
            return refusal(503, "the network has stopped")
        return refusal(500 if isinstance(error, CouldNotRun) else 400, str(error).removeprefix("the event: "))


def _json(data: Mapping[str, Any]) -> Response:
    return Response(encode(data), headers=_HEADERS, media_type="application/json")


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
