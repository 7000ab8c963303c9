"""Pick rows by their values."""

from stableband.errors import InputError, some
from stableband.formats.notes import understood, warn
from stableband.formats.options import ReadOptions, flag
from stableband.formats.tables.table import Table
from stableband.formats.text.decoding import clean


class Selection:
    """The rows that `--where` or `--links` keeps. Letter case and padding do not matter."""

    def __init__(self, table: Table, options: ReadOptions, option: str = "where") -> None:
        self.table, self.flag = table, flag(option)
        self.wanted = {
            table.named(name, self.flag): {clean(value).casefold() for value in values}
            for name, values in options.conditions(option).items()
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

    def report(self) -> None:
        """Call once the rows are read. A selection of nothing is a mistake."""
        for column, values in self.wanted.items():
            if missing := sorted(values - self.met[column].keys()):
                found = some(list(self.met[column].values()), 10)
                message = f"{self.flag}: no row has {some(missing)} under {self.table.heading(column)}, only {found}"
                if not self.kept:
                    raise InputError(message)
                warn(message)
        if self.wanted and not self.kept:
            raise InputError(f"{self.flag}: no row meets all the conditions")
        if self.wanted:
            rows = "links" if self.flag == "--links" else f"{self.table.place}s"
            understood(f"{len(self.kept):,} of {self.rows:,} {rows} selected")
