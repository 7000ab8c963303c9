"""Which column names the cells, and which rows are sightings of one transmitter."""

import re
from collections.abc import Collection
from itertools import islice

from stableband.errors import quoted, some
from stableband.formats.guesses.links import holds_levels
from stableband.formats.notes import listed, warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import BLANKS, as_label, is_number, normal
from stableband.formats.tables.table import Columns, Table
from stableband.limits import MAX_NAME_LENGTH
from stableband.names import Names

_MAC = re.compile(r"[0-9a-f]{2}([:-])[0-9a-f]{2}(\1[0-9a-f]{2}){4}|[0-9a-f]{4}(\.[0-9a-f]{4}){2}", re.I)
_ADDRESSES = ("bssid", "apbssid", "mac", "macaddress", "macaddr", "apmac", "netid", "hwaddr")
_WIGLE_TYPES = {"WIFI", "BT", "BLE", "GSM", "CDMA", "WCDMA", "LTE", "NR"}
_OWN_ADDRESS = re.compile(
    "(.*(dev|device|base|source|src|ap|radio|wifi|wlan)|adresse|direccion)?(mac|macaddr|macad+res+e?)|addr(ess)?|bssid.*"
)
_CELL_IDENTITY = (("mcc",), ("net", "mnc"), ("area", "lac", "tac"), ("cell", "cellid", "cid", "ci"))


def id_columns(table: Table, options: ReadOptions) -> list[int]:
    """The columns that may name the cells, the likeliest first."""
    if options.id_column is not None:
        return [table.named(options.id_column, "--id-column")]
    exact = headings.called(headings.HEADINGS["id"], table.header)
    told = headings.having({"id", "name", "code", "nom", "nombre", "nome", "naam", "ref"}, table.header)
    return list(dict.fromkeys((exact[:6] or told[:4]) + headings.called(headings.RARER["id"], table.header)[:2]))


def flaws_in_ids(taken: Columns, column: int) -> dict[int, str]:
    """By row, what keeps a column from naming the cells."""
    names = set(taken[column])
    if len(names) == len(taken) and "" not in names and max(map(len, names), default=0) <= MAX_NAME_LENGTH:
        return {}
    seen: dict[str, int] = {}
    flaws = {}
    for row, name in enumerate(taken[column]):
        if not name:
            flaws[row] = f"{taken.at(row)} has no id"
        elif len(name) > MAX_NAME_LENGTH:
            flaws[row] = f"the id on {taken.at(row)} is past the limit of {MAX_NAME_LENGTH} characters"
        elif seen.setdefault(name, row) != row:
            flaws[row] = f"duplicate id {quoted(name)} on {taken.places([seen[name], row])}"
    return flaws


def refuse_flawed_ids(taken: Columns, column: int) -> None:
    for row, flaw in flaws_in_ids(taken, column).items():
        taken.bad.add(taken.numbers[row], f"{taken.table.heading(column)}: {flaw}")


def ids_in(taken: Columns, column: int) -> Names:
    """The cells that a column names. It must be unique and complete."""
    refuse_flawed_ids(taken, column)
    taken.bad.refuse()
    return Names(taken[column], "cell")


def is_address(name: str) -> bool:
    """A MAC or an IPv4 address."""
    return bool(_MAC.fullmatch(name) or re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){3}", name))


def address_columns(table: Table, options: ReadOptions) -> list[int]:
    """The columns that tell which transmitter a row is a sighting of: a MAC address, or a mobile cell's identity."""
    header, ids = table.header, id_columns(table, options)
    found = headings.called(_ADDRESSES, header)
    likely = [column for column, heading in enumerate(header) if _OWN_ADDRESS.fullmatch(headings.key(heading))]
    unheaded = [] if any(header) or options.ignore_column else range(min(len(header), 200))
    for column in [*ids, *likely, *unheaded]:
        if (sample := table.sample(column)) and all(map(_MAC.fullmatch, sample)):
            found.append(column)
    if options.id_column is not None:  # the user says what a cell is
        return ids if ids[0] in found else []
    parts = [column for names in _CELL_IDENTITY for column in headings.called(names, header)[:1]]
    return found[:1] or (parts + headings.called(("radio", "act"), header) if len(parts) == len(_CELL_IDENTITY) else [])


def plain_address(text: str) -> str:
    """An address in one spelling. One that stands for no address is empty."""
    plain = re.sub("[:.-]", "", text).lower() if _MAC.fullmatch(text) else text.lower()
    return "" if plain in BLANKS or plain in ("0" * 12, "f" * 12) else plain


def other_spellings(names: Collection[str]) -> dict[str, str]:
    """Each MAC address that an earlier name spells otherwise, and each number saved as a float, with its one name."""
    first: dict[str, str] = {}
    spellings, alike = {}, []
    for name in names:
        is_mac = len(name) in (14, 17) and _MAC.fullmatch(name)
        plain = (plain_address(name) if is_mac else "") or normal(name).casefold()
        if (earlier := first.setdefault(plain, name)) == name:
            continue
        if is_mac:
            spellings[name] = earlier
        elif len(name) > 2:
            alike.append(f"{quoted(earlier)} and {quoted(name)}")
    if alike:
        warn(f"read as different cells, though they differ only in letter case or form: {listed(alike, 3)}")
    # pandas writes 2.0 in a column that has a blank, and numpy writes 2.000e+00. Beside 2.1, 2.0 is a name.
    floats = {name: as_label(name) for name in names if "." in name}
    if all(map(str.isdigit, floats.values())) and (len(floats) < len(names) or "e" in "".join(floats)):
        spellings |= floats
    return spellings


def strength_column(table: Table, positions: Collection[int]) -> int | None:
    """The column that says how strongly each sighting was heard."""
    named = headings.having({"rssi", "signal", "dbm", "level", "rsrp", "power"}, table.header)
    named += [] if any(table.header) else [column for column in range(len(table.header)) if column not in positions]
    return next((column for column in named if holds_levels(table.sample(column))), None)


def doubt_other_radios(table: Table, options: ReadOptions) -> None:
    """WiGLE's surveys list Bluetooth devices and mobile cells among the access points."""
    for column in [] if options.where else headings.called(["type"], table.header):
        kinds = _WIGLE_TYPES.intersection(row[column] for _, row in table.rows() if column < len(row))
        if "WIFI" in kinds and len(kinds) > 1:
            warn(f"it mixes {some(sorted(kinds), 8)}, and all are cells; for Wi-Fi alone, use --where type=WIFI")


def doubt_two_namings(sources: Collection[str], targets: Collection[str]) -> None:
    """Observers may go by their names and those heard by their addresses. Each cell would then be two."""
    for kind in (is_address, is_number):
        ours, theirs = ({kind(name) for name in islice(names, 200)} for names in (sources, targets))
        if len(ours) == len(theirs) == 1 and ours != theirs and min(len(sources), len(targets)) > 1:
            a, b = (quoted(min(names)) for names in (sources, targets))
            warn(f"the two ends are named in two ways, as {a} and {b} are, so each cell may stand twice")
            return
