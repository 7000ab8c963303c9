"""The trace as server-sent events. Each reader follows the file by itself, so a slow one costs the others nothing."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import BinaryIO

_CHUNK = 1 << 16
_POLL = 0.05
_POLLS_BETWEEN_SIGNS_OF_LIFE = 300


async def trace_stream(file: BinaryIO, after: int, ended: Callable[[], bool]) -> AsyncIterator[bytes]:
    """An event's id is its place in the trace, from 1. The header is line 0, and is not sent."""
    with file:
        number, rest, idle = -1, b"", 0
        while True:
            last_look = ended()
            chunk = file.read(_CHUNK)
            *lines, rest = (rest + chunk).split(b"\n")
            wanted = [b"id: %d\ndata: %s\n\n" % each for each in enumerate(lines, number + 1) if each[0] > after]
            number, idle = number + len(lines), 0 if chunk else idle + 1
            if wanted:
                yield b"".join(wanted)
            elif last_look and not chunk:
                return
            elif idle and idle % _POLLS_BETWEEN_SIGNS_OF_LIFE == 0:
                yield b":\n\n"
            await asyncio.sleep(0 if chunk else _POLL)
