"""Source bundles: a protocol's code with the user's own modules that it imports, for a container or a cluster.

Another process cannot import a script, which would run it again, nor reach a class inside a function; and code is
never pickled. So for a class from a script, a test or a notebook, `extract` takes its own text, with that of the
functions and classes beside it that it uses, the imports that they need, and the present values of plain variables.
Lines keep their numbers, for tracebacks.
"""

import ast
import inspect
import linecache
import re
import symtable
import sys
import sysconfig
import tempfile
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from importlib import invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from stableband.files import replacing

_OURS = ("stableband", "stableband_agent", "stableband_controller", "stableband_harness")
_last_unpacked = ExitStack()


class Source(NamedTuple):
    path: str
    """Within the bundle."""
    text: bytes
    root: str | None
    """The folder that the path started from, where it is a copy of a file."""


class Bundle(NamedTuple):
    attribute: str
    sources: tuple[Source, ...]
    """The first has the class."""

    def name_in(self, folder: object) -> str:
        """The `--protocol` that loads it from this folder."""
        return f"{folder}/{self.sources[0].path}:{self.attribute}"

    def write(self, folder: Path) -> None:
        for source in self.sources:
            with replacing(folder / source.path) as scratch:
                scratch.write_bytes(source.text)


def file_bundle(file: Path, attribute: str, text: str | None = None) -> Bundle:
    """Bundle a file, or `text` under that file's name."""
    entry = Source(file.name, text.encode(), None) if text else Source(file.name, file.read_bytes(), str(file.parent))
    return Bundle(attribute, _with_imports([entry]))


def module_bundle(module: str, attribute: str) -> Bundle:
    """Bundle a module with its whole package, even if that is installed, since no image has it."""
    entry = Source("_protocol.py", f"from {module} import {attribute.partition('.')[0]}\n".encode(), None)
    package = module.partition(".")[0]
    return Bundle(attribute, _with_imports([entry, *_package(package, installed_too=True)], package))


def unpack(bundle: Bundle) -> str:
    """Make it loadable in a worker, in the place of the last one. Returns its folder.

    That is the user's own, if this machine has the same files there, so that any data beside them is found.
    """
    _last_unpacked.close()
    roots = list(dict.fromkeys(source.root or "" for source in bundle.sources))
    if not all(map(_is_in_place, bundle.sources)):
        roots = [_last_unpacked.enter_context(tempfile.TemporaryDirectory(prefix="stableband-"))]
        bundle.write(Path(roots[0]))
    for root in (root for root in roots if root not in sys.path):
        sys.path.append(root)
        _last_unpacked.callback(sys.path.remove, root)
    _last_unpacked.callback(_forget, {str(Path(root, each.path)) for root in roots for each in bundle.sources})
    invalidate_caches()
    return roots[0]


def _is_in_place(source: Source) -> bool:
    with suppress(OSError):
        return source.root is not None and Path(source.root, source.path).read_bytes() == source.text
    return False


def _forget(files: set[str]) -> None:
    """Unload these files' modules. A cluster's worker outlives a study, and the next may bring other versions."""
    for name, module in list(sys.modules.items()):
        if inspect.getattr_static(module, "__file__", None) in files:
            del sys.modules[name]


def _with_imports(sources: list[Source], *included: str) -> tuple[Source, ...]:
    seen = set(included)
    for source in sources:  # it grows
        for name in sorted(_imported(source.text) - seen):
            seen.add(name)
            sources += [each for each in _package(name) if each.path != sources[0].path]
    return tuple(sources)


def _imported(text: bytes) -> set[str]:
    names = set()
    with suppress(SyntaxError, ValueError):  # a file of the package that the protocol never loads
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names}


def _package(name: str, installed_too: bool = False) -> Iterator[Source]:
    """The files of a top-level module or package of the user's."""
    try:
        spec = None if name in _OURS else find_spec(name)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    for place in spec.submodule_search_locations or ([spec.origin] if spec.origin and spec.has_location else []):
        root = Path(place).parent
        if installed_too or not _is_library(root):
            for file in sorted(Path(place).rglob("*.py")) if Path(place).is_dir() else [Path(place)]:
                if file.suffix == ".py" and file.is_file():
                    yield Source(file.relative_to(root).as_posix(), file.read_bytes(), str(root))


def _is_library(folder: Path) -> bool:
    """Whether this folder holds the standard library, or the installed packages of any environment."""
    return folder.name in ("site-packages", "dist-packages") or folder.is_relative_to(sysconfig.get_path("stdlib"))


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
