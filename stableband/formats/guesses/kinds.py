"""What kind of text a file is, from its content and never from its name."""

import re

from stableband.errors import InputError, quoted

_ARRAY = re.compile(r"\s*(?:\w+ *= *)?(?:(?:np\.)?(?:array|matrix)\()?(?=\[[\s\[\],]*[-0-9TFn])")
_ENTRIES = re.compile(r"(?:[-+.0-9eE\s,;\[\]]++|True|False|(?i:nan|inf))++(?:(?:dtype|shape)=[^\n]*|\))?\s*")
"""As numpy and MATLAB print an array."""
_DIMACS = re.compile(r"^[ \t]*p[ \t]+(?:edges?|col|band|sp|w?cnf|[a-z]{2,}[ \t]+[0-9]+)[ \t]+-?[0-9]", re.M | re.I)
_DIMACS_EDGE = re.compile(r"^e[ \t]+[0-9]+[ \t]+[0-9]+", re.M)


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
    if other := re.match(r"\s*(\*vertices|\*network|(?:strict )?(?:di)?graph\b[^\n]*\{)", text[:1000], re.I):
        raise InputError(f"Pajek and DOT files ({quoted(other[1])}) are not read; export the graph as GraphML")
    if re.search(r"^(phy#[0-9]+$|BSS [0-9a-f:]{17} ?\(on )", start, re.M):
        raise InputError("this is the output of iw; give the folder that holds one such file for each access point")
    return "table"


def may_be_python(text: str) -> bool:
    """Whether it starts as Python prints a list of edges, or a dict of neighbours."""
    return bool(re.match(r"\s*(\[?\(['0-9]|\[\[?'|\{\s*([0-9]+|'[^'\n]*'): *[\[{(])", text[:1000]))
