"""The source of a class that was defined in a script, a test or a notebook, with all that it refers to.

Another process cannot import a script, which would run it again, nor reach a class inside a function; and code is
never pickled. So the class's own text is taken, with that of the functions and classes beside it that it uses, the
imports that they need, and the present values of plain variables. Lines keep their numbers, for tracebacks.
"""

import ast
import inspect
import linecache
import re
import symtable
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple


class CannotExtract(Exception):
    """The class cannot be written out as a module. The message says why, and calls the class "it"."""


class _Piece(NamedTuple):
    file: str
    line: int
    text: str


def extract(cls: type) -> str:
    """The text of a module that defines this class, and is known to load."""
    extraction = _Extraction(cls.__module__)
    extraction.bind(cls.__name__, cls)
    pieces = extraction.pieces
    if len({piece.file for piece in pieces}) == 1:
        pieces.sort()
    text = "; ".join(["from __future__ import annotations", *extraction.prelude]) + "\n"
    for piece in pieces:
        text += "\n" * (piece.line - 1 - text.count("\n")) + piece.text
    text += "".join(f"{line}\n" for line in extraction.attributes)
    try:
        exec(compile(text, "<protocol>", "exec"), {"__name__": __name__})
    except Exception as error:
        raise CannotExtract(f"it does not stand on its own ({type(error).__name__}: {error})") from None
    return text


class _Extraction:
    def __init__(self, module: str) -> None:
        self.prelude: dict[str, None] = {}
        self.pieces: list[_Piece] = []
        self.attributes: list[str] = []
        self._module = module
        self._bound: dict[str, Any] = {}

    def bind(self, name: str, value: Any) -> None:
        """Make the module give this value this name: by an import, a literal or a definition."""
        if name in self._bound:
            if self._bound[name] is not value:
                raise CannotExtract(f"it uses two different things by the name {name!r}")
            return
        self._bound[name] = value
        home, own_name = getattr(value, "__module__", None), getattr(value, "__name__", None)
        if isinstance(value, ModuleType):
            self.prelude[f"import {own_name} as {name}"] = None
        elif (literal := _literal(value)) is not None:
            self.prelude[f"{name} = {literal}"] = None
        elif home == self._module and own_name == name:
            self._define(inspect.unwrap(value))
        elif (
            home not in (self._module, "__main__") and getattr(sys.modules.get(home or ""), own_name or "", 0) is value
        ):
            self.prelude[f"from {home} import {own_name} as {name}"] = None
        else:
            raise CannotExtract(f"it uses {name!r}, a {type(value).__name__} that cannot be written out as code")

    def _define(self, defined: Any) -> None:
        functions = list(_functions(defined))
        piece = _source(defined, functions)
        known = dict(functions[0].__globals__ if functions else vars(sys.modules[self._module]))
        known |= {base.__name__: base for base in getattr(defined, "__bases__", ())}
        for function in functions:
            with suppress(ValueError):  # a variable that has no value yet
                known |= inspect.getclosurevars(function).nonlocals
        try:
            names = set(_free_names(symtable.symtable(piece.text, piece.file, "exec")))
        except SyntaxError:
            raise CannotExtract(f"the text of {defined.__name__} cannot stand on its own") from None
        for name in sorted(names & known.keys() - {defined.__name__, "__name__", "__class__"}):
            self.bind(name, known[name])
            for part in re.findall(rf"\b{name}\.(\w+)", piece.text) if isinstance(known[name], ModuleType) else ():
                if (submodule := f"{known[name].__name__}.{part}") in sys.modules:
                    self.prelude[f"__import__({submodule!r})"] = None
        self.pieces.append(piece)
        if type(defined) is type:  # its attributes may have been set since
            plain = {name: _literal(value) for name, value in vars(defined).items() if not name.startswith("_")}
            self.attributes += [f"{defined.__name__}.{name} = {text}" for name, text in plain.items() if text]


def _literal(value: Any) -> str | None:
    if isinstance(value, Path):
        return f"__import__('pathlib').Path({str(value)!r})"
    if type(value) is float:
        return f"float('{value!r}')"
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        if type(ast.literal_eval(repr(value))) is type(value):
            return repr(value)
    return None


def _functions(defined: Any) -> Iterator[FunctionType]:
    for member in vars(defined).values() if isinstance(defined, type) else (defined,):
        function = inspect.unwrap(getattr(member, "fget", member))
        if inspect.isfunction(function) and function.__code__.co_qualname.startswith(defined.__qualname__):
            yield function


def _source(defined: Any, functions: list[FunctionType]) -> _Piece:
    """A definition's text. Its code knows where that is, even in a notebook or where two classes have one name."""
    code = functions[0].__code__ if functions else None
    file = code.co_filename if code else getattr(sys.modules[defined.__module__], "__file__", "")
    lines = linecache.getlines(file)
    for node in ast.walk(ast.parse("".join(lines))):
        if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == defined.__name__:
            first, last = min(each.lineno for each in (node, *node.decorator_list)), node.end_lineno or 0
            if code is None or first <= code.co_firstlineno <= last:
                return _Piece(file, first, textwrap.dedent("".join(lines[first - 1 : last])).rstrip() + "\n")
    raise CannotExtract(f"Python has not kept the source of {defined.__name__}")


def _free_names(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in table.get_symbols() if symbol.is_global() and symbol.is_referenced())
    for child in table.get_children():
        yield from _free_names(child)
