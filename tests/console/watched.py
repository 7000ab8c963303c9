"""A network under `--watch`, started by the command and reached as any outside program would."""

import json
import os
import signal
import ssl
import subprocess
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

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


@contextmanager
def https_proxy(folder, prefix):
    """Serves under `prefix` what is at its `target`, a port on loopback. The browser's headers pass unchanged."""

    class Forward(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(f"{prefix}/"):
                self.send_error(404)
                return
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            with closing(HTTPConnection("127.0.0.1", self.server.target)) as connection:
                connection.request(self.command, self.path.removeprefix(prefix), body, dict(self.headers))
                response = connection.getresponse()
                self.send_response(response.status)
                self.send_header("Content-Type", response.headers["content-type"])
                self.end_headers()
                self.wfile.write(response.read())

        do_POST = do_GET

    key, certificate, tls = folder / "key.pem", folder / "certificate.pem", ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    making = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1"
    subprocess.run([*making.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls.load_cert_chain(certificate, key)
    with ThreadingHTTPServer(("127.0.0.1", 0), Forward) as proxy:
        proxy.socket, proxy.url = (
            tls.wrap_socket(proxy.socket, server_side=True),
            f"https://127.0.0.1:{proxy.server_port}{prefix}",
        )
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield proxy
        proxy.shutdown()
