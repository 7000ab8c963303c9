"""The hostapd driver, on a real socket that answers as hostapd 2.10 did in the guest of `make test-radio`."""

import json
import os
import socket
import subprocess
import tempfile
import threading
from collections import deque
from contextlib import closing, suppress
from pathlib import Path

import pytest
from radio.conversations import CONVERSATIONS
from radio.site_plan import unit_command
from support import stableband

from stableband_agent.radios.hostapd import HostapdRadio

RECORDED = Path(__file__).parent / "recorded"


class Replay:
    """Commands must come as recorded. STATUS and the channel list are polled, so they may come more or less often."""

    def __init__(self, name, path):
        self.lines = deque(map(json.loads, (RECORDED / f"{name}.jsonl").read_text().splitlines()))
        self.path, self.surprises = path, []
        self._lock, self._status, self.chanlist, self._isolated = threading.Lock(), "", None, False
        self._others = [f"{path}_1"] * any("to" in line for line in self.lines)
        self._listen()

    def command(self, command):
        self._pass(command)

    def kill(self):
        self._pass("kill")
        self.close()

    def start(self):
        self._pass("start")
        self._listen()

    def reload(self):
        self._pass("reload")
        self.chanlist = None

    def isolate(self):
        self._pass("isolate")
        self._isolated = True

    def air(self):
        return self._pass("air")

    def status(self):
        return self._pass("status")

    def strangers(self):
        self._pass("strangers")
        return [name for name in os.listdir(os.path.dirname(self.path)) if not name.startswith("wlan")]

    def close(self):
        for path, (listener, thread) in self._servers.items():
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as last:
                last.sendto(b"", path)
            thread.join()
            listener.close()
            os.unlink(path)

    def _listen(self):
        self._servers, self._attached = {}, None
        for path in (self.path, *self._others):
            listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            listener.bind(path)
            self._servers[path] = listener, threading.Thread(target=self._serve, args=(path, listener), daemon=True)
            self._servers[path][1].start()

    def _serve(self, path, listener):
        while (asked := listener.recvfrom(4096))[0]:
            command, client = asked[0].decode(), asked[1]
            if command == "DETACH" or (self._isolated and isinstance(client, bytes)):  # an abstract name
                continue
            with self._lock, suppress(OSError):
                if command == "ATTACH" and path == self.path:
                    self._attached = client
                listener.sendto(f"{self._reply(command)}\n".encode(), client)
                self._send_events()

    def _reply(self, command):
        if command == "STATUS":
            if self.lines and self.lines[0].get("command") == "STATUS":
                self._status = self.lines.popleft()["reply"]
            return self._status
        if command == self.chanlist:
            return "OK"
        if command.startswith("SET chanlist"):
            self.chanlist = command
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
            line = self._next()
            assert line.get("world") == deed, line
            self._send_events()
            return line.get("answer")

    def _send_events(self):
        while self.lines and "event" in self.lines[0]:
            self._servers[self.path][0].sendto(f"<3>{self.lines.popleft()['event']} ".encode(), self._attached)


@pytest.fixture
def path():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        yield os.path.join(folder, "wlan5")


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_the_driver_on_recorded_replies(name, path, monkeypatch):
    monkeypatch.setattr("stableband_agent.radios.hostapd._STEP", 0.002)
    conversation, _ = CONVERSATIONS[name]
    with closing(Replay(name, path)) as world, closing(HostapdRadio(path)) as radio:
        radio.tell = (news := []).append
        conversation(radio, world, news)
    assert world.surprises == []
    assert [line for line in world.lines if line.get("command", "STATUS") != "STATUS"] == []


def test_hostapd_is_never_left_a_choice_and_keeps_its_modes():
    lines = map(json.loads, (RECORDED / "blocks_and_widths-ax.jsonl").read_text().splitlines())
    commands = [line.get("command") for line in lines]
    assert commands.index("SET chanlist 149 153 157 161") < commands.index("ENABLE")
    move = "CHAN_SWITCH 5 5180 center_freq1=5210 bandwidth=80 sec_channel_offset=1 ht vht he"
    assert commands.index("SET chanlist 36 40 44 48") < commands.index(move)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [("6g33/160", "at 6 GHz"), ("38", "no channel '38'"), ("40/80", "such as 36/80"), ("red", "no channel 'red'")],
)
def test_another_channel_is_refused_by_name(channel, cause, path):
    flags = ("--id", "a", "--controller", "127.0.0.1:9", "--radio", f"hostapd:{path}")
    assert cause in stableband("agent", *flags, "--utility", f"{channel}=5", status=2).stderr


@pytest.mark.parametrize(
    ("recorded", "changed", "cause"),
    [
        ("freq=5180", "freq=5955", "is driven at 2.4 and 5 GHz only"),
        ("bss[0]=wlan5", "bss[0]=wlan4\nbss[1]=wlan5", "a second SSID; give that of the first, wlan4"),
    ],
)
def test_a_hostapd_that_is_refused_gets_no_command(recorded, changed, cause, path):
    with closing(Replay("widened_by_hand-ac", path)) as world:
        attach, status = list(world.lines)[:2]
        world.lines = deque([attach, status | {"reply": status["reply"].replace(recorded, changed)}])
        flags = ("--id", "a", "--controller", "127.0.0.1:9", "--radio", f"hostapd:{path}", "--utility", "36=5")
        assert cause in stableband("agent", *flags, status=2).stderr
        if "GHz" in cause:  # nor from an agent that was there first
            world.lines.append(attach)
            with closing(HostapdRadio(path)) as radio:
                radio.off()
    assert world.surprises == []


@pytest.mark.parametrize("ready", [False, True])
def test_the_unit_turns_the_radio_off_only_after_an_agent_that_took_charge(ready, tmp_path):
    def run(name):
        command = [word.replace("/run/stableband-wlan0", str(tmp_path)) for word in unit_command(name)]
        command = ["echo" if word == "hostapd_cli" else word for word in command]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout

    if ready:
        run("ExecStartPost")
    assert run("ExecStopPost") == "-s /run -p /run/hostapd -i wlan0 disable\n" * ready
