"""The hostapd driver, on a real socket that answers as hostapd 2.10 did in the guest of `make test-radio`."""

import json
import os
import socket
import tempfile
import threading
from collections import deque
from contextlib import closing, suppress
from pathlib import Path

import pytest
from radio.conversations import CONVERSATIONS
from support import stableband

from stableband_agent.radios.hostapd import HostapdRadio

RECORDED = Path(__file__).parent / "recorded"


class Replay:
    """Commands must come as recorded. STATUS is polled, so it may come more or less often than it did."""

    def __init__(self, name, path):
        self.lines = deque(map(json.loads, (RECORDED / f"{name}.jsonl").read_text().splitlines()))
        self.path, self.surprises = path, []
        self._lock, self._status = threading.Lock(), ""
        self._listen()

    def command(self, command):
        self._pass(command)

    def kill(self):
        self._pass("kill")
        self.close()

    def start(self, **settings):
        self._pass("start")
        self._listen()

    def close(self):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as last:
            last.sendto(b"", self.path)
        self._thread.join()
        self._socket.close()
        os.unlink(self.path)

    def _listen(self):
        self._socket, self._attached = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), None
        self._socket.bind(self.path)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        while (asked := self._socket.recvfrom(4096))[0]:
            command, client = asked[0].decode(), asked[1]
            with self._lock, suppress(OSError):
                if command == "ATTACH":
                    self._attached = client
                if command != "DETACH":
                    self._socket.sendto(f"{self._reply(command)}\n".encode(), client)
                    self._send_events()

    def _reply(self, command):
        if command == "STATUS":
            if self.lines and self.lines[0].get("command") == "STATUS":
                self._status = self.lines.popleft()["reply"]
            return self._status
        line = self._next()
        if line.get("command") != command:
            self.surprises.append((command, line))
        return line.get("reply", "FAIL")

    def _next(self):
        while self.lines and self.lines[0].get("command") == "STATUS":
            self._reply("STATUS")
            self._send_events()
        return self.lines.popleft() if self.lines else {}

    def _pass(self, deed):
        with self._lock:
            assert self._next() == {"world": deed}
            self._send_events()

    def _send_events(self):
        while self.lines and "event" in self.lines[0]:
            self._socket.sendto(f"<3>{self.lines.popleft()['event']} ".encode(), self._attached)


@pytest.fixture
def path():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        yield os.path.join(folder, "wlan0")


@pytest.mark.parametrize("conversation", CONVERSATIONS, ids=lambda each: each.__name__)
def test_the_driver_on_recorded_replies(conversation, path):
    with closing(Replay(conversation.__name__, path)) as world, closing(HostapdRadio(path)) as radio:
        radio.tell = (news := []).append
        conversation(radio, world, news)
    assert world.surprises == []
    assert [line for line in world.lines if line.get("command", "STATUS") != "STATUS"] == []


def test_hostapd_is_never_left_a_choice_and_keeps_its_modes():
    lines = map(json.loads, (RECORDED / "on_move_and_off.jsonl").read_text().splitlines())
    commands = [line["command"] for line in lines if line.get("command", "STATUS") != "STATUS"]
    assert commands.index("SET chanlist 6") < commands.index("ENABLE")
    assert commands.index("SET chanlist 11") < commands.index("CHAN_SWITCH 5 2462 bandwidth=20 ht")


@pytest.mark.parametrize(
    ("channel", "cause"),
    [("36/80", "is 80 MHz wide"), ("38", "is 40 MHz wide"), ("6 HT40", "40 MHz"), ("red", "no channel 'red'")],
)
def test_another_width_is_refused_by_name(channel, cause, path):
    flags = ("--id", "a", "--controller", "127.0.0.1:9", "--radio", f"hostapd:{path}")
    assert cause in stableband("agent", *flags, "--utility", f"{channel}=5", status=2).stderr
