"""Limits on input. They lie above real use, and are checked before the memory is spent."""

from stableband.errors import InputError

MAX_CELLS = 2_000_000
MAX_CHANNELS = 1_024
MAX_PAIRS = 50_000_000
MAX_EDGES = 20_000_000
MAX_NAME_LENGTH = 256
MAX_UTILITY = 1e300  # so that a sum over all cells is still finite

MAX_FILE_BYTES = 2_000_000_000
MAX_MARKUP_BYTES = 500_000_000  # GraphML, GML and unpacked workbooks, whose parsers need many times their size
MAX_EXPANSION = 200  # how many times its own size an archive may unpack to
SMALL_BYTES = 50_000_000  # up to here it may, whatever its own size
MAX_NESTING = 100
MAX_COLUMNS = 16_384


def check_bytes(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"its unpacked size is past the limit of {limit:,} bytes")


def check_expansion(packed: int, unpacked: int) -> None:
    if unpacked > max(SMALL_BYTES, MAX_EXPANSION * packed):
        raise InputError(f"its unpacked size is past the limit of {MAX_EXPANSION} times its own")


def check_size(cells: int = 0, channels: int = 0, edges: int = 0) -> None:
    """Refuse a problem that is past a limit."""
    for count, limit, what in (
        (cells, MAX_CELLS, "cells"),
        (channels, MAX_CHANNELS, "channels"),
        (cells * channels, MAX_PAIRS, "cell-channel pairs"),
        (edges, MAX_EDGES, "edges"),
    ):
        if count > limit:
            raise InputError(f"{count:,} {what} is past the limit of {limit:,}")
