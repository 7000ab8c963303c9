"""A protocol that the user has named or given. Making one loads its code, so no file's word may lead here."""

import inspect
import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from stableband.errors import InputError, quoted
from stableband_agent.errors import SetupError
from stableband_agent.plugin.interface import CellProtocol
from stableband_agent.plugin.loading import RIVALS, checked_protocol, is_file, load_protocol
from stableband_harness.diagnostics import note
from stableband_harness.plugins.bundle import Bundle, CannotExtract, extract, file_bundle, module_bundle, unpack


@dataclass(frozen=True)
class Plugin:
    name: str
    """As results and commands show it."""
    protocol: type[CellProtocol] = field(compare=False)
    full_name: str | None = None
    """With a file's whole path. None for a class that was given in Python."""

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it with its source, since a study's workers may be on another machine."""
        return (plugin_named, (self.name,)) if self.is_rival else (_unpacked, (self.name, self.bundle))

    @property
    def is_rival(self) -> bool:
        return self.name in RIVALS

    @cached_property
    def bundle(self) -> Bundle:
        """Its source, for another process. Raises `InputError`, with the reason, if none could load the class."""
        if self.full_name is None:
            return _bundle_of_class(self.protocol)
        place, _, attribute = self.full_name.rpartition(":")
        return file_bundle(Path(place), attribute) if is_file(place) else module_bundle(place, attribute)

    def mentions(self, param: str) -> bool:
        """Whether its source has this name in quotes."""
        if self.is_rival:
            classes = (each for each in self.protocol.__mro__ if issubclass(each, CellProtocol))
            texts = [inspect.getsource(each).encode() for each in classes]
        else:
            texts = [source.text for source in self.bundle.sources]
        return any(f"{mark}{param}{mark}".encode() in text for text in texts for mark in "'\"")

    def name_elsewhere(self, scratch: Path) -> str:
        """The `--protocol` that loads it on this machine, from any folder. That may take a copy in `scratch`."""
        if self.is_rival:
            return self.name
        if not (root := self.bundle.sources[0].root):
            self.bundle.write(scratch)
        return self.bundle.name_in(root or scratch)


def warn_of_unread(params: Iterable[str], plugins: Collection[Plugin]) -> None:
    """Warn of parameters that no plug-in's source names. It is no error, since a name may be computed."""
    for param in params:
        if plugins and not any(plugin.mentions(param) for plugin in plugins):
            note(f"warning: the protocol's code never names the parameter {quoted(param)}, so it may have no effect")


def plugin_named(name: str) -> Plugin:
    """Load a rival by its name, or FILE.py:CLASS, or MODULE:CLASS."""
    try:
        protocol = load_protocol(name)
    except SetupError as error:
        raise InputError(str(error)) from None
    place, _, attribute = name.rpartition(":")
    return Plugin(name, protocol, f"{Path(place).expanduser().resolve()}:{attribute}" if is_file(place) else name)


def plugin_of(given: object) -> Plugin:
    """The plug-in for a class that was given in Python."""
    if isinstance(given, CellProtocol):
        raise InputError(f"give the class {type(given).__name__} itself: each cell makes its own instance")
    try:
        protocol = checked_protocol(given, getattr(given, "__name__", repr(given)))
    except SetupError as error:
        raise InputError(str(error)) from None
    module = protocol.__module__
    if rival := next((name for name, full in RIVALS.items() if full == f"{module}:{protocol.__name__}"), None):
        return plugin_named(rival)
    return Plugin(f"{_file_of(protocol) or module}:{protocol.__qualname__}", protocol)


def _file_of(protocol: type) -> Path | None:
    file = getattr(sys.modules.get(protocol.__module__), "__file__", None)
    if not file or not Path(file).is_file():
        return None
    return Path(file).relative_to(Path.cwd()) if Path(file).is_relative_to(Path.cwd()) else Path(file)


def _bundle_of_class(protocol: type) -> Bundle:
    file, module = _file_of(protocol), protocol.__module__
    try:
        text = extract(protocol)
    except CannotExtract as error:
        if file and module != "__main__" and "<locals>" not in protocol.__qualname__:
            if "." in module and Path(file.parent, "__init__.py").exists():
                return module_bundle(module, protocol.__qualname__)
            return file_bundle(file.resolve(), protocol.__qualname__)
        raise InputError(
            f"{protocol.__name__} cannot be sent to another process: {error}. Put it in a file of its own, and give "
            f'protocol="FILE.py:{protocol.__name__}"; or use on="sim"'
        ) from None
    return file_bundle(file if file and file.suffix == ".py" else Path("protocol.py"), protocol.__name__, text)


def _unpacked(name: str, bundle: Bundle) -> Plugin:
    """Load it in a worker: afresh for each run, so that no state of the class passes from one to the next."""
    loaded = plugin_named(bundle.name_in(unpack(bundle)))
    return Plugin(name, loaded.protocol, loaded.full_name)
