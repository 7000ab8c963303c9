"""Tell systemd that the agent is up, and that its loop still turns. If that stops, systemd turns the radio off."""

import os
import socket
import threading
import time
from contextlib import suppress

from stableband_agent.net.cell_runner import CellRunner


def notify_systemd(runner: CellRunner) -> None:
    """Start to notify systemd, if it has started this process with Type=notify."""
    if place := os.environ.pop("NOTIFY_SOCKET", ""):
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        gap = int(watchdog) / 4e6 if watchdog.isdecimal() else 0.0
        address = "\0" + place[1:] if place.startswith("@") else place
        threading.Thread(target=_notify, args=(runner, address, gap), daemon=True).start()


def _notify(runner: CellRunner, address: str, gap: float) -> None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:

        def say(word: bytes) -> None:
            with suppress(OSError):
                sender.sendto(word, address)

        say(b"READY=1")
        while gap:
            turns = runner.turns
            runner.wake()
            time.sleep(gap)
            if runner.turns != turns:
                say(b"WATCHDOG=1")
