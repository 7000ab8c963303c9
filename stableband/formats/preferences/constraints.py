"""An operator's constraints, from columns: allowed channels, forbidden channels and a locked channel."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from stableband.arrays import NO_CHANNEL, Bools, Ints
from stableband.errors import InputError, quoted, some
from stableband.formats.notes import counted, understood, warn
from stableband.formats.options import ReadOptions, span
from stableband.formats.tables.headings import CONSTRAINTS, channel_in, words
from stableband.formats.tables.numeric import BLANKS, as_label
from stableband.formats.tables.table import Columns
from stableband.names import Names

_YES, _NO = {"yes", "true", "y", "x", "1"}, {"no", "false", "n", "0"} | BLANKS


def _means_all(text: str) -> bool:
    return text == "*" or words(text) in (("all",), ("any",))


def find_channel(text: str, channels: Names) -> int | None:
    """A channel's number from its label, also where a spreadsheet wrote 6 as "6.0" or a person as "ch6"."""
    for label in (text, as_label(text), channel_in(text)):
        if label in channels.positions:
            return channels.positions[label]
    alike = [number for label, number in channels.positions.items() if label.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else None


def _labels(text: str, channels: Names) -> Iterator[str]:
    """The labels in a list such as "1;6", "[1, 6]", "1 6" or "1-6"."""
    if as_label(text) in channels.positions or text in channels.positions:
        yield text
    elif text.lower() not in BLANKS:
        for part in re.split(r"[,;|/\n]", text.strip("[]{}()")):
            part = part.strip(" '\"")
            for word in [part] if find_channel(part, channels) is not None or span(part) else part.split():
                yield from [word] if word in channels.positions else span(word) or [word]


def channels_allowed_anywhere(taken: Columns, options: ReadOptions) -> list[str]:
    """The channels that the allowed column names, for when the user names none."""
    column = taken.table.find("allowed", options)
    texts = dict.fromkeys(taken[column]) if column is not None else {}
    nothing = Names((), "channel")
    labels = {as_label(label) for text in texts if not _means_all(text) for label in _labels(text, nothing)}
    return sorted(filter(str.isalnum, labels), key=lambda label: (len(label), label))


def read_constraints(taken: Columns, channels: Names, options: ReadOptions) -> tuple[Bools, Ints]:
    """Which channels each cell may use, and each cell's locked channel."""
    columns = {role: taken.table.find(role, options) for role in CONSTRAINTS}
    permitted = np.ones((len(taken), len(channels)), dtype=bool)
    locked = np.full(len(taken), NO_CHANNEL, dtype=np.int32)
    if (column := columns["allowed"]) is not None:
        permitted &= _sets(taken, column, channels)
    if (column := columns["forbidden"]) is not None:
        permitted &= ~_sets(taken, column, channels)
    if (column := columns["locked"]) is not None:
        locked = _locks(taken, column, channels, options)
        rows = np.flatnonzero(locked != NO_CHANNEL)
        for row in rows[~permitted[rows, locked[rows]]].tolist():
            label = quoted(channels.order[locked[row]])
            taken.refuse(row, None, f"the cell is locked to channel {label}, which is not allowed for it")
    # Going on without a cell's constraint could put it where it must not be, so that takes naming the column.
    taken.bad.refuse("to go on without a column, use --ignore-column")
    if stranded := np.flatnonzero(~permitted.any(axis=1)).tolist():
        blank = columns["allowed"] is not None and not all(taken[columns["allowed"]])
        advice = "; a blank allows nothing, so write 'all' to allow every channel" if blank else ""
        warn(f"no channel is allowed for {counted(len(stranded), 'cell')}: {taken.places(stranded)}{advice}")
    for role, column in columns.items():
        if column is not None:
            understood(f"{role} channels from {taken.table.heading(column)}")
    return permitted, locked


def _sets(taken: Columns, column: int, channels: Names) -> Bools:
    unknown: dict[str, int] = {}

    @cache
    def members(text: str) -> Bools:
        member = np.full(len(channels), _means_all(text) and text not in channels.positions)
        for label in () if member.any() else _labels(text, channels):
            if (number := find_channel(label, channels)) is not None:
                member[number] = True
            elif label.isdigit() or (label.isalnum() and not all(map(str.isdigit, channels.order))):
                unknown.setdefault(label, row)
            else:
                # Such as "1,6" that a spreadsheet made a number, or "1-6" that it made a date.
                raise InputError(f"{quoted(text)} is not a list of channels such as 1;6;11")
        return member

    table = np.empty((len(taken), len(channels)), dtype=bool)
    for row, text in enumerate(taken[column]):
        try:
            table[row] = members(text)
        except InputError as error:
            table[row] = False
            taken.refuse(row, column, str(error))
    if unknown:
        place = taken.at(min(unknown.values()), column)
        warn(f"{place}: {some(list(unknown))} had no effect, not being among the channels ({some(channels.order)})")
    return table


def _locks(taken: Columns, column: int, channels: Names, options: ReadOptions) -> Ints:
    """A lock is a channel, or a yes beside a column of the channels now in use."""
    texts = taken[column]
    said = {text.lower() for text in texts if text not in channels.positions}
    current = taken.table.find("channel", options)
    flags = {text.lower() for text in texts} <= _YES | _NO
    if flags and said - BLANKS and current is not None:
        for row, text in enumerate(texts):
            if text.lower() in _YES and not taken[current][row]:
                taken.refuse(row, current, "the cell is locked, but has no channel")
        column, texts = (
            current,
            [now if text.lower() in _YES else "" for text, now in zip(texts, taken[current], strict=True)],
        )
    elif flags and options.locked_column is None and ("0" in said or current is not None):
        for row, text in enumerate(texts):
            if text == "1" and (current is None or taken[current][row] != "1"):
                raise InputError(
                    f"{taken.at(row, column)}: '1' could mean yes or channel 1; write yes, "
                    "or confirm that the column holds channels with --locked-column"
                )
    locked = np.full(len(taken), NO_CHANNEL, dtype=np.int32)
    for row, text in enumerate(texts):
        if text and (number := find_channel(text, channels)) is not None:
            locked[row] = number
        elif text.lower() not in _NO:
            among = f"the channels ({some(channels.order)}); see --channels"
            taken.refuse(row, column, f"locked to {quoted(text)}, which is not among {among}")
    return locked
