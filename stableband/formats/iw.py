"""Parse what `iw dev` and `iw dev IF scan` print.

SSIDs and the other names in a scan are strangers' text. None is kept, so none can reach a message or a file.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from stableband import wifi
from stableband.errors import InputError, located
from stableband.formats.text import decode, other_scanner, read_bytes

_MAC = r"[0-9a-f]{2}(?::[0-9a-f]{2}){5}"
_BSS = re.compile(r"BSS ([^\s(]*:[^\s(]*:[^\s(]*|[^(]{1,40}?(?= ?\(on )) ?(?:\(on ([^\s()]+)\).*|--.*)?")
"""People mask addresses before they share a scan, so it need not be a whole one."""
_ADDRESS = re.compile(rf"(- link ID +[0-9]+ link )?addr ({_MAC})", re.I)
_CHANNEL = re.compile(r"channel [0-9]+ \(([0-9]{3,5})(?:\.[0-9]+)? MHz\)(?:, width: ([0-9]{1,3}))?.*")
_FIELDS = {
    "mhz": re.compile(r"freq: ([0-9]{3,5})(?:\.[0-9]+)?"),
    "dbm": re.compile(r"signal: (-[0-9]{1,3}(?:\.[0-9]+)?) dBm"),
    "percent": re.compile(r"signal: ([0-9]{1,3})/100"),
    "side": re.compile(r"\* secondary channel offset: (above|below)"),
    "narrow": re.compile(r"\* STA channel width: (20) MHz"),
    "wide": re.compile(r"\* channel width: ([123]) \(.*\)"),
    "centre": re.compile(r"\* center freq segment 1: ([0-9]{1,3})"),
    "second centre": re.compile(r"\* center freq segment 2: ([0-9]{1,3})"),
}
_NEWER = re.compile(r"(Channel Width|Center Frequency Segment [01]): (?:80\+80 or )?([0-9]{1,3})(?: MHz)?")
"""Wi-Fi 6 tells the width at 6 GHz, and then Wi-Fi 7 may tell a greater one."""


@dataclass
class Heard:
    """One entry of a scan."""

    address: str
    line: int
    scanner: str | None
    """The interface that heard it."""
    fields: dict[str, str] = field(default_factory=dict)

    @property
    def band(self) -> str | None:
        return wifi.band_at(int(self.fields["mhz"])) if "mhz" in self.fields else None

    @property
    def dbm(self) -> float | None:
        if "dbm" in self.fields:
            return float(self.fields["dbm"])
        return int(self.fields["percent"]) / 2 - 100 if "percent" in self.fields else None

    @property
    def ends(self) -> tuple[int, int] | None:
        """The lowest and the highest MHz that it fills."""
        fields = self.fields
        if "mhz" not in fields:
            return None
        primary = int(fields["mhz"])
        for width, channel in self._widths():
            centre = (5950 if primary > 5925 else 5000 if primary > 5000 else 2407) + 5 * channel
            if abs(centre - primary) < width / 2:
                return centre - width // 2, centre + width // 2
        side = None if "narrow" in fields else fields.get("side")
        return primary - (30 if side == "below" else 10), primary + (30 if side == "above" else 10)

    def _widths(self) -> Iterator[tuple[int, int]]:
        """Each width that it announces, with its centre channel, the newest first. A second centre is of the whole."""
        fields = self.fields
        if width := int(fields.get("Channel Width", 0)):
            first, second = (int(fields.get(f"Center Frequency Segment {number}", 0)) for number in (0, 1))
            yield (width, second) if abs(first - second) == width // 20 else (min(width, 80), first)
        if "wide" in fields:
            first, second = (int(fields.get(name, 0)) for name in ("centre", "second centre"))
            yield (160, second) if abs(first - second) == 8 else (160 if fields["wide"] == "2" else 80, first)


@dataclass
class Interface:
    """One interface that `iw dev` lists, or one link of an interface that has several."""

    name: str
    phy: str
    address: str = ""
    type: str = ""
    radios: str = ""
    """Which radios it is on, where one phy has several."""
    band: str | None = None
    width: int = 20


@dataclass
class Scan:
    """What one file holds."""

    interfaces: list[Interface] = field(default_factory=list)
    heard: list[Heard] = field(default_factory=list)
    failure: int | None = None
    """The line that says that a command failed."""
    tool: str | None = None
    """The program whose scan it holds, if that is not iw."""


def read_scan(path: Path) -> Scan | None:
    """Read one file. None if it is something else."""
    with located(path.name):
        data = read_bytes(path)
    try:
        # All that is read is ASCII. A stranger's name in any bytes must not make the file look binary, or add a line.
        is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff") or data[1:6:2] == b"\0\0\0"
        text = decode(data) if is_wide else data.decode("ascii", "ignore")
    except InputError:
        return None
    scan = _parse(text if "\n" in text else text.replace("\r", "\n"))
    scan.tool = None if scan.heard else other_scanner(text)
    return scan if scan.interfaces or scan.heard or scan.tool else None


def _parse(text: str) -> Scan:
    scan, phy = Scan(), ""
    interface, entry = Interface("", ""), None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if match := _BSS.fullmatch(line):
            scan.heard.append(entry := Heard(match[1].lower(), number, match[2]))
        elif re.fullmatch("phy#[0-9]+|Unnamed/non-netdev interface|Interface \\S+", line):
            phy = line if line.startswith("phy") else phy
            interface, entry = Interface(line.split()[-1], phy), None
        elif re.match(r"(\S+ )?command failed|scan aborted", line) and not line.startswith(("SSID", "ssid")):
            scan.failure = number
        elif entry is not None:
            if match := _NEWER.fullmatch(line):
                entry.fields[match[1]] = match[2]
            for name, pattern in _FIELDS.items() if line.startswith(("freq", "signal", "* ")) else ():
                if match := pattern.fullmatch(line):
                    entry.fields.setdefault(name, match[1])
        elif (match := _ADDRESS.fullmatch(line)) and match[2].strip("0:"):
            scan.interfaces.append(interface := replace(interface, address=match[2].lower(), band=None))
        elif match := _CHANNEL.fullmatch(line):
            interface.band, interface.width = wifi.band_at(int(match[1])), int(match[2] or 20)
        elif match := re.fullmatch("(type|Radios:) (.+)", line):
            setattr(interface, match[1].lower().rstrip(":"), match[2])
    return scan
