"""The files that go onto a board."""

import json
import subprocess
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from evencell_sim.board_programs import programs, stdio_texts
from evencell_sim.capacity import demand
from evencell_sim.capacity import stored_bytes as stored_bytes
from evencell_sim.config import Firmware
from evencell_sim.errors import InputError
from evencell_sim.files.board import Board
from evencell_sim.files.cell import CellType
from evencell_sim.hardware_config import board_config
from evencell_sim.targets.sources import board_sources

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


def stdio_program(firmware: Firmware | None) -> dict[str, bytes]:
    """The files of a lock-step server for the Unix port or a pyboard."""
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


def _files(board: Board, cell: CellType, firmware: Firmware, probe: str | None) -> dict[str, bytes]:
    config = board_config(board, cell, firmware)
    # New wiring is not to be driven before the user has checked it.
    config["settings"] = {"balancing": False} | config["settings"]
    files = {}
    for name, text in programs(firmware, config, probe).items():
        if name.startswith("evencell"):
            files[name.replace(".py", ".mpy")] = compile_python(name, text)
        else:
            files[name] = text.encode()
    files["config.json"] = _compact_json(config)
    if board.pins.mcu.port == "stm32":  # or one with a card in its slot boots from the card
        files["SKIPSD"] = b""
    return files


def _optional_parts(board: Board, firmware: Firmware) -> dict[str, dict[str, str]]:
    """What may be left out, the least missed first, with the keys that put a smaller part in."""
    parts, config = {}, firmware.config
    if config["policy_module"] == "evencell.policies.planner":
        policies = {stage.spec.simple_policy for stage in board.stages}
        simple = policies.pop() if len(policies) == 1 else "none"
        parts["planner"] = {"policy_module": f"evencell.policies.{simple}"}
    if config["estimator"] == "kalman":
        parts["kalman"] = {"estimator": "counting"}
    return parts


def omissions(files: dict[str, bytes]) -> list[str]:
    """A sentence for each part that was left out of a bundle."""
    config = json.loads(files["config.json"])
    words = {
        "planner": f"the planner; it runs {config['policy_module'].rpartition('.')[2]} instead",
        "kalman": "the Kalman filter; it estimates SOC by counting instead",
    }
    return [f"Left out for lack of room: {words[part]}." for part in config.get("left_out", [])]


def build_bundle(
    board: Board, cell: CellType, firmware: Firmware, probe: str | None = None
) -> dict[str, bytes]:
    """Each file by its name on the board. As few parts are left out as will make it fit."""
    mcu, parts = board.pins.mcu, _optional_parts(board, firmware)
    if board.cells > mcu.most_cells and not probe:
        raise InputError(
            f"{board.path}: cells: one {board.file.mcu} serves {mcu.most_cells} at most, "
            f"not {board.cells}; this board can only be simulated"
        )
    for left_out in (
        some for count in range(len(parts) + 1) for some in combinations(parts, count)
    ):
        config = firmware.config | ({"left_out": left_out} if left_out else {})
        config |= {key: value for part in left_out for key, value in parts[part].items()}
        files = _files(board, cell, replace(firmware, config=config), probe)
        if not (shortfall := demand(files, mcu).shortfall):
            return files
    smaller = "a shorter policy" if firmware.policy_path else "fewer cells"
    raise InputError(
        f"{board.path}: mcu: even at its smallest this needs {shortfall}; use a Pico, or {smaller}"
    )
