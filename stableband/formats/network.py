"""What every reader gives: cells and edges, before channels and preferences are added."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from stableband.arrays import Floats, Ints
from stableband.errors import InputError, located, quoted, some
from stableband.formats.notes import warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.table import Columns, Table
from stableband.formats.text.decoding import clean
from stableband.limits import MAX_NAME_LENGTH
from stableband.names import Names


@dataclass(frozen=True)
class Network:
    format: str
    cells: Names
    edges: Ints
    understood: list[str] = field(default_factory=list)
    """Phrases for the line that says what was read."""
    positions: Floats | None = None
    geographic: bool = False
    attributes: Columns | None = None
    """A row per cell, with whatever columns hold constraints and utilities."""
    left_out: Callable[[str], bool] = lambda name: False
    """Whether a name may belong to a row that did not become a cell."""
    only_edges: bool = False
    """The file cannot list a cell without neighbours, so a table of preferences may add some."""


def as_edges(pairs: Iterable[object]) -> Ints:
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2)


def id_columns(table: Table, options: ReadOptions) -> list[int]:
    """The columns that may name the cells, the likeliest first."""
    if options.id_column is not None:
        return [table.named(options.id_column, "--id-column")]
    keys = [headings.key(heading) for heading in table.header]
    if best := next((name for name in headings.HEADINGS["id"] if name in keys), None):
        return [keys.index(best)]
    telling = {"id", "name", "code", "nom", "nombre", "nome", "naam", "ref"}
    return [column for column, heading in enumerate(table.header) if telling.intersection(headings.words(heading))][:4]


def flaw_in_ids(taken: Columns, column: int) -> str | None:
    """Why a column cannot name the cells, if it cannot."""
    names = set(taken[column])
    if len(names) == len(taken) and "" not in names and max(map(len, names), default=0) <= MAX_NAME_LENGTH:
        return None
    seen: dict[str, int] = {}
    for row, name in enumerate(taken[column]):
        if not name:
            return f"{taken.at(row)} has no id"
        if len(name) > MAX_NAME_LENGTH:
            return f"the id on {taken.at(row)} is past the limit of {MAX_NAME_LENGTH} characters"
        if seen.setdefault(name, row) != row:
            return f"duplicate id {quoted(name)} on {taken.places([seen[name], row])}"
    return None


def ids_in(taken: Columns, column: int) -> Names:
    """The cells that a column names. It must be unique and complete."""
    with located(taken.table.heading(column)):
        if flaw := flaw_in_ids(taken, column):
            raise InputError(flaw)
        return Names(taken[column], "cell")


class Selection:
    """The rows that `--where` keeps. Letter case and padding do not matter."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.wanted = {
            table.named(name, "--where"): {clean(value).casefold() for value in values}
            for name, values in options.conditions().items()
        }
        self.met: dict[int, dict[str, str]] = {column: {} for column in self.wanted}
        self.rows = 0
        self.kept: list[int] = []
        """Each kept row's place among all the rows, from 1."""

    def __call__(self, row: list[str]) -> bool:
        self.rows += 1
        keep = True
        for column, values in self.wanted.items():
            text = clean(row[column])
            folded = text.casefold()
            value = folded if folded in values else folded.removesuffix(".0")
            keep &= value in values
            if value in values or len(self.met[column]) < 50:
                self.met[column].setdefault(value, text)
        if keep:
            self.kept.append(self.rows)
        return keep

    def understood(self) -> list[str]:
        """Call once the rows are read. A selection of nothing is a mistake."""
        for column, values in self.wanted.items():
            if missing := sorted(values - self.met[column].keys()):
                found = some(list(self.met[column].values()), 10)
                message = f"--where: no row has {some(missing)} under {self.table.heading(column)}, only {found}"
                if not self.kept:
                    raise InputError(message)
                warn(message)
        if self.wanted and not self.kept:
            raise InputError("--where: no row meets all the conditions")
        return [f"{len(self.kept):,} of {self.rows:,} {self.table.place}s selected"] if self.wanted else []
