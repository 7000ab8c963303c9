"""`stableband agent` as a service: its file, its signals, its output, and a program for a radio."""

import json
import os
import signal
import socket
import tempfile
from contextlib import closing

import psutil
import pytest
from networks import PAIR, saved, services, until
from support import ROOT, stableband

from stableband_agent import Agent
from stableband_agent.radios import program
from stableband_agent.radios.radio import RadioError


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def with_utility(**utility):
    return json.dumps(PAIR | {"cells": [{"id": "a", "utility": {"1": 9, "6": 2} | utility}, PAIR["cells"][1]]})


def test_an_agent_follows_its_file_and_drives_a_program(tmp_path):
    radio, calls = script(tmp_path / "my radio; $(true)", 'echo "$@" | tee -a calls'), tmp_path / "calls"
    (file := tmp_path / "own.json").write_text(with_utility())
    with services(tmp_path) as start:
        place = start("controller", *saved(tmp_path, PAIR)).endpoint()
        a = start(
            "agent", "--id", "a", "--problem", file, "--controller", place, "--radio", f"exec:{radio}", cwd=tmp_path
        )
        with Agent("b", utility={"1": 8, "6": 3}, controller=place) as b:
            until(lambda: (a.channel(), b.channel) == ("1", "6"))
            file.write_text(with_utility(**{"6": 50})[:40])
            until(lambda: "the last good values stay" in a.err.read_text())
            a.process.send_signal(signal.SIGHUP)
            until(lambda: a.err.read_text().count("the last good values stay") == 2)
            assert a.channel() == "1"
            (tmp_path / "new").write_text(with_utility(**{"1": 9.5, "6": 50}))
            (tmp_path / "new").replace(file)
            until(lambda: (a.channel(), b.channel) == ("6", "1"))
            a.process.terminate()
            assert a.process.wait() == 0
    assert calls.read_text().splitlines() == ["off", "on 1", "off", "on 6", "off"]
    assert [event["utility"] for event in a.events("preferences")] == [{"6": 50, "1": 9}]
    (tmp_path / "twice").write_text(a.out.read_text() * 2)  # as after a restart
    said = stableband("trace", tmp_path / "twice", "--cell", "a").stdout
    assert said.count("goes on air on channel 6") == said.count("starts\n") == 2


def test_a_radio_that_will_not_go_off_is_owned_up_to(tmp_path):
    radio = script(tmp_path / "radio", "echo jammed >&2; exit 7")
    with services(tmp_path) as start:
        a = start("agent", "--id", "a", "--utility", "1=1", "--controller", "127.0.0.1:9", "--radio", f"exec:{radio}")
        until(lambda: "exited with status 7: jammed" in a.err.read_text())
        for number in (signal.SIGTERM, signal.SIGINT):  # told twice, it does not wait
            a.process.send_signal(number)
        assert a.process.wait() == 3
    assert "may still be on air" in a.err.read_text()


def test_a_program_that_hangs_is_killed_with_its_children_and_then_given_longer(tmp_path, monkeypatch):
    monkeypatch.setattr(program, "_FIRST_TIMEOUT", 0.5)
    radio = program.ProgramRadio(str(script(tmp_path / "radio", f"sleep 600 & echo $! > {tmp_path}/child; wait")))
    (named := tmp_path / "child").touch()
    timeout = 0.5
    while timeout <= 1 or not named.read_text():
        with pytest.raises(RadioError, match=f"within {timeout:g} s"):
            radio.on("1")
        timeout *= 2
    child = int(named.read_text())
    until(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE)


@pytest.mark.parametrize("text", [b"#!/bin/sh\r\nexit 0\r\n", b"exit 0\n"])
def test_a_script_that_cannot_be_run_says_why(tmp_path, text):
    (file := tmp_path / "radio").write_bytes(text)
    with pytest.raises(ValueError, match=r"chmod \+x"):
        program.ProgramRadio(str(file))
    file.chmod(0o755)
    with pytest.raises(RadioError, match="first line must name an interpreter"):
        program.ProgramRadio(str(file)).off()


def test_the_units_command_runs_and_feeds_the_watchdog(tmp_path):
    unit = (ROOT / "deploy" / "stableband-agent@.service").read_text().replace("\\\n", "")
    settings = dict(line.split("=", 1) for line in unit.splitlines() if "=" in line and line[0] != "#")
    assert settings["ExecStopPost"].endswith("-i %i disable")
    (tmp_path / "problem.json").write_text(with_utility())
    stableband("keys", tmp_path)
    command = settings["ExecStart"].replace("/etc/stableband", str(tmp_path)).replace("/run/hostapd", str(tmp_path))
    command = command.replace("${CELL}", "a").replace("${CONTROLLER}", "127.0.0.1:9").replace("0.0.0.0", "127.0.0.1")
    with tempfile.TemporaryDirectory() as folder, closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as systemd:
        systemd.bind(place := f"{folder}/notify")
        systemd.settimeout(60)
        with services(tmp_path) as start:
            start(*command.split()[1:], env=os.environ | {"NOTIFY_SOCKET": place, "WATCHDOG_USEC": "400000"})
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
