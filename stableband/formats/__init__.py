"""From a user's file to a problem, and from an assignment to a user's file.

`load.py` is the way in. A file passes through these, in order:

| | |
|---|---|
| `text/` | Bytes become text, and text becomes JSON, XML or an array, within the limits |
| `recognise.py` | The content chooses a reader |
| `tables/` | Text, sheets and JSON records become rows and columns |
| `sites/`, `graphs/`, `scans/` | A reader makes a `Network`: cells and edges |
| `preferences/`, `assemble.py` | The network gets channels, preferences and constraints, and is a `Problem` |

Whatever a file leaves unsaid, from its encoding to its layout, is decided in `guesses/`. Readers tell the user through
`notes.py`, and hear from the user through `options.py`. `problem_json.py` is our own format, and `exports/` is the way
out.
"""
