"""Which of a file's links are edges: those by radio, that the user picked, and that are loud enough."""

from collections import Counter
from collections.abc import Sequence

from stableband.errors import InputError, located, quoted
from stableband.formats.guesses.axes import unit_of
from stableband.formats.guesses.links import (
    distance_column,
    doubt_unused,
    is_zero,
    level_columns,
    may_tell_type,
    not_by_radio,
    stacked_column,
)
from stableband.formats.notes import counted, listed, understood, warn
from stableband.formats.options import METRES, ReadOptions, parse_distance
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.tables.numeric import BLANKS, parse_level
from stableband.formats.tables.selection import Selection
from stableband.formats.tables.table import Table
from stableband.formats.text.decoding import clean

LINK_OPTIONS = ("links", "threshold", "signal_column")
WEIGHTS = "weights play no part: every listed pair interferes"
SEPARATIONS = "its edges carry channel separations, which the model lacks: neighbours only get different channels"


class LinkFilter:
    """Judges each row of a table of links. With `by_level`, it looks for signal levels without being asked."""

    def __init__(self, table: Table, ends: Sequence[int], options: ReadOptions, bad: BadRows, by_level: bool) -> None:
        self.table, self.bad = table, bad
        self.selection = Selection(table, options, "links")
        by_level = by_level or bool(options.given("threshold", "signal_column"))
        self.levels = level_columns(table, ends, options) if by_level else []
        self.threshold = options.threshold_dbm()
        # Whoever picks by a column has decided about its values.
        picked = {*ends, *self.selection.wanted, *(Selection(table, options).wanted if ends else ())}
        others = [column for column in range(min(len(table.header), 200)) if column not in picked]
        if options.keeps_all_links():
            others = []
        self.wired = self._wired([column for column in others if may_tell_type(table, column)])
        self.distances = None
        if ends and options.range is not None and not self.levels:
            self.distances = distance_column(table, ends, others, options)
        if self.distances is not None:
            self.unit = unit_of(table.header[self.distances]) or options.xy_unit or "m"
            with located("--range"):
                reach, unit = parse_distance(options.range)
            self.reach = reach * METRES[unit or self.unit] * (1 + 1e-11)
            understood(
                f"distances from {table.heading(self.distances)} in {self.unit}, range {reach:g} {unit or self.unit}"
            )
        undecided = not self.levels and not self.selection.wanted and self.distances is None
        self.entries = stacked_column(table, ends, others) if undecided else None
        if undecided and self.entries is None:
            doubt_unused(table, others, self.threshold)
        self.left_out: Counter[str] = Counter()
        self.loud = self.faint = self.zeros = 0

    def _wired(self, columns: list[int]) -> dict[int, set[str]]:
        values: dict[int, set[str]] = {column: set() for column in columns}
        for _, row in self.table.rows() if columns else ():
            for column, seen in values.items():
                seen.update(map(clean, row[column : column + 1]))
        return {column: not_by_radio(self.table.header[column], seen) for column, seen in values.items()}

    def __call__(self, number: int, row: list[str]) -> bool:
        if self.selection.wanted and not self.selection(row):
            return False
        for column, values in self.wired.items():
            if (value := clean(row[column])) in values:
                self.left_out[f"with {self.table.heading(column)} {quoted(value)}"] += 1
                return False
        if self.entries is not None and is_zero(row[self.entries]):
            self.zeros += 1
            return False
        if self.distances is not None and (text := clean(row[self.distances])).lower() not in BLANKS:
            try:
                distance, unit = parse_distance(text.replace(",", "."))
                return distance * METRES[unit or self.unit] <= self.reach
            except InputError:
                self.bad.add(number, f"{self.table.place} {number}: {quoted(text)} is not a distance")
        if not self.levels:
            return self.distances is None
        loud = False
        for column in self.levels:
            level = parse_level(row[column])
            if level is None or not level <= 0:
                place = f"{self.table.place} {number}, {self.table.heading(column)}"
                self.bad.add(number, f"{place}: {quoted(row[column])} is not a level in dBm, such as -70")
                return False
            loud |= self.threshold <= level < 0
        self.loud, self.faint = self.loud + loud, self.faint + (not loud)
        return loud

    def report(self) -> None:
        """Call once the rows are read."""
        self.selection.report()
        if total := self.left_out.total():
            kinds = listed([f"{count:,} {kind}" for kind, count in self.left_out.most_common()])
            understood(f"{counted(total, 'link')} not by radio left out")
            links = counted(total, "link")
            warn(f"only radio links interfere, so left out {links}: {kinds}; to keep them, use --links all")
        if self.entries is not None:
            zeros = f"{counted(self.zeros, self.table.place)} with 0 in {self.table.heading(self.entries)}"
            understood(f"{zeros} left out")
            warn(f"it lists every pair, as a matrix does, so left out {zeros}; to keep them, use --links all")
        if self.levels:
            source = " and ".join(map(self.table.heading, self.levels))
            report_levels(f"levels in {source}", self.loud, self.loud + self.faint, self.threshold)


def report_levels(what: str, loud: int, measured: int, threshold: float) -> None:
    understood(f"{loud:,} of {measured:,} {what} at {threshold:g} dBm or more")
    if measured and not loud:
        warn(f"no level reaches {threshold:g} dBm, so no cells interfere; see --threshold")


def excuse_dangling(dangling: BadRows, others: int) -> None:
    """A map may keep a link to a node that has gone. But if no link is whole, the ids are not what they seem."""
    if dangling.causes and not others:
        dangling.refuse()
    if dangling.causes:
        dangling.excuse(f"{counted(len(dangling.causes), 'link')} to no cell left out")
