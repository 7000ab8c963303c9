"""The console's routes, and who may use them."""

import json
import shlex
import socket
import stat
from itertools import islice

import psutil
import pytest
from console.watched import watching
from networks import until
from tracing.runs import TRIANGLE, events_of, result_of

from stableband_harness.console.server import LARGEST_BODY

KILL = json.dumps({"do": "kill", "cells": ["a"]})
ROUTES = ["GET /", "GET /api/state", "GET /api/trace", "GET /page/view", "GET /page/scenario", "GET /nothing"]
ROUTES += ["POST /api/events", "POST /page/clock"]


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    """Nothing that its tests send may reach the network."""
    with watching(tmp_path_factory.mktemp("untouched"), TRIANGLE) as watched:
        watched.settled()
        yield watched
    assert result_of(watched.folder)["events"] == []


def stream(response):
    for line in response:
        if line.startswith(b"id: "):
            yield int(line[4:]), json.loads(next(response).removeprefix(b"data: "))


def test_it_listens_on_loopback_and_only_its_owner_can_read_the_token(untouched):
    listening = [each.laddr for each in psutil.Process(untouched.process.pid).net_connections() if not each.raddr]
    assert ("127.0.0.1", untouched.port) in listening and {address.ip for address in listening} == {"127.0.0.1"}
    assert stat.S_IMODE((untouched.folder / "console.json").stat().st_mode) == 0o600
    assert untouched.log.count("http://") == 1


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_needs_the_token_and_our_own_host_and_origin(untouched, route):
    method, path = route.split()
    body, token = KILL if method == "POST" else None, untouched.token
    for given in (None, "Bearer", f"Bearer {token[:-1]}", f"Bearer {token}0", f"Basic {token}", "Bearer é"):
        assert untouched.ask(method, path, body, Authorization=given)[0] == 401
    for host in ("example.test", f"127.0.0.1.example.test:{untouched.port}", "localhost@example.test"):
        assert untouched.ask(method, path, body, Host=host)[0] == 403
    for origin in ("http://example.test", "null", "http://127.0.0.1:1", f"https://127.0.0.1:{untouched.port}"):
        assert untouched.ask(method, path, body, Origin=origin)[0] == 403
    assert untouched.state["events"] == []


def test_only_the_proxy_that_was_named_is_let_in(tmp_path):
    with watching(tmp_path, TRIANGLE, "--on", "sim", "--console-url", "https://Lab.example.test:443/x/") as watched:
        for host, origin, status in (
            ("lab.example.test", "https://lab.example.test", 200),
            (f"127.0.0.1:{watched.port}", "https://lab.example.test", 200),
            ("lab.example.test", "http://lab.example.test", 403),
            ("lab.example.test", "https://other.example.test", 403),
            ("other.example.test", "https://lab.example.test", 403),
        ):
            assert watched.ask("GET", "/api/state", Host=host, Origin=origin)[0] == status
        assert watched.ask("GET", "/api/state", Host="lab.example.test", Authorization=None)[0] == 401
    said = watched.command("demo", "--watch", "--console-url", "lab.example.test", status=2).stderr
    assert "such as https://" in said


def test_the_saved_scenario_comes_with_a_command_that_replays_it_under_the_same_plugin(tmp_path, monkeypatch):
    monkeypatch.setenv("STABLEBAND_CONSOLE_URL", "")  # as Compose passes it when it is unset
    (tmp_path / "mine.py").write_text("from stableband_agent import CellProtocol\nclass Idle(CellProtocol): pass\n")
    with watching(tmp_path, TRIANGLE, "--on", "sim", "--protocol", "mine.py:Idle", "--seed", 7) as watched:
        watched.do("kill", "a")
        watched.settled()
        saved = watched.ask("GET", "/page/scenario")[1]
    (tmp_path / "scenario.toml").write_text(saved["text"])
    replayed = json.loads(watched.command(*shlex.split(saved["command"])[1:], "--json", status=1).stdout)
    assert replayed["seed"] == 7 and "Idle" in replayed["settings"]["protocol"]
    assert [event["do"] for event in replayed["events"]] == ["kill"]


def test_a_token_in_the_address_can_only_read(untouched):
    query, host = f"?token={untouched.token}", f"localhost:{untouched.port}"
    assert untouched.ask("GET", f"/api/state{query}", Authorization=None, Host=host, Origin=f"http://{host}")[0] == 200
    assert untouched.ask("POST", f"/api/events{query}", KILL, Authorization=None)[0] == 401


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"do": "kill", "cells": ["z"]}', "unknown cell 'z'"),
        ('{"do": "kill", "cells": ["a", "z"]}', "unknown cell 'z'"),
        ('{"do": "kill", "cells": ["a"], "at": "1s"}', "takes no `at`"),
        ('{"do": "resume", "cells": ["a"]}', "it is running"),
        ('{"do": "link", "loss": NaN}', "loss"),
        ('{"do": "\\ud800"}', "unknown action"),
        ('{"do": "kill", "cells": [["a"]]}', "cells"),
        (f"[{KILL}]", "one JSON object"),
        ("", "not valid JSON"),
        ("[" * 100_000, "nest"),
        (b"\xff", "not UTF-8"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_event_gets_its_cause(untouched, body, words):
    status, answer = untouched.ask("POST", "/api/events", body)
    assert status == 400 and words in answer["error"]


def test_a_large_body_is_refused_whether_or_not_it_says_its_size(untouched):
    assert untouched.ask("POST", "/api/events", **{"Content-Length": str(LARGEST_BODY + 1)})[0] == 413
    assert untouched.ask("POST", "/api/events", iter([KILL.encode(), b" " * LARGEST_BODY]))[0] == 413


def test_real_time_cannot_be_paused(untouched):
    assert untouched.ask("POST", "/page/clock", '{"paused": true}')[0] == 400


def test_the_trace_streams_resumes_and_ends_with_the_run(tmp_path):
    with watching(tmp_path, TRIANGLE, "--on", "sim") as watched:
        watched.settled()
        with watched.request("GET", "/api/trace") as response:
            assert response.headers["content-type"].startswith("text/event-stream")
            first = list(islice(stream(response), 10))
        assert watched.ask("GET", "/api/trace", **{"Last-Event-ID": "x"})[0] == 400
        with watched.request("GET", "/api/trace", **{"Last-Event-ID": str(first[-1][0])}) as response:
            watched.do("restart", "a")
            watched.settled()
            assert watched.stop() == 0
            rest = list(stream(response))
    assert first + rest == list(enumerate(events_of(watched.folder), 1))


def test_a_reader_that_stalls_holds_nothing_up(tmp_path):
    with watching(tmp_path, TRIANGLE, "--on", "sim", "--heartbeat", "10ms") as watched, socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", watched.port))
        stalled.sendall(f"GET /api/trace?token={watched.token} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        watched.ask("POST", "/page/clock", '{"speed": 100}')
        until(lambda: (watched.folder / "trace.jsonl").stat().st_size > 10_000_000)  # past any socket's buffers
        watched.do("kill", "a")
        assert watched.settled()["assignment"] == {"b": "1", "c": None, "d": "6"}
        assert watched.stop() == 0
