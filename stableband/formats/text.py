"""Turn a file into text, and text into JSON, XML or an array, all within the limits.

This is the one place that checks a file's size, unpacks it and decodes it. Errors give the place and the cause.
"""

import ast
import codecs
import gzip
import io
import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from stableband import limits
from stableband.errors import InputError, quoted, reading, some, understood, warn

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"PK\x03\x04": "a zip archive or a workbook, not text",
    b"SQLite format": "a database or GeoPackage; export it as CSV or GeoJSON",
    b"\x00\x00\x27\x0a": "a shapefile; export it as CSV or GeoJSON",
    b"%PDF-": "a PDF, not text",
}
_CHUNK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 1 << 22
_SCANNERS = {
    "iwlist": r'^\S+ +(Scan completed :|No scan results|Interface doesn.t support scanning)|^ {20}ESSID:"',
    "iwinfo": r"^ *Cell [0-9]+ - Address: |^\S+ +ESSID: .*\n +Access Point: ",
    "nmcli": r"^(?=[A-Z* -]*SSID )[A-Z* -]*  SIGNAL|^IN-USE:|:Infra:[0-9]|([0-9A-F]{2}\\:){5}",
    "airodump-ng": r"^BSSID, First time seen, |^ *BSSID +PWR +(RXQ +)?Beacons",
}
_ARRAY = re.compile(r"\s*(?:\w+ *= *)?(?:(?:np\.)?(?:array|matrix)\()?(?=\[[\s\[\],]*[-0-9TFn])")
_ENTRIES = re.compile(r"(?:[-+.0-9eE\s,;\[\]]++|True|False|(?i:nan|inf))++(?:(?:dtype|shape)=[^\n]*|\))?\s*")
"""As numpy and MATLAB print an array."""
_DIMACS = re.compile(r"^[ \t]*p[ \t]+(?:edges?|col|band|sp|w?cnf|[a-z]{2,}[ \t]+[0-9]+)[ \t]+-?[0-9]", re.M | re.I)
_DIMACS_EDGE = re.compile(r"^e[ \t]+[0-9]+[ \t]+[0-9]+", re.M)
_TOO_DEEP = f"its nesting is past the limit of {limits.MAX_NESTING} levels"
_LONGEST = 5_000_000
"""Python's parser needs hundreds of bytes for each character."""


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with every line end as a newline. Errors and warnings name the file."""
    with reading(path):
        return decode(read_bytes(path), encoding)


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        limits.check_bytes(path.stat().st_size, limits.MAX_FILE_BYTES)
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
        limits.check_bytes(size := size + len(chunk), limits.MAX_FILE_BYTES)
        yield chunk


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file. A byte-order mark settles its encoding; then `encoding`; then XML; then the bytes."""
    for start, what in _OTHER_FILES.items():
        if data.startswith(start):
            raise InputError(f"it is {what}")
    marked = marked_encoding(data)
    encoding = marked or encoding or _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            cut = "truncated" in error.reason or "end of data" in error.reason
            advice = "it looks truncated" if cut else "save it again" if marked else "name another with --encoding"
            raise InputError(f"line {line}: the text is not valid {encoding}; {advice}") from None
        text, guess = _legacy_text(data)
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


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that the bytes give away: UTF-16 by its zeros, or what XML declares."""
    head = data[:400]
    for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if head.count(0) < len(head) * 0.6 and high.count(0) > len(high) * 0.7:
            understood(f"text in {name}")
            return name
    match = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", head)
    # Editors change a file's encoding and leave its declaration, so "UTF" there proves nothing.
    return match[1].decode() if match and not match[1].lower().startswith(b"utf") else None


def _legacy_text(data: bytes) -> tuple[str, str]:
    """The text of a file that is not UTF-8, and the name of the guess."""
    as_utf8 = data.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", as_utf8))
    if len(re.findall("[^\x00-\x7f]", as_utf8)) >= 2 * strays and not re.search("[\udc80-\udcff]{2}", as_utf8):
        western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return as_utf8.translate(western), "UTF-8 with stray cp1252 letters"
    words = [word for word in re.findall(rb"[^\0-\x1f,;\"]+", data[:_SAMPLE]) if not word.isascii()][:2000]
    sample = b" ".join(words)
    guess = "cp1252"
    # Western accents stand among plain letters, where other scripts come in runs.
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) > len(re.findall(rb"[\x80-\xff]", sample)):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        guess = best.encoding if best else guess
    try:
        return data.decode(guess), guess
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def open_archive(data: bytes) -> zipfile.ZipFile:
    """The archive, unless it would unpack to more than the limits allow."""
    with damage_reported("archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_bytes(unpacked := sum(member.file_size for member in archive.infolist()), limits.MAX_MARKUP_BYTES)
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


def other_scanner(text: str) -> str | None:
    """The program other than iw whose scan this is, if any."""
    return next((tool for tool, pattern in _SCANNERS.items() if re.search(pattern, text[:100_000], re.M)), None)


def not_iw(tool: str) -> str:
    """What to say of that program's scan."""
    return (
        f"the output of {tool}, which is not read; on each access point, save that of "
        "`(iw dev; iw dev wlan0 scan ap-force) 2>&1`, and give the folder of those files"
    )


def kind_of(text: str) -> str:
    """One of "array", "json", "kml", "graphml", "gml", "matrix market", "dimacs" and "table"."""
    start = text[:10_000]
    if (array := _ARRAY.match(start)) and _ENTRIES.fullmatch(text, array.end()):
        return "array"
    if re.match(r"\{.*\}\n\w[^\n]*,", start):  # a logger's settings, above its table
        return "table"
    if re.match(r'\s*(?://[^\n]*\n\s*)*(?:\{\s*(?:["\'}/]|\w+\s*:|$)|\[\s*(?:[\[\]{"0-9]|$))', start):
        return "json"
    if re.match(r"\s*<[?!a-zA-Z]", start):
        root = re.search(r"<(?:[\w.-]+:)?([\w.-]+)", re.sub(r"<!--.*?(?:-->|$)", "", start, flags=re.S))
        return "kml" if root and root[1] in ("kml", "Document", "Folder", "Placemark") else "graphml"
    if re.search(r'(?:^|")[ \t]*graph\s*\[', text[:100_000], re.M):
        return "gml"
    if re.match(r"%%?MatrixMarket\s+matrix\s+coordinate", start, re.I):
        return "matrix market"
    tagged = all(re.match(r"\s*([cen]\b|$)", line) for line in text[:1_000_000].split("\n", 50)[:50])
    if _DIMACS.search(text[:1_000_000]) or (tagged and _DIMACS_EDGE.search(text[:1_000_000])):
        return "dimacs"
    if (tool := other_scanner(start)) and not re.search("(?i)latitude", start):
        raise InputError(f"this is {not_iw(tool)}")
    if other := re.match(r"\s*(\*vertices|\*network|(?:strict )?(?:di)?graph\b[^\n]*\{)", text[:1000], re.I):
        raise InputError(f"Pajek and DOT files ({quoted(other[1])}) are not read; export the graph as GraphML")
    if re.search(r"^(phy#[0-9]+$|BSS [0-9a-f:]{17} ?\(on )", start, re.M):
        raise InputError("this is the output of iw; give the folder that holds one such file for each access point")
    return "table"


class Repeats:
    """Takes note of the objects that repeat a key. The `first` value stands, or the last; with None, it is refused."""

    def __init__(self, first: bool | None) -> None:
        self.first = first
        self.keys: Counter[str] = Counter()
        self.objects: list[str] = []

    def mapping(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) == len(pairs):
            return mapping
        self.keys.update(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
        self.objects.append(quoted(dict(pairs[:1])))
        if self.first is None:
            raise InputError(f"duplicate key {some(list(self.keys))} in the object that starts with {self.objects[0]}")
        return mapping | dict(reversed(pairs)) if self.first else mapping


def parse_json(text: str, repeats: Repeats | None = None) -> Any:
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=(repeats or Repeats(None)).mapping)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 200]
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        if rest.startswith(("//", "/*", "#")):
            cause = "JSON has no comments"
        elif rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(","):
            cause = "JSON allows no comma after the last item"
        elif not rest.strip() or not text.rstrip().endswith(("]", "}")):
            cause += "; the file looks truncated"
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def check_nesting(text: str) -> None:
    """Refuse brackets, outside double quotes, that are nested past the limit."""
    data = text.encode("utf-8", "replace")
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    data = data.translate(bytes.maketrans(b"{}", b"[]"), bytes(set(range(256)) - set(b'"[]{}')))
    brackets = re.sub(rb'"[^"]*"?', b"", data.replace(b'""', b""))
    for _ in range(limits.MAX_NESTING):  # each pass takes off the innermost level
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or b"[" * (limits.MAX_NESTING + 1) in brackets:
        raise InputError(_TOO_DEEP)


def array_rows(text: str) -> list[list[str]]:
    """The rows of an array in brackets, without what stands around it."""
    check_nesting(text)
    if text.count("[") != text.count("]"):
        raise InputError("a bracket is never closed; the file looks truncated")
    if "..." in text:
        raise InputError("'...' stands for entries that were not printed; save the array with numpy.savetxt")
    inner = text[text.index("[") + 1 : text.rindex("]")]
    rows = [re.findall(r"[^\s,;\[\]]+", part) for part in re.split(r"\]" if "[" in inner else "[;\n]", inner)]
    return rows[: None if rows[-1] else -1] if "[" in inner else [row for row in rows if row]


def python_value(text: str) -> Any:
    """A printed list or dict, or a tuple on each line, as JSON would give it. None if the text is something else."""
    if len(text) > _LONGEST or not re.match(r"\s*(\[?\(['0-9]|\[\[?'|\{\s*([0-9]+|'[^'\n]*'): *[\[{(])", text[:1000]):
        return None
    if text.lstrip().startswith("("):
        text = f"[{','.join(line.rstrip(', ') for line in text.splitlines() if line.strip())}]"
    try:
        # A set is sorted, since the cells' order breaks ties.
        return json.loads(json.dumps(ast.literal_eval(text.strip()), default=partial(sorted, key=str)))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return None


def parse_xml(text: str, lined: Collection[str] = ()) -> Element:
    """The root of a document, with no prefix on any tag. Elements whose tag is `lined` gain the attribute "line"."""
    limits.check_bytes(len(text), limits.MAX_MARKUP_BYTES)
    parser, tree = expat.ParserCreate(), TreeBuilder()
    path: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag := tag.rpartition(":")[2])
        if len(path) > limits.MAX_NESTING:
            raise InputError(f"line {parser.CurrentLineNumber}: {_TOO_DEEP}")
        tree.start(tag, attributes | {"line": str(parser.CurrentLineNumber)} if tag in lined else attributes)

    def entity(*declaration: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: XML entity declarations are not read")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: tree.end(path.pop())
    parser.CharacterDataHandler, parser.EntityDeclHandler = tree.data, entity
    try:
        # The declaration no longer holds, once the text is decoded.
        parser.Parse(re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text, count=1), True)
    except expat.ExpatError as error:
        cut = "; the file looks truncated" if path and not text.rstrip().endswith(f"{path[0]}>") else ""
        raise InputError(f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}{cut}") from None
    except UnicodeError:
        raise InputError("the text is not valid Unicode") from None
    return tree.close()
