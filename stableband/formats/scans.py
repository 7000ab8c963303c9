"""Read a folder of scans."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stableband import limits
from stableband.arrays import Floats
from stableband.errors import InputError, located, quoted, some
from stableband.formats.edges import report_levels
from stableband.formats.network import Network, Preferences
from stableband.formats.notes import counted, listed, understood, warn
from stableband.formats.options import ReadOptions
from stableband.formats.text import clean, decode, read_bytes
from stableband.names import Names
from stableband.rates import RateModel

_RECIPE = "each must hold the output of both `iw dev` and `iw dev IF scan`"
_MAC = r"([0-9a-f]{2}(?::[0-9a-f]{2}){5})"
_BSS = re.compile(rf"BSS {_MAC} ?(?:\(on ([^\s()]+)\).*|--.*)?", re.I)
_ADDRESS = re.compile(rf"(?:- link ID +[0-9]+ link )?addr {_MAC}", re.I)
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
_NOISE_DBM = -95.0
"""Thermal noise in 20 MHz, and 6 dB for the receiver."""
_WIDTH_MHZ = 20


@dataclass
class Heard:
    """One entry of a scan."""

    address: str
    line: int
    fields: dict[str, str] = field(default_factory=dict)

    @property
    def dbm(self) -> float | None:
        if "dbm" in self.fields:
            return float(self.fields["dbm"])
        return int(self.fields["percent"]) / 2 - 100 if "percent" in self.fields else None

    @property
    def band(self) -> tuple[int, int] | None:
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
class Scan:
    addresses: dict[str, str] = field(default_factory=dict)
    """Each address that `iw dev` lists, with its radio."""
    scanners: set[str] = field(default_factory=set)
    """The radios that scanned."""
    heard: list[Heard] = field(default_factory=list)
    failure: int | None = None
    """The line that says that a command failed."""


def scanned_network(folder: Path, options: ReadOptions) -> Network:
    scans = _scans_in(folder, options)
    owners, threshold = _owners(scans), options.threshold_dbm()
    levels: dict[tuple[int, int], float] = {}
    foreign, strangers, unmeasured = [], set(), []
    for cell, (name, scan) in enumerate(scans.items()):
        loudest: dict[tuple[str, int, int], float] = {}  # a file may hold several scans
        for heard in scan.heard:
            dbm, band = heard.dbm, heard.band
            if dbm is None or band is None:
                unmeasured.append(f"{quoted(name)}, line {heard.line}")
            elif (owner := owners.get(heard.address)) is None:
                key = (heard.address, *band)
                loudest[key] = max(dbm, loudest.get(key, dbm))
                strangers.add(heard.address)
            elif owner != cell:
                levels[cell, owner] = max(dbm, levels.get((cell, owner), dbm))
        foreign.append(np.array([(*key[1:], dbm) for key, dbm in loudest.items()], dtype=np.float64).reshape(-1, 3))

    if unmeasured:
        warn(f"left out {counted(len(unmeasured), 'network')} with no frequency or signal: {listed(unmeasured, 3)}")
    if rough := [name for name, scan in scans.items() if any("percent" in heard.fields for heard in scan.heard)]:
        warn(f"signals out of 100 were taken as -100 to -50 dBm, which is a rough guess: {some(rough)}")
    if deaf := [name for name, scan in scans.items() if not scan.heard]:
        warn(f"nothing at all was heard in {some(deaf)}; did the scan run?")
    loud = [pair for pair, dbm in levels.items() if dbm >= threshold]
    report_levels("measured levels between our own", len(loud), len(levels), threshold)
    understood(f"{counted(len(strangers), 'foreign network')} measured")
    return Network(
        "folder of iw scans",
        _cells(list(scans)),
        np.array(loud, dtype=np.int64).reshape(-1, 2),
        foreign=foreign,
        heeded=("threshold",),
    )


def _scans_in(folder: Path, options: ReadOptions) -> dict[str, Scan]:
    """By file name, in the order of the names."""
    try:
        paths = sorted((path for path in folder.iterdir() if path.is_file()), key=lambda path: path.name)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None
    limits.check_size(len(paths))
    # Hidden files, and the copies that editors leave, are no access points.
    found = {path.name: read_scan(path) for path in paths if path.name[0] != "." and path.name[-1] != "~"}
    scans = {name: scan for name, scan in found.items() if scan}
    if not scans:
        raise InputError(f"a folder is read as scans, a file for each access point, but it has none; {_RECIPE}")
    if others := [name for name in found if name not in scans]:
        warn(f"left out {counted(len(others), 'file')} with no output of iw: {some(others)}")
    nameless = [name for name, scan in scans.items() if not scan.addresses]
    failed = [name for name, scan in scans.items() if scan.addresses and scan.failure and not scan.heard]
    flaws = [f"{quoted(name)} lacks the output of `iw dev`, which has its addresses" for name in nameless]
    flaws += [f"{quoted(name)}, line {scans[name].failure}: the scan failed" for name in failed]
    if flaws and not (options.skip_bad_rows and len(flaws) < len(scans)):
        going_on = "; --skip-bad-rows goes on without what is missing" * (len(flaws) < len(scans))
        raise InputError(
            "\n  ".join([f"{counted(len(flaws), 'file')} cannot be used; {_RECIPE}{going_on}", *flaws[:50]])
        )
    if nameless:
        warn(f"left out {some(nameless)}, with no address; whoever hears it counts it as foreign")
    return {name: scan for name, scan in scans.items() if scan.addresses}


def _owners(scans: dict[str, Scan]) -> dict[str, int]:
    """The cell of each of our addresses.

    Where one host has a file for each of its radios, `iw dev` lists them all in every file. Each file is then the radio
    that scanned, and a radio with no file is foreign, since no plan moves it.
    """
    listings = Counter(address for scan in scans.values() for address in scan.addresses)
    owners: dict[str, int] = {}
    names = list(scans)
    for cell, (name, scan) in enumerate(scans.items()):
        for address, radio in scan.addresses.items():
            if listings[address] > 1 and radio not in scan.scanners:
                continue
            if owners.setdefault(address, cell) != cell:
                raise InputError(
                    f"{quoted(names[owners[address]])} and {quoted(name)} both scan from the address {address}; "
                    "keep one file for each access point"
                )
        if cell not in map(owners.get, scan.addresses):
            raise InputError(f"{quoted(name)} lists only addresses that other files list, and no scan tells its own")
    return owners


def _cells(files: list[str]) -> Names:
    """A cell has its file's name, without the suffix. In "10.0.0.7" and "ap.east" that is part of the name."""
    suffixes = {Path(name).suffix.lower() for name in files}
    shared = {suffix for suffix in suffixes if len(suffixes) == 1 and suffix[1:].isalpha()}
    known = {".txt", ".log", ".scan", ".iw", ".out", ".text", *shared}
    paths = [Path(name.removesuffix(".gz")) for name in files]
    stems = [clean(path.stem if path.suffix.lower() in known else path.name) for path in paths]
    return Names(stems if len(set(stems)) == len(stems) else files, "cell")


def read_scan(path: Path) -> Scan | None:
    """None if the file is something else."""
    with located(path.name):
        data = read_bytes(path)
    try:
        # All that is read is ASCII. A stranger's name in any bytes must not make the file look binary, or add a line.
        text = decode(data) if data[:2] in (b"\xff\xfe", b"\xfe\xff") or data[1:6:2] == b"\0\0\0" else _ascii(data)
    except InputError:
        return None
    scan = parse_scan(text)
    return scan if scan.addresses or scan.heard else None


def _ascii(data: bytes) -> str:
    text = data.decode("ascii", "ignore")
    return text if "\n" in text else text.replace("\r", "\n")


def parse_scan(text: str) -> Scan:
    scan, radio, radios, scanners = Scan(), "", {}, set()
    entry: Heard | None = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if match := _BSS.fullmatch(line):
            scan.heard.append(entry := Heard(match[1].lower(), number))
            scanners.add(match[2])
        elif re.fullmatch("phy#[0-9]+", line):
            entry, radio = None, line
        elif match := re.fullmatch(r"Interface (\S+)", line):
            entry, radios[match[1]] = None, radio
        elif re.match(r"(\S+ )?command failed|scan aborted", line) and not line.startswith(("SSID", "ssid")):
            scan.failure = number
        elif entry is None:
            if match := _ADDRESS.fullmatch(line):
                scan.addresses[match[1].lower()] = radio
        elif match := _NEWER.fullmatch(line):
            entry.fields[match[1]] = match[2]
        elif line.startswith(("freq", "signal", "* ")):
            for name, pattern in _FIELDS.items():
                if match := pattern.fullmatch(line):
                    entry.fields.setdefault(name, match[1])
    scan.addresses.pop("00:00:00:00:00:00", None)
    scan.scanners = {radios[name] for name in scanners if name in radios}
    return scan


def channels_to_plan(foreign: list[Floats]) -> tuple[str, ...]:
    """Those of 2.4 GHz that do not overlap; or the lowest of 5 GHz, if the scans found networks only there."""
    return ("36", "40", "44", "48") if _bands_heard(foreign) - {"6"} == {"5"} else ("1", "6", "11")


def _bands_heard(foreign: list[Floats]) -> set[str]:
    return {_band(mhz) for heard in foreign for mhz in heard[:, :2].mean(axis=1).tolist()}


def _band(mhz: float) -> str:
    return "2.4" if mhz < 3000 else "5" if mhz < 5925 else "6"


def scanned_preferences(foreign: list[Floats], channels: Names, model: RateModel, source: str) -> Preferences:
    if model.bandwidth_mhz != _WIDTH_MHZ:
        raise InputError(f"--bandwidth-mhz: channels planned from scans are {_WIDTH_MHZ} MHz wide")
    centres = np.array([centre_mhz(label) for label in channels.order])
    utility = np.empty((len(foreign), len(channels)))
    for row, heard in zip(utility, foreign, strict=True):
        low, high, dbm = heard.T[:, :, None]
        covered = np.minimum(high, centres + _WIDTH_MHZ / 2) - np.maximum(low, centres - _WIDTH_MHZ / 2)
        over_noise = (covered.clip(0) / _WIDTH_MHZ * 10 ** ((dbm - _NOISE_DBM) / 10)).sum(axis=0)
        row[:] = _WIDTH_MHZ * np.log1p(10 ** (model.snr_db / 10) / (1 + over_noise)) / np.log(2)
    if (bands := _bands_heard(foreign)) and (silent := sorted(set(map(_band, centres.tolist())) - bands)):
        warn(f"no foreign network was heard at {' or '.join(silent)} GHz; was that band scanned?")
    return Preferences(
        channels,
        f"{source}rates modelled under the measured interference",
        utility=utility,
        modelled={
            "model": "shannon-scans",
            "bandwidth_mhz": float(_WIDTH_MHZ),
            "snr_db": float(model.snr_db),
            "noise_dbm": _NOISE_DBM,
        },
    )


def centre_mhz(label: str) -> int:
    """
    >>> [centre_mhz(label) for label in ("1", "14", "36", "5955")]
    [2412, 2484, 5180, 5955]
    """
    number = int(label) if re.fullmatch("[0-9]{1,4}", label) else 0
    if 1 <= number <= 14:
        return 2484 if number == 14 else 2407 + 5 * number
    if 32 <= number <= 177:
        return 5000 + 5 * number
    if 2400 <= number <= 7125:
        return number
    raise InputError(f"--channels: with scans, a channel is a Wi-Fi number or a frequency in MHz, not {quoted(label)}")
