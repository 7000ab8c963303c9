"""Read a user's file as a problem, and write an assignment as a user's file.

`load.py` is the way in. A file passes through these, in order:

| | |
|---|---|
| `text.py` | Bytes become text, and text becomes JSON, XML or an array, within the limits |
| `table_sources.py` | Text, sheets and JSON records become a `Table` (`table.py`, `headings.py`, `values.py`) |
| `sniff/` | Guesses how the table is laid out, and returns that as a `Layout` (`layout.py`) |
| `sites.py`, `edges.py` | Read a table as its `Layout` says, and make a `Network`: cells and edges |
| `maps.py`, `graphs.py`, `scans.py` | Do the same for formats that have a structure of their own |
| `assemble.py` | Adds channels, preferences and constraints, which makes a `Problem` |

Readers tell the user through `stableband.errors`, and hear from the user through `options.py`. `problem_json.py` is our
own format, and `exports.py` is the way out.
"""
