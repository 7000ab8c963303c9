"""Source bundles: a protocol's code with the user's own modules that it imports, for a container or a cluster."""

import ast
import inspect
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from importlib import invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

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
