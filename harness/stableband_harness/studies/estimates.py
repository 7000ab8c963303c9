"""Rows of measurements, and estimates from them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

Row = dict[str, Any]


def grouped(rows: Iterable[Row], *columns: str) -> list[tuple[Row, list[Row]]]:
    """Each combination of values in `columns`, in order of first appearance, with its rows."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return [(dict(zip(columns, values, strict=True)), members) for values, members in groups.items()]


class Estimate(NamedTuple):
    """A value and its 95% confidence interval. What too few trials cannot give is None."""

    value: float | None
    low: float | None
    high: float | None


def mean(values: Iterable[float]) -> Estimate:
    """With Student's interval."""
    from scipy.stats import t

    sample = np.fromiter(values, dtype=np.float64)
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else None, None, None)
    centre, half = float(sample.mean()), float(t.ppf(0.975, len(sample) - 1) * sample.std(ddof=1) / len(sample) ** 0.5)
    return Estimate(centre, centre - half, centre + half)


def percentage(outcomes: Iterable[bool]) -> Estimate:
    """With Wilson's interval, which keeps its width at 0% and 100%."""
    from scipy.stats import binomtest

    sample = list(outcomes)
    interval = binomtest(sum(sample), len(sample)).proportion_ci(method="wilson")
    return Estimate(100 * sum(sample) / len(sample), 100 * float(interval.low), 100 * float(interval.high))
