"""Runs in the guest: three agents on real hostapd, and the driver's conversations. It leaves what it saw in /run/out.

Python is slow to start there, so the agents and the controller share this process. The one argument is the
hostapd to run.
"""

import ctypes
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from radio.conversations import CONVERSATIONS, radar_event
from radio.site_plan import AC, AX, EDGES, N40, RADIOS, SILENT, SOCKET, SPECTRUM, UTILITY, WPA2, unit_command

from stableband_agent import Agent
from stableband_agent.messages import Rules
from stableband_agent.net.sockets import ConnectionConfig
from stableband_agent.radios import hostapd as driver
from stableband_agent.radios.control import Control
from stableband_controller.planning import Planner, Topology
from stableband_controller.runner import ControllerConfig, ControllerRunner

OUT, SOCKETS = Path("/run/out"), Path("/run/hostapd")
CLIENT, FOREIGN, RECORDED = "wlan3", "wlan4", "wlan5"
HEARING = {"wlan0": 0b001, "wlan1": 0b011, "wlan2": 0b010, CLIENT: 0b001, FOREIGN: 0b010, RECORDED: 0b100}
"""Simulated radios hear each other if they share a bit."""
SETTINGS = SOCKET | {"country_code": "DE", "ieee80211d": 1, "ieee80211h": 1, "wmm_enabled": 1}
CLONE_NEWNET = 0x40000000
FIRST_NAMESPACE = ThreadPoolExecutor(1)
FIRST_NAMESPACE.submit(int).result()


def shell(*command, check=True):
    """It runs in the guest's first network namespace, whichever this thread is in."""
    return (
        FIRST_NAMESPACE.submit(subprocess.run, command, check=check, stdout=subprocess.PIPE, text=True).result().stdout
    )


def until(condition, timeout=180):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.3)
    return value


class Hostapd:
    def __init__(self, interface, settings):
        """`settings["second"]` holds those of a second SSID."""
        self.interface, self.path = interface, str(SOCKETS / interface)
        self.sections = {f"interface={interface}": SETTINGS | {"ssid": interface} | settings}
        if second := self.sections[f"interface={interface}"].pop("second", None):
            self.sections[f"bss={interface}_1"] = {
                "ssid": "guests",
                "bssid": f"02:00:00:00:0{interface[-1]}:01",
            } | second
        self.log = Path(f"/run/{interface}.log")
        self.start()

    def start(self):
        lines = [[head, *(f"{name}={value}" for name, value in rest.items())] for head, rest in self.sections.items()]
        (file := self.log.with_suffix(".conf")).write_text("".join(f"{line}\n" for each in lines for line in each))
        for head in self.sections:
            (SOCKETS / head.split("=")[1]).unlink(missing_ok=True)
        with self.log.open("a") as log:
            self.process = subprocess.Popen([sys.argv[1], "-t", "-d", file], stdout=log)
        until(lambda: os.path.exists(self.path) and "state=ENABLED" in Hostapd.command(self, "STATUS"))

    def awaiting(self, text, act):
        """Act, and wait for hostapd to log the text once more."""
        before = self.log.read_text(errors="replace").count(text)
        act()
        until(lambda: self.log.read_text(errors="replace").count(text) > before)

    def reload(self):
        self.awaiting("Reconfigured interface", lambda: self.process.send_signal(signal.SIGHUP))

    def command(self, command):
        with closing(Control(self.path)) as control:
            return control.ask(command)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def scan(self):
        """`iw scan` can return before this radio's scan has ended, so hostapd's word for that is awaited."""
        ended = f"(NL80211_CMD_NEW_SCAN_RESULTS) received for {self.interface}"
        self.awaiting(ended, lambda: shell("iw", "dev", self.interface, "scan", "trigger", "ap-force"))
        return shell("iw", "dev", self.interface, "scan", "dump")

    def air(self):
        """Each SSID's channel, as the kernel has it. One that only listens for radar has a channel but no SSID."""
        channels = []
        for head in self.sections:
            info = shell("iw", "dev", head.split("=")[1], "info", check=False)
            if found := re.search(r"ssid .*width: (\d+) MHz.*center1: (\d+)", info, re.S):
                width, centre = map(int, found.groups())
                lowest = (centre - width // 2 + 10 - (5000 if centre > 5000 else 2407)) // 5
            channels.append(found and f"{lowest}/{width}".removesuffix("/20"))
        return channels


class Recorder(Hostapd):
    """Writes down what the driver says and hears, and what is done to hostapd from outside.

    What the driver repeats at each poll is written down only when it changes.
    """

    def __init__(self, settings):
        self.lines, self.chanlist = [], None
        recorder = self

        class Recording(Control):
            def _ask(self, over, command, timeout):
                reply = super()._ask(over, command, timeout)
                if RECORDED in self._path:
                    recorder.heard(command, re.sub(r"(left_seconds)=\d+", r"\1=30", reply))
                return reply

            def events(self, wait=0.0):
                events = super().events(wait)
                recorder.lines += [{"event": event} for event in events if RECORDED in self._path]
                return events

            def beside(self, interface):
                other = super().beside(interface)
                other.__class__ = Recording
                recorder.lines += [{"command": "ATTACH", "reply": "OK", "to": interface}] * (RECORDED in interface)
                return other

        driver.Control = Recording
        super().__init__(RECORDED, settings)
        self.lines.clear()

    def heard(self, command, reply):
        line = {"command": command, "reply": reply}
        if command != self.chanlist and (command != "STATUS" or self.lines[-1:] != [line]):
            self.lines.append(line)
        if command.startswith("SET chanlist"):
            self.chanlist = command

    def did(self, deed, answer=None):
        self.lines.append({"world": deed} | ({} if answer is None else {"answer": answer}))
        return answer

    def command(self, command):
        self.did(command)
        super().command(command)

    def status(self):
        return self.did("status", until(lambda: "state=ENABLED" in (text := Hostapd.command(self, "STATUS")) and text))

    def air(self):
        return self.did("air", super().air())

    def kill(self):
        self.did("kill")
        super().kill()

    def start(self):
        super().start()
        self.did("start")

    def reload(self):
        super().reload()
        self.did("reload")
        self.chanlist = None

    def isolate(self):
        self.did("isolate")
        assert ctypes.CDLL(None).unshare(CLONE_NEWNET) == 0

    def strangers(self):
        return self.did("strangers", [name for name in os.listdir(SOCKETS) if not name.startswith("wlan")])


def record(names):
    """Each conversation has a new hostapd, and a thread of its own, which it may take to another namespace."""
    for name in names:
        conversation, settings = CONVERSATIONS[name]
        world, suffix = Recorder(settings), "jsonl"
        with closing(driver.HostapdRadio(world.path)) as radio, ThreadPoolExecutor(1) as thread:
            radio.tell = (news := []).append
            if error := thread.submit(conversation, radio, world, news).exception():
                print(name, *traceback.format_exception(error))
                suffix = "failed"
        (OUT / f"{name}.{suffix}").write_text("".join(json.dumps(each) + "\n" for each in world.lines))
        world.process.terminate()
        world.process.wait()
        (OUT / f"{name}.log").write_bytes(world.log.read_bytes())
        world.log.unlink()


def controller():
    neighbours = {cell: tuple(b for edge in EDGES for a, b in (edge, edge[::-1]) if a == cell) for cell in RADIOS}
    rules = Rules(on_silence="hold", resend=1.0)
    spectrum = tuple((channel, *ends) for channel, ends in SPECTRUM.items())
    topology = Topology(tuple(SPECTRUM), spectrum, tuple(RADIOS), neighbours, None)
    runner = ControllerRunner(ControllerConfig(topology, rules, Planner("dssar", 0, 60.0)), ConnectionConfig())
    threading.Thread(target=runner.loop, daemon=True).start()
    return runner.endpoint


def story(seen):
    # Each starts where no neighbour is; b and c as the manual advises, silent until their agents turn them on.
    upper = {"channel": 149, "vht_oper_centr_freq_seg0_idx": 155, "he_oper_centr_freq_seg0_idx": 155}
    starts = {"a": AC | WPA2, "b": AX | SILENT | upper, "c": N40 | SILENT | {"second": SOCKET | SILENT}}
    points = {cell: Hostapd(RADIOS[cell], starts[cell]) for cell in RADIOS}
    Hostapd(FOREIGN, {"hw_mode": "a", "channel": 165})

    def note(stage, **held):
        """Wait for the agents' word, and then ask the kernel."""
        until(lambda: all(agents[cell].channel == channel for cell, channel in held.items()))
        seen[stage] = {cell: point.air() for cell, point in points.items()}
        print(stage, seen[stage])

    def events(cell, name):
        lines = Path(f"/run/{cell}.jsonl").read_text().split("\n")[:-1]
        return [each for each in map(json.loads, lines) if each["event"] == name]

    def put_right(stage, disturb):
        before = len(events("c", "on_air"))
        disturb()
        until(lambda: len(events("c", "on_air")) > before)
        note(stage, c="44/40")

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
    until(lambda: agents["a"].channel == "36/80")
    network = f'ssid="{RADIOS["a"]}"\npsk={WPA2["wpa_psk"]}\nscan_freq=5180'
    Path("/run/client.conf").write_text(f"network={{\n{network}\n}}\n")
    client = subprocess.Popen(["wpa_supplicant", "-t", "-i", CLIENT, "-c", "/run/client.conf", "-f", "/run/client.log"])
    note("settled", a="36/80", b="52/80", c="36/40")  # b's check for radar gives the client a minute
    until(lambda: "hostapdWPAPTKState=11" in points["a"].command("STA-FIRST"))  # the handshake is done
    connected = len(Path("/run/client.log").read_text())

    agents["a"].update(utility={"149/80": 80})
    note("moved", a="149/80")
    until(lambda: "freq: 5745" in shell("iw", "dev", CLIENT, "link"))
    seen["link"] = shell("iw", "dev", CLIENT, "info")
    agents["a"].update(utility={"149/80": UTILITY["a"]["149/80"]})
    note("moved back", a="36/80")
    until(lambda: Path("/run/client.log").read_text()[connected:].count("EVENT-CHANNEL-SWITCH") > 1)
    seen["client"] = Path("/run/client.log").read_text()[connected:]
    seen["station"] = points["a"].command("STA-FIRST")
    client.terminate()
    client.wait()

    points["b"].reload()
    points["b"].awaiting("SET 'chanlist'", int)
    points["b"].command(radar_event("DETECTED", 5260, width=3, centre=5290))
    note("radar", a="44", b="36/40", c="44/40")
    (OUT / "scans").mkdir()
    for cell, interface in RADIOS.items():
        own = re.search(rf"phy#{interface[-1]}\n(\t.*\n)*", shell("iw", "dev"))[0]  # as on a host of its own
        (OUT / "scans" / f"{cell}.txt").write_text(own + points[cell].scan())

    put_right("moved by hand", lambda: until(lambda: points["c"].command("CHAN_SWITCH 5 5785 ht") == "OK"))
    points["c"].kill()
    seen["hostapd killed"] = points["c"].air()
    seen["c killed at"] = time.time()
    put_right("restarted", points["c"].start)

    points["b"].command(radar_event("NOP-FINISHED", 5260, width=3, centre=5290))
    note("restored", a="36/80", b="52/80", c="36/40")
    for agent in agents.values():
        agent.close()
    note("stopped")
    seen["logs"] = {cell: point.log.read_text(errors="replace") for cell, point in points.items()}

    points["a"].command("ENABLE")
    until(lambda: points["a"].air() != [None])
    shell(*unit_command("ExecStopPost"), check=False)
    seen["never in charge"] = points["a"].air()
    Path("/run/stableband-wlan0").mkdir()  # the unit's RuntimeDirectory
    shell(*unit_command("ExecStartPost"))
    shell(*unit_command("ExecStopPost"))
    seen["after the unit"] = points["a"].air()


if __name__ == "__main__":
    for interface, groups in HEARING.items():
        Path(f"/sys/kernel/debug/ieee80211/phy{interface[-1]}/hwsim/group").write_text(str(groups))
    seen = {}
    try:
        # Not at once: all radios hear when one has checked for radar, and that upsets a hostapd that is starting.
        record(CONVERSATIONS)
        story(seen)
    finally:
        (OUT / "seen.json").write_text(json.dumps(seen))
        for file in [*Path("/run").glob("*.log"), *Path("/run").glob("?.jsonl")]:
            (OUT / file.name).write_bytes(file.read_bytes())
