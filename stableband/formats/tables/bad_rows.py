"""Rows that are needed but cannot be read. They are gathered, so that the user hears of them all at once."""

from stableband.errors import InputError
from stableband.formats.notes import counted, listed, understood, warn
from stableband.formats.options import ReadOptions

_EXPLAINED = 20
_NAMED = 200


class BadRows:
    def __init__(self, place: str) -> None:
        self.place = place
        self.causes: dict[int, str] = {}
        """By each row's number, its place and the first thing wrong with it."""

    def add(self, number: int, message: str) -> None:
        self.causes.setdefault(number, message)

    def settle(self, options: ReadOptions, others: bool = True, fate: str = "left out") -> None:
        """Refuse the file, unless the user wants to go on and there are `others` to go on with."""
        if not (options.skip_bad_rows and others):
            self.refuse(f"with --skip-bad-rows, what is bad is {fate}" if others else "")
        elif self.causes:
            self.excuse(f"{counted(len(self.causes), f'bad {self.place}')} {fate}")

    def refuse(self, advice: str = "") -> None:
        """Raise an error that names the bad rows, if there are any."""
        numbers = sorted(self.causes)
        if len(numbers) == 1:
            raise InputError(self.causes[numbers[0]] + f"; {advice}" * bool(advice))
        if numbers:
            lines = [f"{len(numbers):,} {self.place}s are bad" + f"; {advice}" * bool(advice)]
            lines += [self.causes[number] for number in numbers[:_EXPLAINED]]
            if rest := numbers[_EXPLAINED:]:
                lines.append(f"and {self.place}{'s' * (len(rest) > 1)} {listed(rest, _NAMED)}")
            raise InputError("\n  ".join(lines))

    def excuse(self, what: str) -> None:
        """Go on, with one warning that gives the first places."""
        numbers, causes = sorted(self.causes), self.causes
        more = f"; and {self.place}{'s' * (len(numbers) > 4)} {listed(numbers[3:], 8)}" if numbers[3:] else ""
        understood(what)
        warn(f"{what}: {'; '.join(causes[number] for number in numbers[:3])}{more}")
        self.causes = {}
