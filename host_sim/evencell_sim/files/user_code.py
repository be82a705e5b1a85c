"""Imports a user's own Python file: a policy, a converter or a circuit model."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from traceback import extract_tb
from types import ModuleType
from zlib import crc32

from evencell_sim.errors import InputError

_KINDS = ("policy", "converter", "circuit")


def import_user_file(kind: str, path: Path) -> ModuleType:
    """The module's name is decided by its content, so an edit makes it another module."""
    try:
        name = f"evencell_{kind}_{crc32(path.read_bytes()):08x}"
    except OSError as error:
        raise InputError(f"{kind}: cannot read {path}: {error.strerror}") from None
    spec = spec_from_file_location(name, path)
    if name not in sys.modules and spec and spec.loader:
        module = sys.modules[name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            place = place_in(path, error)
            del sys.modules[name]
            raise InputError(f"{kind}: {place} fails to import: {error!r}") from None
    return sys.modules[name]


def kind_of(module: str) -> str:
    """Whether a module that `import_user_file` named is a policy, a converter or a circuit."""
    return module.split("_")[1]


def exported_class(kind: str, path: Path, name: str, base: type) -> type:
    found = getattr(import_user_file(kind, path), name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{kind}: {path} must set {name} to a subclass of {base.__name__}")
    return found


def place_in(path: Path, error: BaseException) -> str:
    """The file, with its last line that the error passed through, if any."""
    frames = [frame for frame in extract_tb(error.__traceback__) if frame.filename == str(path)]
    return f"{path}, line {frames[-1].lineno}" if frames else str(path)


def blame(error: Exception) -> InputError | None:
    """`error` as one line that names its place, if it passed through a user's own file."""
    kinds = {
        module.__file__: kind
        for kind in _KINDS
        for name, module in sys.modules.items()
        if name.startswith(f"evencell_{kind}_")
    }
    for frame in reversed(extract_tb(error.__traceback__)):
        if kind := kinds.get(frame.filename):
            return InputError(f"{kind}: {frame.filename}, line {frame.lineno}: {error!r}")
    return None
