"""What every reader gives: cells and edges, before channels and preferences are added."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from stableband.arrays import Floats, Ints
from stableband.formats.layout import Attributes
from stableband.formats.table import Columns
from stableband.names import Names
from stableband.spectrum import Spectrum


class Survey(NamedTuple):
    """What scans tell besides the graph."""

    spectrum: Spectrum | None
    """The channels to plan."""
    bands: list[str | None]
    """Each cell's band, if it is known."""
    foreign: list[Floats]
    """The foreign networks that each cell hears: the lowest and highest MHz of each, and its dBm."""


@dataclass(frozen=True)
class Network:
    format: str
    cells: Names
    edges: Ints
    positions: Floats | None = None
    geographic: bool = False
    attributes: tuple[Columns, Attributes] | None = None
    """A row per cell, and which of its columns hold constraints and utilities."""
    left_out: Callable[[str], bool] = lambda name: False
    """Whether a name may belong to a row that did not become a cell."""
    only_edges: bool = False
    """The file cannot list a cell without neighbours, so a table of preferences may add some."""
    survey: Survey | None = None
    range: float | None = None
    ranges: Floats | None = None
    """The range that made the edges, and each cell's own, as `Problem` has them."""
    heeded: tuple[str, ...] = ()
    """Which it made use of, among the options that only some readers have a use for."""


@dataclass(frozen=True)
class Preferences:
    channels: Names
    understood: str
    utility: Floats | None = None
    ranks: tuple[Ints, Ints] | None = None
    modelled: dict[str, Any] | None = None
