"""Find the class that a user has named. Call this only with a name from the command line or from Python."""

import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType

from stableband_agent.errors import SetupError
from stableband_agent.plugin.interface import CellProtocol

RIVALS = {name: f"stableband_agent.rivals:{name.upper()}" for name in ("mgm", "dsa", "cfl")}

_METHODS = {"on_start": (), "on_message": ("peer", "message"), "on_timer": ("name",), "on_change": ()}
_NOT_THE_USERS = (
    str(Path(__file__).parent),
    "<frozen ",
    inspect.getfile(import_module),
    inspect.getfile(contextmanager),
)
_loading: list[str] = []


def load_protocol(name: str) -> type[CellProtocol]:
    """Load a protocol's class from `file.py:Class`, `module:Class` or a rival's name."""
    place, _, attribute = RIVALS.get(name, name).rpartition(":")
    if not place or not attribute or is_file(name):
        raise SetupError(f"{name!r} names no class; write FILE.py:CLASS or MODULE:CLASS")
    module = _run_file(Path(place).expanduser()) if is_file(place) else _import(place)
    try:
        found = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        others = [each for each, value in vars(module).items() if _is_protocol(value)]
        raise SetupError(f"{place} has no class {attribute!r}; its protocols: {', '.join(others) or 'none'}") from None
    return checked_protocol(found, name)


def is_file(place: str) -> bool:
    return place.lower().endswith(".py")


def checked_protocol(found: object, name: str) -> type[CellProtocol]:
    """Refuse a class whose methods could not be called as the host calls them."""
    import difflib

    if not _is_protocol(found):
        raise SetupError(f"{name} is not a subclass of stableband_agent.CellProtocol")
    assert isinstance(found, type) and issubclass(found, CellProtocol)
    for method in dir(found):  # a misspelt one would silently never be called
        meant = method.startswith("on") and difflib.get_close_matches(method, _METHODS, 1, 0.85)
        if meant and getattr(found, meant[0]) is getattr(CellProtocol, meant[0]) and method not in _METHODS:
            raise SetupError(f"{name}: {method} is never called; did you mean {meant[0]}?")
    for method, others in _METHODS.items():
        function, parameters = inspect.getattr_static(found, method), ("self", "cell", *others)
        if not inspect.isfunction(function):
            continue
        if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
            raise SetupError(f"{name}: {method} must be a plain method, with no async or yield; wait with a timer")
        try:
            inspect.signature(function).bind(*parameters)
        except TypeError:
            raise SetupError(f"{name}: {method} must take ({', '.join(parameters)})") from None
    return found


def own_traceback(error: BaseException) -> str:
    """A traceback with only the user's frames."""
    shown = traceback.TracebackException.from_exception(error)
    shown.stack[:] = [frame for frame in shown.stack if not frame.filename.startswith(_NOT_THE_USERS)]
    return "".join(shown.format()).rstrip().encode(errors="backslashreplace").decode()


def _is_protocol(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, CellProtocol) and value is not CellProtocol


def _run_file(path: Path) -> ModuleType:
    """Run a file afresh, so that an edit counts. Files beside it can be imported, but hide no installed module."""
    try:
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        raise SetupError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    if source.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise SetupError(f"{path}: it is saved as UTF-16, which Python cannot run; save it as UTF-8")
    path = path.resolve()
    module = ModuleType(f"_stableband_protocol_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    with _running(str(path), path.parent):
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _import(name: str) -> ModuleType:
    with _running(name, Path.cwd()):
        try:
            return import_module(name)
        except ModuleNotFoundError as error:
            if f"{name}.".startswith(f"{error.name}."):
                raise SetupError(f"there is no module {name!r}; a file's name ends in .py") from None
            raise


@contextmanager
def _running(what: str, folder: Path) -> Iterator[None]:
    if what in _loading:
        raise SetupError(f'{what} starts a network as it is loaded; put that under `if __name__ == "__main__":`')
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    _loading.append(what)
    try:
        with redirect_stdout(sys.stderr):
            yield
    except SetupError:
        raise
    except (Exception, SystemExit) as error:
        raise SetupError(f"{what} failed as it was loaded:\n{own_traceback(error)}") from None
    finally:
        _loading.pop()
