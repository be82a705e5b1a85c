"""The source that runs on a board."""

import tokenize
from pathlib import Path

import evencell
import evencell_hal
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.own_code import check_imports, with_todays_imports
from evencell_sim.errors import InputError
from evencell_sim.files.user_code import kind_of

LOOPS, _VIPER_LOOPS = "evencell_hal/loops.py", "evencell_hal/loops_viper.py"


def with_viper(texts: dict[str, str]) -> dict[str, str]:
    """For a real processor: the loops, if they are a module, in the form that becomes machine code."""
    if LOOPS not in texts:
        return texts
    return texts | {LOOPS: (Path(evencell_hal.__path__[0]).parent / _VIPER_LOOPS).read_text()}


def board_sources(firmware: Firmware | None = None) -> dict[str, Path]:
    """Each module's path on the board, and where its source is."""
    sources = {}
    for package in (evencell_hal, evencell):
        root = Path(package.__path__[0])
        for path in sorted(root.rglob("*.py")):
            sources[path.relative_to(root.parent).as_posix()] = path
    del sources[_VIPER_LOOPS]
    own = firmware.own_modules() if firmware else {}
    return sources | {f"{name}.py": path for name, path in own.items()}


def board_texts(firmware: Firmware | None = None) -> dict[str, str]:
    """Each module's text by its path on the board. Only a user's own lie outside the packages."""
    texts = {}
    for name, path in board_sources(firmware).items():
        try:
            with tokenize.open(path) as file:  # as Python reads it, with any declared encoding
                texts[name] = file.read()
        except UnicodeDecodeError, SyntaxError:
            raise InputError(f"{path}: a board needs this file in UTF-8; save it so") from None
        if "/" not in name:
            check_imports(kind_of(name), texts[name])
            texts[name] = with_todays_imports(texts[name])
    return texts
