"""Walk through XML, within the limits and without entities."""

import re
from collections.abc import Callable
from xml.parsers import expat

from stableband import limits
from stableband.errors import InputError


def check_markup_size(text: str) -> None:
    if len(text) > limits.MAX_MARKUP_BYTES:
        raise InputError(f"its size is past the limit of {limits.MAX_MARKUP_BYTES:,} bytes for this format")


def undeclared(text: str) -> str:
    """The text is already decoded, so its declaration no longer holds."""
    return re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text, count=1)


def walk_xml(
    text: str,
    opened: Callable[[list[str], dict[str, str], int], None],
    closed: Callable[[list[str], str], None] = lambda path, content: None,
) -> None:
    """Tell of each element's attributes and line as it opens, and of its text as it closes.

    Both get the path of tags that leads to it, without their prefixes. Errors gain the line.
    """
    check_markup_size(text)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    path: list[str] = []
    content: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag.rpartition(":")[2])
        if len(path) > limits.MAX_NESTING:
            raise InputError(f"its nesting is past the limit of {limits.MAX_NESTING} levels")
        content.clear()
        opened(path, attributes, parser.CurrentLineNumber)

    def end(tag: str) -> None:
        closed(path, "".join(content))
        content.clear()
        path.pop()

    def entity(*declaration: object) -> None:
        raise InputError("XML entity declarations are not read")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    parser.CharacterDataHandler = content.append
    try:
        parser.Parse(undeclared(text), True)
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None
    except expat.ExpatError as error:
        cut = "; the file looks truncated" if path and not text.rstrip().endswith(f"{path[0]}>") else ""
        raise InputError(f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}{cut}") from None
    except UnicodeError:
        raise InputError("the text is not valid Unicode") from None
