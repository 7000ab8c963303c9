"""Read a problem from a file."""

import json
from os import PathLike
from pathlib import Path

from stableband.errors import InputError, located
from stableband.formats.problem_json import problem_from_document
from stableband.problem import Problem


def load(path: str | PathLike[str]) -> Problem:
    with located(path):
        try:
            document = json.loads(Path(path).read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(str(error)) from None
        return problem_from_document(document)
