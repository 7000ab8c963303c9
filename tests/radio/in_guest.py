"""Runs in the guest: three agents on real hostapd, and the driver's conversations. It leaves what it saw in /run/out.

Python is slow to start there, so the agents and the controller share this process.
"""

import json
import os
import re
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from radio.conversations import CONVERSATIONS
from radio.site_plan import CHANNELS, EDGES, RADIOS, UTILITY

from stableband_agent import Agent
from stableband_agent.messages import Rules
from stableband_agent.net.endpoints import ConnectionConfig
from stableband_agent.radios import hostapd as driver
from stableband_agent.radios.control import Control
from stableband_controller.planning import Planner
from stableband_controller.runner import ControllerRunner, ControllerConfig
from stableband_controller.planning import Topology

OUT, SOCKETS = Path("/run/out"), Path("/run/hostapd")
CLIENT, FOREIGN, RECORDED = "wlan3", "wlan4", "wlan5"
HEARING = {"wlan0": 0b001, "wlan1": 0b011, "wlan2": 0b010, CLIENT: 0b001, FOREIGN: 0b010, RECORDED: 0b100}
"""Simulated radios hear each other if they share a bit."""
SETTINGS = {"ctrl_interface": SOCKETS, "country_code": "DE", "ieee80211d": 1, "ieee80211h": 1, "ieee80211n": 1}


def shell(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def until(condition, patience=180):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.3)
    return value


class Hostapd:
    def __init__(self, interface, **settings):
        self.interface, self.settings, self.path = interface, settings, str(SOCKETS / interface)
        self.log = Path(f"/run/{interface}.log")
        self.start()

    def start(self, **changes):
        settings = SETTINGS | {"ssid": self.interface, "wmm_enabled": 1} | self.settings | changes
        lines = [f"interface={self.interface}", *(f"{name}={value}" for name, value in settings.items())]
        (file := self.log.with_suffix(".conf")).write_text("\n".join(lines) + "\n")
        Path(self.path).unlink(missing_ok=True)
        self.process = subprocess.Popen(["hostapd", "-t", "-d", "-f", self.log, file])
        until(lambda: os.path.exists(self.path) and "state=ENABLED" in self.command("STATUS"))

    def command(self, command):
        with closing(Control(self.path)) as control:
            return control.ask(command)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def scan(self):
        """`iw scan` can return before this radio's scan has ended, so hostapd's word for that is awaited."""
        ended = f"(NL80211_CMD_NEW_SCAN_RESULTS) received for {self.interface}"
        before = self.log.read_text(errors="replace").count(ended)
        shell("iw", "dev", self.interface, "scan", "trigger", "ap-force")
        until(lambda: self.log.read_text(errors="replace").count(ended) > before)
        return shell("iw", "dev", self.interface, "scan", "dump")

    def on_air(self):
        """As the kernel has it. An interface that only listens for radar has a channel but no SSID."""
        found = re.search(r"ssid .*channel (\d+) .*width: ([^,]+),", shell("iw", "dev", self.interface, "info"), re.S)
        return found and (found[1] if found[2] == "20 MHz" else f"{found[1]} at {found[2]}")


class Recorder(Hostapd):
    """Writes down what the driver says and hears, and what is done to hostapd from outside."""

    def __init__(self):
        self.lines = lines = []

        class Recording(Control):
            def _ask(self, over, command):
                reply = super()._ask(over, command)
                line = {"command": command, "reply": re.sub(r"(left_seconds)=\d+", r"\1=30", reply)}
                if self._path.endswith(RECORDED) and (command != "STATUS" or lines[-1:] != [line]):
                    lines.append(line)
                return reply

            def events(self, wait=0.0):
                events = super().events(wait)
                lines.extend({"event": event} for event in events if self._path.endswith(RECORDED))
                return events

        driver.Control = Recording
        super().__init__(RECORDED, hw_mode="g", channel=1)

    def command(self, command):
        self.lines += [{"world": command}] * (command != "STATUS")
        return super().command(command)

    def kill(self):
        self.lines.append({"world": "kill"})
        super().kill()

    def start(self, **changes):
        super().start(**changes)
        self.lines.append({"world": "start"})

    def record(self):
        for conversation in CONVERSATIONS:
            self.lines.clear()
            with closing(driver.HostapdRadio(self.path)) as radio:
                radio.tell = (news := []).append
                conversation(radio, self, news)
            (OUT / f"{conversation.__name__}.jsonl").write_text("".join(json.dumps(each) + "\n" for each in self.lines))
            self.kill()
            self.start()


def controller():
    neighbours = {cell: tuple(b for edge in EDGES for a, b in (edge, edge[::-1]) if a == cell) for cell in RADIOS}
    rules = Rules(on_silence="hold", resend=1.0)
    duties = ControllerConfig(Topology(CHANNELS, neighbours, None, {}), rules, Planner("dssar", 0, 60.0))
    runner = ControllerRunner(duties, ConnectionConfig())
    threading.Thread(target=runner.loop, daemon=True).start()
    return runner.endpoint


def story(seen):
    # Each starts where no neighbour is, and c as the manual advises: silent until its agent turns it on.
    starts = {"a": {"channel": 44}, "b": {"channel": 48}, "c": {"channel": 44, "start_disabled": 1}}
    points = {cell: Hostapd(RADIOS[cell], hw_mode="a", **starts[cell]) for cell in RADIOS}
    Hostapd(FOREIGN, hw_mode="a", channel=44)

    def note(stage, **held):
        """Wait for the agents' word, and then ask the kernel."""
        until(lambda: all(agents[cell].channel == channel for cell, channel in held.items()))
        seen[stage] = {cell: point.on_air() for cell, point in points.items()}
        print(stage, seen[stage])

    def events(cell, name):
        lines = Path(f"/run/{cell}.jsonl").read_text().split("\n")[:-1]
        return [each for each in map(json.loads, lines) if each["event"] == name]

    def put_right(stage, disturb):
        before = len(events("c", "on_air"))
        disturb()
        until(lambda: len(events("c", "on_air")) > before)
        note(stage, c="40")

    place, flags = controller(), {"handover": "5s"}
    agents = {
        cell: Agent(
            cell,
            utility=UTILITY[cell],
            controller=place,
            radio=f"hostapd:{point.path}",
            trace=f"/run/{cell}.jsonl",
            **flags,
        )
        for cell, point in points.items()
    }
    note("settled", a="36", b="52", c="36")

    Path("/run/client.conf").write_text(f'network={{\nssid="{RADIOS["a"]}"\nkey_mgmt=NONE\nscan_freq=5180\n}}\n')
    client = subprocess.Popen(["wpa_supplicant", "-t", "-i", CLIENT, "-c", "/run/client.conf", "-f", "/run/client.log"])
    until(lambda: "Connected to" in shell("iw", "dev", CLIENT, "link"))
    agents["a"].update(utility={"44": 80})
    note("moved", a="44")
    seen["link"] = until(lambda: "freq: 5220" in (link := shell("iw", "dev", CLIENT, "link")) and link)
    agents["a"].update(utility={"44": UTILITY["a"]["44"]})
    note("moved back", a="36")
    until(lambda: "freq: 5180" in shell("iw", "dev", CLIENT, "link"))
    seen["client"] = Path("/run/client.log").read_text()
    client.terminate()
    client.wait()

    points["b"].command("RADAR DETECTED freq=5260 ht_enabled=1 chan_width=1")
    note("radar", a="40", b="36", c="40")
    (OUT / "scans").mkdir()
    for cell, interface in RADIOS.items():
        own = re.search(rf"phy#\d+\n\tInterface {interface}\n(\t\t.*\n)*", shell("iw", "dev"))[
            0
        ]  # as on a host of its own
        (OUT / "scans" / f"{cell}.txt").write_text(own + points[cell].scan())

    put_right("moved by hand", lambda: until(lambda: points["c"].command("CHAN_SWITCH 5 5240 ht") == "OK"))
    points["c"].kill()
    seen["hostapd killed"] = points["c"].on_air()
    seen["c killed at"] = time.time()
    put_right("restarted", points["c"].start)

    points["b"].command("RADAR NOP-FINISHED freq=5260 ht_enabled=1 chan_width=1")
    note("restored", a="36", c="36")
    for agent in agents.values():
        agent.close()
    note("stopped")
    seen["logs"] = {cell: point.log.read_text(errors="replace") for cell, point in points.items()}

    points["a"].command("ENABLE")
    until(points["a"].on_air)
    shell("hostapd_cli", "-s", "/run", "-p", SOCKETS, "-i", RADIOS["a"], "disable")  # as the unit does after a crash
    seen["after the unit"] = points["a"].on_air()


if __name__ == "__main__":
    for interface, groups in HEARING.items():
        Path(f"/sys/kernel/debug/ieee80211/phy{interface[-1]}/hwsim/group").write_text(str(groups))
    seen, recorder = {}, Recorder()
    try:
        recording = ThreadPoolExecutor(1).submit(recorder.record)
        story(seen)
        recording.result()
    finally:
        (OUT / "seen.json").write_text(json.dumps(seen))
        for file in [*Path("/run").glob("*.log"), *Path("/run").glob("?.jsonl")]:
            (OUT / file.name).write_bytes(file.read_bytes())
