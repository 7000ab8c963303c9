"""Reach the console of a live network, as `inject` and `status` do."""

import json
from collections.abc import Mapping
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from stableband.errors import InputError
from stableband_harness.console.address import read_address
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.run_files import CONSOLE, RESULT

_PATIENCE = 120.0
"""An event returns once it is in force, and a container can be slow to start."""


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
        self.address = read_address(path)

    def state(self) -> dict[str, Any]:
        return self._ask("GET", "/api/state")

    def do(self, event: Mapping[str, Any]) -> dict[str, Any]:
        return self._ask("POST", "/api/events", json.dumps(event))

    def _ask(self, method: str, route: str, body: str | None = None) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {self.address.token}", "Content-Type": "application/json"}
        gone = f"{self._run}: its network is no longer up"
        try:
            with closing(HTTPConnection("127.0.0.1", self.address.port, timeout=_PATIENCE)) as connection:
                connection.request(method, route, body, headers)
                response = connection.getresponse()
                answer = dict(json.loads(response.read()))
        except TimeoutError:
            raise CouldNotRun(f"{self._run}: its console did not answer within {_PATIENCE:g} s") from None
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
