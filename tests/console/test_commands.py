"""`--watch`, `inject` and `status`, as a user runs them."""

import json
import re
import signal
import socket
import subprocess

import pytest
from console.watched import watching
from networks import until
from support import COMMAND, stableband
from tracing.runs import TRIANGLE, result_of

from stableband import InputError
from stableband.formats.problem_json import save_problem
from stableband_harness.cli.inject import event_table
from stableband_harness.model.verbs import read_event


def test_a_watched_run_on_real_processes_is_judged_logged_and_saved(tmp_path):
    with watching(tmp_path, TRIANGLE, "--silence-timeout", "2s") as watched:
        assert "no fault" in watched.command("status", "--wait").stdout
        assert "all links: latency 20 ms" in watched.command("inject", "link", "--latency", "20ms").stdout
        watched.command("inject", "partition", "b")
        shown = watched.command("status", "--wait", status=1).stdout
        assert shown.startswith("Unstable") and "  b is cut off\n  all links: latency 20 ms\n" in shown
        assert "CONFLICT: a and b are both on air on channel 1" in watched.log
        watched.command("inject", "heal")
        watched.command("inject", "kill", "a", "--to", watched.folder)
        state = json.loads(watched.command("status", "--wait", "--json").stdout)
        assert (state["settled"], state["assignment"]) == (True, {"b": "1", "c": None, "d": "6"})
        assert "it is dead" in watched.command("inject", "kill", "a", status=2).stderr
        assert watched.stop() == 0
    assert "the conflict of 'a' and 'b' is over" in watched.log and "cell 'a' is down" in watched.log
    assert result_of(watched.folder)["assignment"] == state["assignment"]
    assert (watched.folder / "report.html").exists() and not (watched.folder / "console.json").exists()
    assert watched.command("status").stdout.startswith("This run has ended.\nStable")
    assert "this run has ended" in watched.command("inject", "heal", status=2).stderr
    assert not re.search(r"\.\d{4}", (watched.folder / "scenario.toml").read_text())  # real times, to the millisecond
    again = ("run", "input.json", "--on", "sim", "--scenario", watched.folder / "scenario.toml", "-o", "again")
    assert json.loads(watched.command(*again, "--json").stdout)["assignment"] == state["assignment"]


def test_status_shows_the_latest_of_many_events(tmp_path):
    with watching(tmp_path, TRIANGLE, "--on", "sim") as watched:
        for _ in range(10):
            watched.do("heal")
        watched.do("kill", "a")
        shown = watched.command("status", "--wait").stdout
    assert "3 earlier events, then:" in shown and "kill 'a': recovered" in shown


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_stop_before_it_has_settled_says_so(tmp_path, number):
    with watching(tmp_path, TRIANGLE, "--on", "sim") as watched:
        watched.do("pause", "a")
        assert "did not settle" in watched.command("status", "--wait", "--timeout", "200ms", status=1).stderr
        assert watched.stop(number) == 1
    assert result_of(watched.folder)["status"] == "stopped"
    assert "stableband explain runs/" in watched.log


def test_a_killed_harness_leaves_enough_to_explain_and_report(tmp_path):
    with watching(tmp_path, TRIANGLE, "--on", "sim", "--silence-timeout", "500ms") as watched:
        watched.settled()
        watched.do("partition", "b")
        until(lambda: (watched.folder / "trace.jsonl").read_text().count('"settled"') == 2)
        watched.stop(signal.SIGKILL)
    assert "no longer up" in watched.command("status", status=3).stderr
    assert "a and b hold channel 1" in watched.command("explain", "runs/latest").stdout
    watched.command("report", "runs/latest")
    assert ">Unstable</span>" in (watched.folder / "report.html").read_text()
    watched.command("run", "input.json", "--on", "sim", "-o", watched.folder.resolve())
    assert not (watched.folder / "console.json").exists()


def test_a_killed_harness_does_not_block_a_folder_that_holds_its_input(tmp_path):
    save_problem(TRIANGLE, tmp_path / "problem.json")
    words = [*COMMAND, "run", "problem.json", "--on", "sim", "-o", ".", "--watch"]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            stableband("status", ".", "--wait", cwd=tmp_path)
        finally:
            process.kill()
    stableband(*words[len(COMMAND) : -1], cwd=tmp_path)
    assert not (tmp_path / "console.json").exists()


def test_a_taken_port_is_named_before_anything_starts(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setenv("STABLEBAND_PORT", str(port := taken.getsockname()[1]))
        said = stableband("demo", "--watch", cwd=tmp_path, status=3).stderr
        assert f"port {port}: it is taken; choose another with --port" in said and not (tmp_path / "runs").exists()
        with watching(tmp_path, None, "--on", "sim", "--port", 0) as watched:
            assert watched.settled()["served"] == 17


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"url": "http://example.test:80", "token": "t"}', '{"url": "http://127.0.0.1:1", "token": "\\n"}'],
)
def test_a_damaged_console_file_is_named(tmp_path, text):
    (tmp_path / "console.json").write_text(text)
    assert "console.json: " in stableband("status", tmp_path, status=2).stderr


def test_with_no_network_it_says_how_to_start_one(tmp_path):
    assert "demo --watch" in stableband("inject", "heal", cwd=tmp_path, status=2).stderr
    assert "unknown action 'kil'" in stableband("inject", "kil", "a", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("words", "fields"),
    [
        ("kill 007 --silent b", {"cells": ["007", "b"], "silent": True}),
        ("partition --one-way in a", {"one_way": "in", "cells": ["a"]}),
        ("link --links a,b --links=c,d --loss 20%", {"links": [["a", "b"], ["c", "d"]], "loss": 0.2}),
        ('link --links [["a,1","b"]] --controller false', {"links": [["a,1", "b"]], "controller": False}),
        ("utility a --utility 1=54 --utility 6=0", {"cells": ["a"], "utility": {"1": 54, "6": 0}}),
        ("join e --neighbours a,b --x -5", {"cells": ["e"], "neighbours": ["a", "b"], "x": -5}),
    ],
)
def test_words_become_an_event(words, fields):
    assert event_table(words.split()) == {"do": words.split()[0], **fields}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("link --loss", "needs a value"),
        ("link --loss much", "must be a number"),
        ("link --loss 1 --loss 0", "twice"),
        ("utility a --utility 54", "CHANNEL=NUMBER"),
        ("--loss 1", "say what to do"),
    ],
)
def test_bad_words_are_refused(words, cause):
    with pytest.raises(InputError, match=cause):
        read_event(event_table(words.split()), "the event")
