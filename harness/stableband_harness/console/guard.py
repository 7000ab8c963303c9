"""Who may use the console. Any page in the user's browser can send requests to loopback, so that is not enough."""

import re
import secrets

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from stableband_harness.terminal import note

# Any port, since a tunnel may move it. A name that an attacker has pointed at loopback is none of these.
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)


def refusal(status: int, cause: str) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse({"error": cause.encode(errors="backslashreplace").decode()}, status, headers)


def guarded(app: ASGIApp, token: str) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await (_objection(Request(scope), token) or app)(scope, receive, send)
        except Exception as error:
            note(f"warning: the console failed on {scope['path']}: {type(error).__name__}: {error}")
            raise

    return guard


def _objection(request: Request, token: str) -> Response | None:
    host = request.headers.get("host", "")
    if not _OUR_HOST.fullmatch(host):
        return refusal(403, "the console answers only as 127.0.0.1 or localhost")
    if request.headers.get("origin", f"http://{host}").lower() != f"http://{host}".lower():
        return refusal(403, "the console takes no requests from other sites")
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":  # a link cannot carry a header, and can only read
        given = request.query_params.get("token", "") if request.method == "GET" else ""
    if not secrets.compare_digest(given.strip().encode(errors="replace"), token.encode()):
        return refusal(401, "the token is missing or wrong; use the link that the run printed, or its console.json")
    return None
