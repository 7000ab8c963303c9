"""Reach a live network's console, as `inject` and `status` do, by the address in its `console.json`."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, NamedTuple

from stableband.errors import InputError, located
from stableband.files import replacing
from stableband.formats.text import parse_json, read_text
from stableband_harness.diagnostics import CouldNotRun
from stableband_harness.model.results import CONSOLE, RESULT

_TIMEOUT = 120.0
"""An event returns once it is in force, and a container can be slow to start."""


class Address(NamedTuple):
    """Where a console listens, and the token that opens it."""

    port: int
    token: str

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def link(self) -> str:
        return f"{self.url}/?token={self.token}"


@contextmanager
def published(address: Address, folder: Path) -> Iterator[None]:
    """Keep `console.json` in the folder, for its owner's eyes only, while the console is up."""
    path = folder.absolute() / CONSOLE
    with replacing(path) as scratch, open(os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(json.dumps({"url": address.url, "token": address.token}) + "\n")
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _read_address(path: Path) -> Address:
    """Read `console.json`. Only the port is taken from its URL, so that nothing is ever sent off this machine."""
    text = read_text(path)
    with located(path):
        document = parse_json(text)
        url, token = (document.get(field) if isinstance(document, dict) else None for field in ("url", "token"))
        match = re.fullmatch(r"http://(?:127\.0\.0\.1|localhost):([0-9]{1,5})/?", str(url))
        if not match or int(match[1]) > 65535 or not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
            raise InputError('it must hold a "url" such as http://127.0.0.1:7680, and a "token"')
    return Address(int(match[1]), token)


class Client:
    def __init__(self, run: Path) -> None:
        """`run` is a run's folder, or its console.json."""
        self._run, path = run, console_file(run)
        if not path.exists():
            cause = "this run has ended" if (run / RESULT).exists() else f"it holds no {CONSOLE}"
            raise InputError(
                f"{run}: {cause if run.exists() else 'there is no such folder'}; "
                "start a network with --watch, as in `stableband demo --watch`"
            )
        self.address = _read_address(path)

    def state(self) -> dict[str, Any]:
        return self._ask("GET", "/api/state")

    def do(self, event: Mapping[str, Any]) -> dict[str, Any]:
        return self._ask("POST", "/api/events", json.dumps(event))

    def _ask(self, method: str, route: str, body: str | None = None) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {self.address.token}", "Content-Type": "application/json"}
        gone = f"{self._run}: its network is no longer up"
        try:
            with closing(HTTPConnection("127.0.0.1", self.address.port, timeout=_TIMEOUT)) as connection:
                connection.request(method, route, body, headers)
                response = connection.getresponse()
                answer = dict(json.loads(response.read()))
        except TimeoutError:
            raise CouldNotRun(f"{self._run}: its console did not answer within {_TIMEOUT:g} s") from None
        except (OSError, HTTPException, ValueError, TypeError):
            raise CouldNotRun(f"{gone}; `stableband explain` and `report` show how far it came") from None
        if response.status in (400, 413):
            raise InputError(str(answer.get("error")))
        if response.status == 401:
            raise CouldNotRun(f"{gone}, and another now has port {self.address.port}")
        if response.status != 200:
            raise CouldNotRun(f"{self._run}: {answer.get('error')}")
        return answer


def console_file(run: Path) -> Path:
    return run if run.name == CONSOLE and not run.is_dir() else run / CONSOLE
