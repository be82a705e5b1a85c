"""The files that go onto a board."""

import json
import subprocess
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from evencell_sim.board_programs import programs, stdio_texts
from evencell_sim.config import Firmware
from evencell_sim.errors import InputError
from evencell_sim.files.board import Board
from evencell_sim.files.cell import CellType
from evencell_sim.hardware_config import board_config
from evencell_sim.targets.sources import board_sources

STATE_BYTES = 8 * 1024  # kept free for the records
MPY_VERSION = 6


@lru_cache(maxsize=256)
def compile_python(name: str, text: str) -> bytes:
    """To .mpy, without line numbers: they would cost a twelfth of the heap."""
    import mpy_cross

    with TemporaryDirectory() as folder:
        source, out = Path(folder, "in.py"), Path(folder, "out.mpy")
        source.write_text(text, "utf-8")
        process = mpy_cross.run("-O3", "-s", name, "-o", out, source, stderr=subprocess.PIPE)
        errors = process.communicate()[1].decode()
        if process.returncode:
            raise InputError(
                f"MicroPython cannot compile {name}: {errors.strip().splitlines()[-1]}"
            )
        return out.read_bytes()


def stdio_program(firmware: Firmware) -> dict[str, bytes]:
    """The files of a lock-step server for the Unix port."""
    return {
        name.replace(".py", ".mpy"): compile_python(name, text)
        for name, text in stdio_texts(firmware).items()
    }


def compiled_modules(firmware: Firmware | None) -> dict[str, bytes]:
    """Every module by itself, unlinked."""
    return {
        name.removesuffix(".py") + ".mpy": compile_python(Path(name).name, path.read_text("utf-8"))
        for name, path in board_sources(firmware).items()
    }


def _compact_json(config: dict[str, Any]) -> bytes:
    """A whole number needs no ".0", and as an integer it takes no heap."""
    plain = json.loads(
        json.dumps(config), parse_float=lambda s: int(s[:-2]) if s.endswith(".0") else float(s)
    )
    return json.dumps(plain, separators=(",", ":")).encode()


def stored_bytes(files: dict[str, bytes], block_bytes: int) -> int:
    return block_bytes * sum(-(-len(data) // block_bytes) for data in files.values())


def build_bundle(
    board: Board, cell: CellType, firmware: Firmware, probe: str | None = None
) -> dict[str, bytes]:
    """Each file by its name on the board."""
    config, mcu = board_config(board, cell, firmware), board.pins.mcu
    if board.cells > mcu.most_cells and not probe:
        raise InputError(
            f"{board.path}: cells: one {board.file.mcu} serves {mcu.most_cells} at most, "
            f"not {board.cells}; this board can only be simulated"
        )
    # New wiring is not to be driven before the user has checked it.
    config["settings"] = {"balancing": False} | config["settings"]
    files = {}
    for name, text in programs(firmware, config, probe).items():
        if name.startswith("evencell"):
            files[name.replace(".py", ".mpy")] = compile_python(name, text)
        else:
            files[name] = text.encode()
    files["config.json"] = _compact_json(config)
    if mcu.port == "stm32":  # without this, a pyboard with a card in its slot boots from the card
        files["SKIPSD"] = b""
    if (size := stored_bytes(files, mcu.block_bytes)) + STATE_BYTES > mcu.filesystem_bytes:
        raise InputError(
            f"{board.path}: mcu: {size // 1024} kB leaves no room for records; "
            "use a Pico, or the paper's policy in place of the planner"
        )
    return files
