"""`hostapd:SOCKET`: an access point, driven through hostapd's control socket.

Channels go by name: `36` is 20 MHz wide, and `36/80` is the block from 36 up.

hostapd is never left a choice. Its `chanlist` is the cell's own channel, so on radar it goes dark, or narrows, instead
of picking a neighbour's. A reload of its configuration drops that list with no event, so each poll sets it again.
Events can be lost, so the status is polled as well.
"""

import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import NamedTuple

from stableband_agent.errors import SetupError
from stableband_agent.radios.control import Control, NoHostapd, Status, Unanswered
from stableband_agent.radios.radio import Driver, News, RadioError


class Channel(NamedTuple):
    """A channel of any width. Its lowest 20 MHz is the primary one, which carries the beacons."""

    number: int
    width: int

    @property
    def in_5_ghz(self) -> bool:
        return self.number > 14

    @property
    def frequency(self) -> int:
        """The middle of its primary channel, in MHz."""
        return 2484 if self.number == 14 else (5000 if self.in_5_ghz else 2407) + 5 * self.number

    @property
    def centre(self) -> int:
        return self.frequency - 10 + self.width // 2

    @property
    def parts(self) -> list[str]:
        """Its channels of 20 MHz."""
        return [str(self.number + step) for step in range(0, self.width // 5, 4)]

    def covers(self, centre: int, width: int) -> bool:
        """Whether a transmission lies wholly within this channel."""
        return 2 * abs(centre - self.centre) <= self.width - width


_NUMBERS = {
    20: (*range(1, 15), *range(32, 69, 4), *range(96, 145, 4), *range(149, 178, 4)),
    40: (*range(1, 10), *range(36, 61, 8), *range(100, 141, 8), *range(149, 174, 8)),
    80: (36, 52, 100, 116, 132, 149, 165),
    160: (36, 100, 149),
}
CHANNELS = {
    f"{number}/{width}".removesuffix("/20"): Channel(number, width) for width in _NUMBERS for number in _NUMBERS[width]
}


def channel_named(name: str) -> Channel:
    if name.startswith("6g"):
        raise SetupError(f"channel {name!r} is at 6 GHz, and hostapd is driven at 2.4 and 5 GHz only")
    if name not in CHANNELS:
        raise SetupError(
            f"hostapd has no channel {name!r}; use the number of a 20 MHz channel, such as 6 or 36, "
            "or a standard block's lowest channel and its width, such as 36/80"
        )
    return CHANNELS[name]


_MODES = {"ht": "ieee80211n", "vht": "ieee80211ac", "he": "ieee80211ax", "eht": "ieee80211be"}
_OPER_WIDTHS = {"1": 80, "2": 160, "3": 640, "9": 320}
"""By `oper_chwidth`. 80+80 may lie anywhere, so it counts as wider than any channel."""
_RADAR_WIDTHS = {"2": 40, "3": 80, "4": 80, "5": 160}
"""By an event's `chan_width`."""
_VHT_160 = {4: "[VHT160]", 8: "[VHT160-80PLUS80]"}
"""By the width's bits in `vht_caps_info`."""
_RADAR = re.compile(r"(DFS-RADAR-DETECTED|DFS-NOP-FINISHED) .*?\bfreq=(\d+) .*?chan_width=(\d+) cf1=(\d+)")
_BEACONS = 5
"""How many announce a move."""
_POLL, _STEP, _TIMEOUT = 0.5, 0.1, 10.0
_NON_OCCUPANCY = 30 * 60 + 10.0
"""How long a channel stays barred after radar, should hostapd not say when that ends."""
_OFF = ""


class HostapdRadio(Driver):
    """The driver. hostapd keeps whatever a move or a failed start has changed, so `on` sets all of it afresh."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self.spectrum = {
            name: (each.frequency - 10, each.frequency - 10 + each.width) for name, each in CHANNELS.items()
        }
        self._path = path
        self._control: Control | None = None
        self._configured = _Configured()
        self._offered: dict[str, Channel] = {}
        """The channels that the cell has been given."""
        self._expected: str | None = None
        """The channel, or `_OFF`. None after a failure, when the cell knows not to trust it."""
        self._barred: dict[str, float] = {}
        """Until when radar bars each channel of 20 MHz."""
        self._polled_at = 0.0

    def check(self, channel: str) -> None:
        self._offered[channel] = channel_named(channel)

    def inspect(self) -> None:
        with closing(self), suppress(RadioError), self._connected() as control:  # it may not have started yet
            if unfit := self._unfit(control.status(), self._offered):
                raise SetupError(unfit)

    def on(self, channel: str) -> None:
        self._expected = None
        with self._connected() as control:
            if unfit := self._unfit(status := control.status(), [channel]):
                raise RadioError(unfit)
            self._disable(control)
            self._configure(control, status, CHANNELS[channel])
            control.set("start_disabled 0")
            reached = [_let_beacon(control, name) for name in _other_ssids(status)]
            control.insist("ENABLE", f"; its log says why it cannot use channel {channel}")
            self._await(control, channel, lambda status, _: _is_on(status, channel))
            if not all(reached):  # this starts every SSID's beacons, and reads no file
                control.insist("RELOAD")
        self._expected = channel

    def off(self) -> None:
        self._expected = None
        for _ in range(2):  # the connection may be to a hostapd that has since been replaced
            with suppress(NoHostapd), self._connected() as control:
                if (status := self._disable(control)).get("channel") == "14":  # which has left it at 802.11b
                    self._configure(control, status, CHANNELS["1"])
                break
        self._expected = _OFF

    def move(self, channel: str) -> None:
        """Announce the move, so that clients follow."""
        old, self._expected, new = self._expected, None, CHANNELS[channel]
        if not old:
            raise RadioError("radar has stopped hostapd, so this move has a gap")
        if CHANNELS[old].in_5_ghz != new.in_5_ghz or "14" in (old, channel):
            raise RadioError("a change of band cannot be announced, so this move has a gap")
        with self._connected() as control:
            if unfit := self._unfit(status := control.status(), [channel]):
                raise RadioError(unfit)
            if status.get("freq") == str(new.frequency) and old != channel:
                # Linux stops an access point that changes only its width, so go by way of another part of the block.
                parts = CHANNELS[old].parts + new.parts
                self._switch(control, next(part for part in parts if part != str(new.number)))
            self._switch(control, channel)
            self._keep_160(control, control.status())
        self._expected = channel

    def look(self) -> None:
        now, astray = time.monotonic(), ""
        for channel in [channel for channel, until in self._barred.items() if now >= until]:
            self._restore(channel)
        try:
            if (self._control and self._events(self._control)) or now >= self._polled_at + _POLL:
                self._polled_at = now
                with self._connected() as control:
                    if self._expected:
                        _confine(control, CHANNELS[self._expected])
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
                self._configured.learn(self._control.status())
            yield self._control
        except NoHostapd:
            self._configured = _Configured()
            self.close()
            raise
        except Unanswered:  # its answer may yet come, and be taken for that of a later command
            self.close()
            raise

    def _unfit(self, status: Status, channels: Iterable[str]) -> str:
        """Why this hostapd cannot be driven, or cannot take one of these channels. Empty if nothing is wrong."""
        if _in_other_band(status):
            return f"hostapd at {self._path} is on {status['freq']} MHz, and is driven at 2.4 and 5 GHz only"
        if os.path.basename(self._path) in _other_ssids(status):  # which hears of no radar
            return f"{self._path} is the socket of a second SSID; give that of the first, {status['bss[0]']}"
        for channel in channels:
            if lacking := self._configured.lacks(CHANNELS[channel]):
                return f"channel {channel!r} needs {lacking} in hostapd's configuration; add it, or drop that width"
        return ""

    def _astray(self, status: Status) -> str:
        """How the radio differs from what is expected. Empty if it does not."""
        is_off = status["state"] == "DISABLED" or _in_other_band(status)
        if _is_on(status, self._expected) if self._expected else is_off:
            return ""
        width = _occupied(status)[1]
        found = f"on channel {status.get('channel')}" + f" at {width} MHz" * (20 < width < 640)
        found = {"ENABLED": found, "DISABLED": "disabled"}.get(status["state"], "starting")
        return f"hostapd is {found}, and should be {f'on channel {self._expected}' if self._expected else 'off'}"

    def _configure(self, control: Control, status: Status, channel: Channel) -> None:
        """Set a disabled hostapd up for a channel. `ht_capab` adds to the user's capabilities."""
        if channel.in_5_ghz or not 1 <= int(status.get("channel", 0)) <= 13:  # else it may be 802.11b by choice
            control.set(f"hw_mode {'a' if channel.in_5_ghz else 'g'}")
        modes = self._configured.modes[channel.in_5_ghz]
        for mode in self._configured.modes[True]:
            control.set(f"{_MODES[mode]} {int(mode in modes)}")
            if mode != "ht":
                control.set(f"{mode}_oper_chwidth {channel.width // 80}")
                centre = channel.number - 2 + channel.width // 10 if channel.in_5_ghz else 0
                control.set(f"{mode}_oper_centr_freq_seg0_idx {centre}")
            if status.get(f"{mode}_oper_centr_freq_seg1_idx", "0") != "0":
                control.set(f"{mode}_oper_centr_freq_seg1_idx 0")
        if modes:
            control.set(f"ht_capab [{'HT40+' if channel.width > 20 else 'HT20'}]")
        self._keep_160(control, status)
        control.set("op_class 0")
        control.set(f"channel {channel.number}")
        _confine(control, channel)

    def _switch(self, control: Control, channel: str) -> None:
        """Make one announced move. Only an event tells its end: the status shows the new channel from the start."""
        new = CHANNELS[channel]

        def arrived(status: Status, events: list[str]) -> bool:
            if status["state"] != "ENABLED" or "AP-DISABLED" in events:
                raise RadioError(
                    f"hostapd restarts for channel {channel}, as to check for radar, so this move has a gap"
                )
            return any(event.startswith(f"AP-CSA-FINISHED freq={new.frequency} ") for event in events)

        self._events(control)
        _confine(control, new)
        place = f"center_freq1={new.centre} bandwidth={new.width} sec_channel_offset={int(new.width > 20)}"
        words = ["CHAN_SWITCH", str(_BEACONS), str(new.frequency), place, *self._configured.modes[new.in_5_ghz]]
        control.insist(" ".join(words), ", so this move has a gap")
        self._await(control, channel, arrived)

    def _keep_160(self, control: Control, status: Status) -> None:
        """Give back the capability for 160 MHz, which hostapd drops at any move to a narrower channel."""
        if self._configured.vht_160 and not _vht_160(status):
            control.set(f"vht_capab {self._configured.vht_160}")

    def _disable(self, control: Control) -> Status:
        """Turn hostapd off. Its scan before a wide start must end first, or the results would stop its next start."""
        deadline = time.monotonic() + _TIMEOUT / 2
        while (status := control.status())["state"] == "HT_SCAN" and time.monotonic() < deadline:
            self._events(control, _STEP)
        if not _in_other_band(status):  # which is not ours to turn off
            control.ask("DISABLE")  # it fails if hostapd is off, but a start that failed late only looks that way
            if (status := control.status())["state"] != "DISABLED":
                raise RadioError(f"hostapd is still in the state {status['state']} after DISABLE")
        return status

    def _await(self, control: Control, channel: str, done: Callable[[Status, list[str]], bool]) -> None:
        """Wait until `done` with the way to a channel, which includes any check for radar."""
        deadline, wait = time.monotonic() + _TIMEOUT, 0.0
        while True:
            events, status, wait = self._events(control, wait), control.status(), _STEP
            if self._has_radar(channel):
                self.unwanted.wait(_POLL)  # it soon will be, and then this is no failure to report
                raise RadioError(f"there is radar on channel {channel}")
            if done(status, events):
                return
            if self.unwanted.is_set():
                raise RadioError("cut short")
            if status["state"] == "DFS" and status.get("cac_time_left_seconds", "").lstrip("0").isdecimal():
                deadline = time.monotonic() + _TIMEOUT
                _confine(control, CHANNELS[channel])
            elif status["state"] == "DISABLED" or time.monotonic() > deadline:
                raise RadioError(f"hostapd did not reach channel {channel}; its state is {status['state']}")

    def _events(self, control: Control, wait: float = 0.0) -> list[str]:
        """Fetch hostapd's events, and tell of those about radar."""
        events = control.events(wait)
        for found in filter(None, map(_RADAR.match, events)):
            width = _RADAR_WIDTHS.get(found[3], 20)
            centre = int(found[4]) if width > 20 else int(found[2]) or int(found[4])
            for name, each in CHANNELS.items():
                # 36/160 is half made of channels that radar never takes.
                if each.width == 20 and each.number > 48 and 2 * abs(each.frequency - centre) < width:
                    (self._restore if found[1] == "DFS-NOP-FINISHED" else self._withdraw)(name)
        if self._expected and self._has_radar(self._expected):  # the cell is about to say where to go
            self._expected = None
        return events

    def _has_radar(self, channel: str) -> bool:
        return not self._barred.keys().isdisjoint(CHANNELS[channel].parts)

    def _withdraw(self, channel: str) -> None:
        if channel not in self._barred:
            self.tell(News("withdrawn", channel))
        self._barred[channel] = time.monotonic() + _NON_OCCUPANCY

    def _restore(self, channel: str) -> None:
        if self._barred.pop(channel, None):
            self.tell(News("restored", channel))


class _Configured:
    """What the user has enabled in one hostapd. It is remembered, since hostapd drops whatever a move leaves out."""

    def __init__(self) -> None:
        self.modes: dict[bool, list[str]] = {True: [], False: []}
        """For 5 GHz, and for 2.4 GHz, where `vht` is a vendors' extension that few have."""
        self.vht_160 = ""

    def learn(self, status: Status) -> None:
        enabled = {mode for mode, setting in _MODES.items() if status.get(setting) == "1"}
        standard = enabled if 0 < int(status.get("channel", 0)) <= 14 else enabled - {"vht"}
        for in_5_ghz, found in ((True, enabled), (False, standard)):
            self.modes[in_5_ghz] = [mode for mode in _MODES if mode in found or mode in self.modes[in_5_ghz]]
        self.vht_160 = self.vht_160 or _vht_160(status)

    def lacks(self, channel: Channel) -> str:
        """The setting without which hostapd cannot use a channel's width, if it is missing."""
        modes = self.modes[channel.in_5_ghz]
        if channel.width >= 40 and "ht" not in modes:
            return "ieee80211n=1"
        if channel.width >= 80 and "vht" not in modes and "he" not in modes:
            return "ieee80211ac=1"
        return "vht_capab=[VHT160]" if channel.width == 160 and "he" not in modes and not self.vht_160 else ""


def _confine(control: Control, channel: Channel) -> None:
    control.set(f"chanlist {' '.join(channel.parts)}")


def _let_beacon(control: Control, ssid: str) -> bool:
    """Clear a further SSID's own `start_disabled`. Says whether it has a socket to do that by."""
    with suppress(NoHostapd), closing(control.beside(ssid)) as other:
        other.set("start_disabled 0")
        return True
    return False


def _other_ssids(status: Status) -> list[str]:
    """The interfaces of the radio's SSIDs after the first."""
    return [name for key, name in status.items() if key.startswith("bss[") and key != "bss[0]"]


def _vht_160(status: Status) -> str:
    return _VHT_160.get(int(status.get("vht_caps_info", "0"), 16) & 12, "")


def _occupied(status: Status) -> tuple[int, int]:
    """The centre and the width of what hostapd transmits, in MHz."""
    mode = next((mode for mode in ("eht", "he", "vht") if f"{mode}_oper_chwidth" in status), "")
    second = int(status.get("secondary_channel", 0))
    if second and (width := _OPER_WIDTHS.get(status.get(f"{mode}_oper_chwidth", ""))):
        return 5000 + 5 * int(status.get(f"{mode}_oper_centr_freq_seg0_idx", 0)), width
    return int(status.get("freq", 0)) + 10 * second, 40 if second else 20


def _is_on(status: Status, channel: str) -> bool:
    """Whether hostapd is on air within a channel. For the sake of other networks, it may swap or drop a half of 40."""
    return status["state"] == "ENABLED" and CHANNELS[channel].covers(*_occupied(status))


def _in_other_band(status: Status) -> bool:
    return (frequency := int(status.get("freq", 0))) > 5900 or 0 < frequency < 2400
