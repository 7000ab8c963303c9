"""A network under `--watch`, started by the command and reached as any outside program would."""

import json
import os
import signal
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection

from networks import until
from support import COMMAND, stableband

from stableband.formats.problem_json import save_problem


class Watched:
    def __init__(self, process, cwd):
        self.process, self.cwd, self.folder = process, cwd, cwd / "runs" / "latest"
        until(lambda: process.poll() is not None or "The console is at" in self.log)
        assert process.poll() is None, self.log
        self.url, self.token = json.loads((self.folder / "console.json").read_text()).values()
        self.port = int(self.url.rpartition(":")[2])
        self.link = self.log.partition("The console is at ")[2].split()[0]

    @property
    def log(self):
        return (self.cwd / "log").read_text()

    @contextmanager
    def request(self, method, route, body=None, **headers):
        """A header that is None is left out."""
        headers = {"Authorization": f"Bearer {self.token}"} | headers
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=90)) as connection:
            connection.request(method, route, body, {name: value for name, value in headers.items() if value})
            yield connection.getresponse()

    def ask(self, method, route, body=None, **headers):
        with self.request(method, route, body, **headers) as response:
            return response.status, json.loads(response.read())

    def do(self, do, *cells, **fields):
        event = {"do": do, **({"cells": cells} if cells else {}), **fields}
        status, answer = self.ask("POST", "/api/events", json.dumps(event))
        assert status == 200, answer

    @property
    def state(self):
        return self.ask("GET", "/api/state")[1]

    def settled(self):
        return until(lambda: (state := self.state)["settled"] and state)

    def command(self, *words, **options):
        return stableband(*words, cwd=self.cwd, **options)

    def stop(self, number=signal.SIGINT):
        """As a terminal does it: to the whole group. Returns the exit status."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)
        return self.process.wait(90)


@contextmanager
def watching(cwd, problem, *flags):
    """With no problem, the demo."""
    if problem:
        save_problem(problem, cwd / "input.json")
    words = [*COMMAND, *(("run", "input.json") if problem else ("demo",)), "--watch", *map(str, flags)]
    with (cwd / "log").open("w") as log:
        process = subprocess.Popen(words, cwd=cwd, stdout=log, stderr=log, start_new_session=True)
    try:
        watched = Watched(process, cwd)
        yield watched
        watched.stop()
        assert "Traceback" not in watched.log and "the console failed" not in watched.log, watched.log
    finally:
        process.terminate()
        process.wait(90)
