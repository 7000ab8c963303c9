"""Zip archives, as workbooks and KMZ files are."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from stableband import limits
from stableband.errors import InputError, quoted


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def open_archive(data: bytes) -> zipfile.ZipFile:
    """The archive, unless it would unpack to more than the limits allow."""
    with damage_reported("archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if (unpacked := sum(member.file_size for member in archive.infolist())) > limits.MAX_MARKUP_BYTES:
        raise InputError(f"its unpacked size is past the limit of {limits.MAX_MARKUP_BYTES:,} bytes")
    limits.check_expansion(len(data), unpacked)
    return archive


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have many of their own
        raise InputError(f"the {what} is damaged or truncated ({quoted(str(error))})") from None
