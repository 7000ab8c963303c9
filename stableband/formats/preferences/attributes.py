"""The columns, beside a cell's id and position, that say something about its channels."""

import re

from stableband.formats.options import ReadOptions, parse_channels
from stableband.formats.tables.table import Table

CONSTRAINTS = ("allowed", "forbidden", "locked")

_MEASURE = r"(?:utility|utilities|rate|rates|throughput|capacity|u)"
_UNIT = r"(?:[ _]*[(\[].*|[ _][kmg]bps)?"
_CHANNEL = r"(?:channel|chan|ch)[ _.:-]*"
_NUMBERED = re.compile(rf"(?:{_MEASURE}[ _.:-]*(?:{_CHANNEL})?|{_CHANNEL})([0-9]+)(?:[ _]{_MEASURE})?{_UNIT}", re.I)
_LABELLED = re.compile(r"(utility|rate)[ _.:]+(.+)", re.I)


def channel_in(heading: str) -> str | None:
    """The channel whose utilities a heading announces.

    >>> [channel_in(heading) for heading in ("Rate ch6 (Mbit/s)", "channel 11", "utility_A", "rate_limit")]
    ['6', '11', 'A', None]
    """
    if match := _NUMBERED.fullmatch(heading[:100]):
        return match[1]
    match = _LABELLED.fullmatch(heading)
    return match[2] if match and len(match[2]) == 1 else None


def utility_columns(table: Table, options: ReadOptions) -> dict[int, str]:
    """The columns of measured utilities in a site list or among a graph's attributes, with their channels."""
    if options.given("utilities", "cell_ranks", "rankings"):
        return {}
    asked = None if options.channels is None else parse_channels(options.channels)
    labels = asked if isinstance(asked, tuple) else ()
    plain: dict[int, str] = {}
    vague: dict[int, str] = {}
    for column, heading in enumerate(table.header):
        match = _LABELLED.fullmatch(heading)
        if match and (match[2] in labels or (match[1] == "utility" and table.place == "node")):
            plain[column] = match[2]
        elif label := channel_in(heading):
            (plain if re.search("utilit|rate|throughput|capacity", heading, re.I) else vague)[column] = label
        elif heading in labels or re.fullmatch("[0-9]{1,3}", heading):
            vague[column] = heading
    # "Channel 5" may as well hold the channel now in use at 5 GHz. Such headings count if they name the channels
    # that were asked for or, when none were, if there are several.
    return plain or (vague if (set(labels) & set(vague.values()) if labels else len(vague) > 1) else {})


def attribute_columns(table: Table, options: ReadOptions) -> list[int | None]:
    """All the columns to keep for the constraints and the utilities."""
    columns = [table.find(role, options) for role in CONSTRAINTS]
    current = None if columns[-1] is None else table.find("channel", options)
    return [*columns, current, *utility_columns(table, options)]
