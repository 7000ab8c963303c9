"""From a path to text: the one place that checks a file's size and decodes it."""

import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from stableband import limits
from stableband.errors import InputError, quoted
from stableband.formats.guesses.encodings import evident_encoding, legacy_text, marked_encoding
from stableband.formats.notes import reading, understood, warn

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"PK\x03\x04": "a zip archive or a workbook, not text",
    b"SQLite format": "a database or GeoPackage; export it as CSV or GeoJSON",
    b"\x00\x00\x27\x0a": "a shapefile; export it as CSV or GeoJSON",
    b"%PDF-": "a PDF, not text",
}
_CHUNK = 1 << 22


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with every line end as a newline. Errors and warnings name the file."""
    with reading(path):
        return decode(read_bytes(path), encoding)


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        _check_bytes(path.stat().st_size)
        with path.open("rb") as file:
            data = b"".join(_chunks(file))
        if not data.startswith(b"\x1f\x8b"):
            return data
        with gzip.open(io.BytesIO(data)) as unpacked:
            for _ in _chunks(unpacked):  # measured before any of it is kept
                limits.check_expansion(len(data), unpacked.tell())
        return gzip.decompress(data)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data is truncated or damaged") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None


def _chunks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    # A pipe or an archive does not tell its size beforehand.
    size = 0
    while chunk := file.read(_CHUNK):
        if not chunk.strip(b"\0") and len(chunk) == _CHUNK:
            raise InputError("it is binary data, not text")
        _check_bytes(size := size + len(chunk))
        yield chunk


def _check_bytes(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"its size is past the limit of {limits.MAX_FILE_BYTES:,} bytes")


def decode(data: bytes, encoding: str | None = None) -> str:
    """A byte-order mark settles the encoding; then `encoding`; then what XML declares; then the bytes themselves."""
    for start, what in _OTHER_FILES.items():
        if data.startswith(start):
            raise InputError(f"it is {what}")
    marked = marked_encoding(data)
    encoding = marked or encoding or evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            cut = "truncated" in error.reason or "end of data" in error.reason
            advice = "it looks truncated" if cut else "save it again" if marked else "name another with --encoding"
            raise InputError(f"line {line}: the text is not valid {encoding}; {advice}") from None
        text, guess = legacy_text(data)
        _refuse_binary(text)
        understood(f"text in {guess}")
        warn(f"line {line} is not UTF-8, so it was read as {guess}; if names look wrong, use --encoding")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(encoding)}; try utf-8, cp1252, cp1251, gbk or cp932") from None
    _refuse_binary(text)
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\r" in text:
        # CR CR LF is what a CSV writer leaves in a Windows text file.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```") and text.rstrip().endswith("\n```"):
        text = text[text.index("\n") : text.rindex("```")]
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def _refuse_binary(text: str) -> None:
    head = text[:4096]
    if len(re.findall("[\x00-\x08\x0e-\x19]", head)) > 2 + len(head) / 20:
        raise InputError("it is binary data, not text")


def lines_of(text: str) -> Iterator[str]:
    """Each line with its newline, without a second copy of the whole text."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + 65_536) + 1 or len(text)
        yield from io.StringIO(text[start:stop], newline="\n")
        start = stop


def clean(field: str) -> str:
    """A field without its padding, and with accents in one form."""
    if field.isascii():
        return field.strip(" \t\n\0")
    return unicodedata.normalize("NFC", field.strip().strip("\0\ufeff\u200b"))
