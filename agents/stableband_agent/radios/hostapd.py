"""`hostapd:SOCKET`: an access point, driven through hostapd's control socket.

hostapd is never left a choice: its `chanlist` is the one channel that the cell may use, so on radar it goes dark
instead of picking a neighbour's. Its events can be lost, so its status is polled as well.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from stableband_agent.errors import SetupError
from stableband_agent.radios.control import Control, NoHostapd, Unanswered
from stableband_agent.radios.radio import Driver, News, RadioError
from stableband_agent.radios.wifi import CHANNELS, FREQUENCIES, check_channel, in_5_ghz

_MODES = {"ieee80211n": "ht", "ieee80211ac": "vht", "ieee80211ax": "he", "ieee80211be": "eht"}
_WIDTHS = {"1": "80", "2": "160", "3": "80+80", "9": "320"}
_BEACONS = 5
"""How many announce a move."""
_POLL, _STEP, _TIMEOUT = 0.5, 0.1, 10.0
_NON_OCCUPANCY = 30 * 60 + 10.0
"""How long a channel stays barred after radar, should hostapd not say when that ends."""
_RADAR = re.compile(r"(DFS-RADAR-DETECTED|DFS-NOP-FINISHED) .*?\bfreq=([0-9]+)")
_OFF = ""


class HostapdRadio(Driver):
    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path
        self._control: Control | None = None
        self._modes: list[str] = []
        """As configured. hostapd drops one for good if a move leaves it out."""
        self._expected: str | None = None
        """The channel, or `_OFF`. None after a failure, when the cell knows not to trust it."""
        self._barred: dict[str, float] = {}
        self._polled_at = 0.0

    def check(self, channel: str) -> None:
        check_channel(channel)

    def inspect(self) -> None:
        with closing(self), suppress(RadioError), self._connected() as control:  # it may not have started yet
            if unfit := self._unfit(control.status()):
                raise SetupError(unfit)

    def on(self, channel: str) -> None:
        self._expected = None
        with self._connected() as control:
            status = control.status()
            if unfit := self._unfit(status):
                raise RadioError(unfit)
            self._disable(control)
            band = "a" if in_5_ghz(channel) else "g"
            if band == "a" or status.get("channel") not in FREQUENCIES or in_5_ghz(status["channel"]):
                self._insist(control, f"SET hw_mode {band}")
            for name in self._modes:
                self._insist(control, f"SET {name} 1")
            for setting in ("start_disabled 0", f"chanlist {channel}", f"channel {channel}"):
                self._insist(control, f"SET {setting}")
            self._insist(control, "ENABLE", f"; its log says why it cannot use channel {channel}")
            self._await(control, channel, lambda status, _: self._is_on(status, channel))
        self._expected = channel

    def off(self) -> None:
        self._expected = None
        for _ in range(2):  # the connection may be to a hostapd that has since been replaced
            with suppress(NoHostapd), self._connected() as control:
                self._disable(control)
                break
        self._expected = _OFF

    def move(self, channel: str) -> None:
        """Announced, so that clients follow. The status shows the new channel before the radio is there."""
        old, self._expected = self._expected, None
        if not old or in_5_ghz(old) != in_5_ghz(channel):
            raise RadioError("a change of band cannot be announced, so this move has a gap")
        frequency = FREQUENCIES[channel]
        modes = [_MODES[name] for name in self._modes if in_5_ghz(channel) or name != "ieee80211ac"]

        def arrived(status: dict[str, str], events: list[str]) -> bool:
            if status["state"] != "ENABLED":
                raise RadioError(f"channel {channel} must first be checked for radar, so this move has a gap")
            return any(event.startswith(f"AP-CSA-FINISHED freq={frequency} ") for event in events)

        with self._connected() as control:
            self._events(control)
            self._insist(control, f"SET chanlist {channel}")
            command = " ".join([f"CHAN_SWITCH {_BEACONS} {frequency} bandwidth=20", *modes])
            self._insist(control, command, ", so this move has a gap")
            self._await(control, channel, arrived)
        self._expected = channel

    def look(self) -> None:
        now, astray = time.monotonic(), ""
        for channel in [channel for channel, until in self._barred.items() if now >= until]:
            self._restore(channel)
        try:
            if (self._control and self._events(self._control)) or now >= self._polled_at + _POLL:
                self._polled_at = now
                with self._connected() as control:
                    status = control.status()
                    self._events(control)  # radar, if that is the cause
                    astray = self._astray(status)
        except RadioError as error:
            astray = str(error) if self._expected else ""
        if astray and self._expected is not None:
            self._expected = None
            self.tell(News("strayed", astray))

    def close(self) -> None:
        control, self._control = self._control, None
        if control:
            control.close()

    @contextmanager
    def _connected(self) -> Iterator[Control]:
        try:
            if self._control is None:
                self._control = Control(self._path)
                status = self._control.status()
                self._modes = [name for name in _MODES if status.get(name) == "1" or name in self._modes]
            yield self._control
        except NoHostapd:
            self._modes = []
            self.close()
            raise
        except Unanswered:  # its answer may yet come, and be taken for that of a later command
            self.close()
            raise

    def _unfit(self, status: dict[str, str]) -> str:
        wide = (status.get(f"{mode}_oper_chwidth", "") for mode in ("eht", "he", "vht"))
        width = next((_WIDTHS[each] for each in wide if each in _WIDTHS), None)
        if width or status.get("secondary_channel", "0") != "0":
            remedy = "take HT40 out of its ht_capab, and set each oper_chwidth to 0"
            return f"hostapd at {self._path} is set to {width or 40} MHz, and is driven at 20 MHz only: {remedy}"
        if (frequency := status.get("freq", "0")) != "0" and frequency not in CHANNELS:
            return f"hostapd at {self._path} is on {frequency} MHz, and is driven at 2.4 and 5 GHz only"
        return ""

    def _astray(self, status: dict[str, str]) -> str:
        if self._is_on(status, self._expected) if self._expected else status["state"] == "DISABLED":
            return self._unfit(status) if self._expected else ""
        found = f"on channel {status.get('channel')}" if status["state"] == "ENABLED" else status["state"].lower()
        return f"hostapd is {found}, and should be {f'on channel {self._expected}' if self._expected else 'off'}"

    def _is_on(self, status: dict[str, str], channel: str) -> bool:
        return status["state"] == "ENABLED" and status.get("freq") == str(FREQUENCIES[channel])

    def _insist(self, control: Control, command: str, remark: str = "") -> None:
        if (reply := control.ask(command)) != "OK":
            raise RadioError(f"hostapd answered {reply[:80]!r} to {command}{remark}")

    def _disable(self, control: Control) -> None:
        if control.status()["state"] != "DISABLED":
            control.ask("DISABLE")  # it fails if hostapd has just gone off by itself
            if (state := control.status()["state"]) != "DISABLED":
                raise RadioError(f"hostapd is still in the state {state} after DISABLE")

    def _await(self, control: Control, channel: str, done: Callable[[dict[str, str], list[str]], bool]) -> None:
        deadline, wait = time.monotonic() + _TIMEOUT, 0.0
        while True:
            events, status, wait = self._events(control, wait), control.status(), _STEP
            if channel in self._barred:
                self.unwanted.wait(_POLL)  # it soon will be, and then this is no failure to report
                raise RadioError(f"there is radar on channel {channel}")
            if done(status, events):
                return
            if self.unwanted.is_set():
                raise RadioError("cut short")
            if status["state"] == "DFS" and status.get("cac_time_left_seconds", "").lstrip("0").isdecimal():
                deadline = time.monotonic() + _TIMEOUT
            elif status["state"] == "DISABLED" or time.monotonic() > deadline:
                raise RadioError(f"hostapd did not reach channel {channel}; its state is {status['state']}")

    def _events(self, control: Control, wait: float = 0.0) -> list[str]:
        events = control.events(wait)
        for found in filter(None, map(_RADAR.match, events)):
            if (channel := CHANNELS.get(found[2])) is None:
                continue
            if found[1] == "DFS-NOP-FINISHED":
                self._restore(channel)
                continue
            if channel not in self._barred:
                self.tell(News("withdrawn", channel))
            self._barred[channel] = time.monotonic() + _NON_OCCUPANCY
            if channel == self._expected:  # hostapd goes dark, and the cell is about to say where to go
                self._expected = None
        return events

    def _restore(self, channel: str) -> None:
        if self._barred.pop(channel, None):
            self.tell(News("restored", channel))
