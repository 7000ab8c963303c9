"""Read a folder with what `iw dev` and `iw dev IF scan` printed on each access point.

A cell is a radio, and stays in its own band. Two are neighbours if either hears the other in that band. Every other
network is foreign, and lowers the rate of the channels that it covers.

SSIDs and the other names in a scan are strangers' text. None is kept, so none can reach a message or a file.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from stableband import limits, wifi
from stableband.errors import InputError, counted, listed, located, quoted, some, understood, warn
from stableband.formats.edges import report_levels
from stableband.formats.network import Network, Survey, is_address
from stableband.formats.options import BAND_FLAGS, ReadOptions
from stableband.formats.text import decode, not_iw, other_scanner, read_bytes
from stableband.names import Names, clean
from stableband.spectrum import Spectrum

_BSS = re.compile(r"BSS ([^\s(]*:[^\s(]*:[^\s(]*|[^(]{1,40}?(?= ?\(on )) ?(?:\(on ([^\s()]+)\).*|--.*)?")
"""People mask addresses before they share a scan, so it need not be a whole one."""
_ADDRESS = re.compile(r"(- link ID +[0-9]+ link )?addr ([0-9a-f]{2}(?::[0-9a-f]{2}){5})", re.I)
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


_RECIPE = "each must hold the output of both `iw dev` and `iw dev IF scan`"
_LINKS = ("mesh point", "IBSS", "WDS")
"""The types of interface that must share a channel with another host."""


@dataclass(eq=False)
class _Radio:
    """The interfaces of one file that share a channel."""

    file: str
    scan: Scan
    band: str | None
    """None if `iw dev` shows it on no channel."""
    interfaces: list[Interface]

    @cached_property
    def addresses(self) -> set[str]:
        return {interface.address for interface in self.interfaces}

    @cached_property
    def own_scan(self) -> list[Heard]:
        names = {interface.name for interface in self.interfaces}
        return [heard for heard in self.scan.heard if heard.scanner in names]

    def heard(self, bands: Collection[str]) -> list[Heard]:
        """What was heard in its band, or in these if it has none: by itself, or else by another radio of its host."""
        bands = [self.band] if self.band else bands
        return [heard for heard in self.own_scan or self.scan.heard if heard.band in bands]

    def __str__(self) -> str:
        return f"{quoted(self.interfaces[0].name)} in {quoted(self.file)}"


def scanned_network(folder: Path, options: ReadOptions) -> Network:
    scans = _scans_in(folder, options)
    radios = [radio for file, scan in scans.items() for radio in _radios(file, scan)]
    listings = Counter(address for radio in radios for address in radio.addresses)
    # Where a host has a file for each of its radios, every file lists them all. Each is then the radio that scanned.
    radios = [radio for radio in radios if radio.own_scan or all(listings[each] == 1 for each in radio.addresses)]
    for file in sorted(scans.keys() - {radio.file for radio in radios}):
        raise InputError(f"{quoted(file)} lists only addresses that other files list, and no scan tells its own")
    scanning = {radio.file for radio in radios if radio.own_scan}
    scanners = [radio for radio in radios if radio.own_scan or radio.file not in scanning]
    spectrum, bands = _plan(scanners, options)
    cells = _planned(radios, scanners, bands, options)

    owners: dict[str, int] = {}
    for cell, radio in enumerate(cells):
        for address in sorted(radio.addresses):
            if (other := cells[owners.setdefault(address, cell)]) is not radio:
                raise InputError(
                    f"{quoted(other.file)} and {quoted(radio.file)} both scan from the address {address}; "
                    "keep one file for each access point"
                )
    levels: dict[tuple[int, int], float] = {}
    foreign, strangers = [], set()
    for cell, radio in enumerate(cells):
        loudest: dict[tuple[object, int, int], float] = {}  # a file may hold several scans
        for heard in radio.heard(bands):
            if (dbm := heard.dbm) is None or heard.ends is None:
                continue
            if (owner := owners.get(heard.address)) is None:
                strangers.add(who := heard.address if is_address(heard.address) else (heard.address, heard.line))
                loudest[who, *heard.ends] = max(dbm, loudest.get((who, *heard.ends), dbm))
            elif owner != cell:
                levels[cell, owner] = max(dbm, levels.get((cell, owner), dbm))
        foreign.append(np.array([(*key[1:], dbm) for key, dbm in loudest.items()], dtype=np.float64).reshape(-1, 3))

    _warn_of_doubts(cells, bands, options)
    loud = [pair for pair, dbm in levels.items() if dbm >= options.threshold_dbm()]
    report_levels("measured levels between our own", len(loud), len(levels), options.threshold_dbm())
    understood(f"{counted(len(strangers), 'foreign network')} measured")
    edges, survey = np.array(loud, dtype=np.int64).reshape(-1, 2), Survey(spectrum, [r.band for r in cells], foreign)
    return Network("folder of iw scans", _names(cells), edges, survey=survey, heeded=("threshold",))


def _scans_in(folder: Path, options: ReadOptions) -> dict[str, Scan]:
    """The scans that can be used, by file name, in the order of the names."""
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
    flaws = {}
    for name, scan in scans.items():
        if scan.tool:
            flaws[name] = f"{quoted(name)} is {not_iw(scan.tool)}"
        elif not scan.interfaces:
            flaws[name] = f"{quoted(name)} lacks the output of `iw dev`, which has its addresses"
        elif scan.failure and not scan.heard:
            flaws[name] = f"{quoted(name)}, line {scan.failure}: the scan failed"
    _refuse_or_skip(list(flaws.values()), len(scans), "file", options)
    return {name: scan for name, scan in scans.items() if name not in flaws}


def _refuse_or_skip(flaws: list[str], among: int, noun: str, options: ReadOptions) -> None:
    """Refuse the folder for these flaws, unless the user wants to go on and something is left."""
    if flaws and not (options.skip_bad_rows and len(flaws) < among):
        going_on = "; --skip-bad-rows goes on without what is missing" * (len(flaws) < among)
        raise InputError("\n  ".join([f"{counted(len(flaws), noun)} cannot be used; {_RECIPE}{going_on}", *flaws[:50]]))
    if flaws:
        warn(f"left out {counted(len(flaws), noun)}, which whoever hears counts as foreign: {listed(flaws, 3)}")


def _radios(file: str, scan: Scan) -> list[_Radio]:
    """Group a file's interfaces. One phy may have a radio in each band; an idle interface joins its phy's first."""
    radios: list[_Radio] = []
    for interface in sorted(scan.interfaces, key=lambda each: each.band is None):
        alike = (
            radio
            for radio in radios
            if radio.interfaces[0].phy == interface.phy
            and interface.band in (None, radio.band)
            and interface.radios in ("", radio.interfaces[0].radios)
        )
        if (radio := next(alike, None)) is None:
            radios.append(radio := _Radio(file, scan, interface.band, []))
        radio.interfaces.append(interface)
    return sorted(radios, key=lambda radio: radio.interfaces[0].name)


def _plan(scanners: list[_Radio], options: ReadOptions) -> tuple[Spectrum | None, set[str]]:
    """The channels to plan, and their bands: those that the user asked for, or else those of the radios.

    There is no spectrum if the labels are not Wi-Fi's, as they need not be where the scans give no rates.
    """
    bands = {radio.band for radio in scanners if radio.band}
    if not bands:
        heard = {heard.band for radio in scanners for heard in radio.scan.heard} - {"6", None}
        bands = {"5" if heard == {"5"} else "2.4"}
    band, is_count = options.wifi_band(), isinstance(options.asked_channels(), int)
    any_labels = options.given("utilities", "cell_ranks", "rankings") and not options.given(*BAND_FLAGS)
    try:
        if band is None and options.channels is None:
            # Unless the user asks for more, 5 GHz is only its lowest block, which has no radar and is legal anywhere.
            is_low = not options.given("widths", "no_dfs")
            labels = [
                label
                for each in sorted(bands)
                for label in wifi.defaults(each)[: 4 if each == "5" and is_low else None]
            ]
            spectrum = options.wifi_channels(None, labels)
        else:
            spectrum = options.wifi_channels(
                band or (min(bands) if bands == {"6"} or (is_count and bands == {"5"}) else None)
            )
    except InputError:
        if any_labels:
            return None, bands
        raise
    return None if any_labels and is_count else spectrum, {wifi.band_at(low + 10) for low, _ in spectrum.values()}


def _planned(radios: list[_Radio], scanners: list[_Radio], bands: set[str], options: ReadOptions) -> list[_Radio]:
    """The radios that become cells: those in these bands whose band was scanned. No other is taken for a clean one."""
    covered = {(radio.file, radio.band) for radio in scanners}
    cells, failed, unscanned = [], [], []
    for radio in radios:
        if radio.band not in (*bands, None) or (radio.band is None and radio not in scanners):
            continue
        if radio.scan.failure and not radio.heard(bands):
            failed.append(
                f"{quoted(radio.file)}, line {radio.scan.failure}: the scan failed at {radio.band or min(bands)} GHz"
            )
        elif radio in scanners or (radio.heard(bands) and (radio.file, radio.band) not in covered):
            cells.append(radio)
        else:
            unscanned.append(str(radio))
    _refuse_or_skip(failed, len(failed) + len(cells), "radio", options)
    at = f"at {' or '.join(sorted(bands))} GHz"
    if not cells:
        raise InputError(f"no radio {at} has a scan, and a radio stays in its own band; see --band and --channels")
    if unscanned:
        warn(f"left out {counted(len(unscanned), 'radio')} {at} with no scan: {listed(unscanned)}")
    if others := sorted({radio.file for radio in radios} - {radio.file for radio in cells}):
        warn(f"left out {counted(len(others), 'file')} with no scanned radio {at}: {some(others)}")
    return cells


def _warn_of_doubts(cells: list[_Radio], bands: set[str], options: ReadOptions) -> None:
    """Warn of what the scans lack, and of what the plan would do to the radios."""
    scans = {radio.file: radio.scan for radio in cells}
    entries = [(file, heard) for file, scan in scans.items() for heard in scan.heard]
    if lacking := [f"{quoted(file)}, line {each.line}" for file, each in entries if each.dbm is None or not each.band]:
        warn(f"left out {counted(len(lacking), 'network')} with no frequency or signal: {listed(lacking, 3)}")
    if rough := sorted({file for file, heard in entries if "percent" in heard.fields}):
        warn(f"signals out of 100 were taken as -100 to -50 dBm, which is a rough guess: {some(rough)}")
    if failed := [f"{quoted(file)}, line {scan.failure}" for file, scan in scans.items() if scan.failure]:
        warn(f"a scan failed, so only what the others heard is planned: {listed(failed, 3)}")
    if deaf := [file for file, scan in scans.items() if not scan.heard]:
        warn(f"nothing at all was heard in {some(deaf)}; did the scan run?")
    for band in sorted(bands):
        hearing = [radio for radio in cells if radio.band in (band, None) and radio.file not in deaf]
        if silent := [radio.file for radio in hearing if not radio.heard([band])]:
            warn(
                f"no foreign network was heard at {band} GHz, nor one of ours, in {some(silent)}; "
                "was that band scanned?"
            )
    types = {radio: {each.type for each in radio.interfaces if each.band} for radio in cells}
    if linked := [str(r) for r, kinds in types.items() if kinds & set(_LINKS) or kinds >= {"AP", "managed"}]:
        warn(
            "both ends of a mesh link or a wireless uplink must share a channel, so the plan would break the link of "
            f"{listed(linked)}; plan only the radios that carry none"
        )
    widest = max(each.width for radio in cells for each in radio.interfaces)
    if widest > 20 and options.widths is None and "/" not in str(options.channels):
        widths = ",".join(str(width) for width in wifi.WIDTHS if width <= widest)
        warn(
            f"the radios are up to {widest} MHz wide, but are planned at 20; to keep that width, use --widths {widths}"
        )


def _names(cells: list[_Radio]) -> Names:
    """Name each cell after its file, and after its interface too if the file has several.

    The suffix is dropped, but in "10.0.0.7" and "ap.east" that is part of the name.
    """
    files = Counter(radio.file for radio in cells)
    suffixes = {Path(name).suffix.lower() for name in files}
    shared = {suffix for suffix in suffixes if len(suffixes) == 1 and suffix[1:].isalpha()}
    known = {".txt", ".log", ".scan", ".iw", ".out", ".text", *shared}
    paths = {name: Path(name.removesuffix(".gz")) for name in files}
    stems = {name: clean(path.stem if path.suffix.lower() in known else path.name) for name, path in paths.items()}
    stems = stems if len(set(stems.values())) == len(stems) else {name: name for name in files}
    tails = [f"-{radio.interfaces[0].name}" * (files[radio.file] > 1) for radio in cells]
    names = [stems[radio.file] + tail for radio, tail in zip(cells, tails, strict=True)]
    counts = Counter(names)  # the links of one interface differ only in their band
    return Names(
        (name + f"-{radio.band}" * (counts[name] > 1) for name, radio in zip(names, cells, strict=True)), "cell"
    )
