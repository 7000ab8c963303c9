"""Which encoding a file's bytes are in."""

import codecs
import re

from stableband.formats.notes import understood

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 1 << 22


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def evident_encoding(data: bytes) -> str | None:
    """UTF-16, which its zeros give away, or what XML declares."""
    head = data[:400]
    for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if head.count(0) < len(head) * 0.6 and high.count(0) > len(high) * 0.7:
            understood(f"text in {name}")
            return name
    match = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", head)
    # Editors change a file's encoding and leave its declaration, so "UTF" there proves nothing.
    return match[1].decode() if match and not match[1].lower().startswith(b"utf") else None


def legacy_text(data: bytes) -> tuple[str, str]:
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
