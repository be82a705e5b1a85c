"""The files that go onto a board."""

import json
import re
import subprocess
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from evencell_sim.config import Firmware
from evencell_sim.errors import InputError
from evencell_sim.files.board import Board
from evencell_sim.files.catalog import shipped_path
from evencell_sim.files.cell import CellType
from evencell_sim.hardware_config import board_config
from evencell_sim.targets.sources import board_sources

STATE_BYTES = 12 * 1024  # kept free for the records
MPY_VERSION = 6
_OTHER_PORT = {"rp2": "ports/stm32", "stm32": "ports/rp2"}


def boot_script(pins: list[Any]) -> str:
    return shipped_path("firmware/boot.py").read_text().replace(" = ()", f" = {tuple(pins)!r}")


def main_script() -> str:
    return shipped_path("firmware/main.py").read_text()


def _unused(config: dict[str, Any]) -> Callable[[str], bool]:
    """Whether a module is a converter, policy or driver that a configuration never imports."""
    hardware, sources = config["hardware"], board_sources()
    wanted = [config["policy_module"], "evencell.estimators." + config["estimator"], "evencell.app"]
    wanted += ["evencell.converters." + stage["circuit"] for stage in config["stages"]]
    wanted += [f"evencell_hal.drivers.{name}" for name in (hardware["monitor"], "ina2xx")]
    wanted += ["evencell.policies.none", "evencell.policies.always_on"]
    used: set[str] = set()
    while wanted:
        name = wanted.pop().replace("-", "_").replace(".", "/") + ".py"
        if name in sources and name not in used:
            used.add(name)
            wanted += re.findall(r"^from (evencell[\w.]+) import", sources[name].read_text(), re.M)
    optional = re.compile(r".*/(converters|drivers)/(?!__init__)|.*/policies/(sequence|staircase)")
    return lambda name: bool(optional.match(name)) and name not in used


def compile_modules(
    firmware: Firmware | None, port: str, leave_out: Callable[[str], bool] = lambda name: False
) -> dict[str, bytes]:
    """Line numbers are left out: they would cost a twelfth of the heap."""
    import mpy_cross

    modules = {}
    with TemporaryDirectory() as folder:
        out = Path(folder, "out.mpy")
        for name, source in board_sources(firmware).items():
            if _OTHER_PORT[port] in name or leave_out(name):
                continue
            process = mpy_cross.run(
                "-O3", "-s", Path(name).name, "-o", out, source, stderr=subprocess.PIPE
            )
            errors = process.communicate()[1].decode()
            if process.returncode:
                raise InputError(
                    f"{source}: MicroPython cannot compile it: {' '.join(errors.split())}"
                )
            modules[name.removesuffix(".py") + ".mpy"] = out.read_bytes()
    return modules


def stored_bytes(files: dict[str, bytes], block_bytes: int) -> int:
    """Each file takes whole blocks, and each folder two."""
    folders = {Path(name).parent for name in files}
    return block_bytes * (
        sum(-(-len(data) // block_bytes) for data in files.values()) + 2 * len(folders)
    )


def build_bundle(board: Board, cell: CellType, firmware: Firmware) -> dict[str, bytes]:
    """Each file by its path on the board, boot.py first."""
    config, mcu = board_config(board, cell, firmware), board.pins.mcu
    # New wiring is not to be driven before the user has checked it.
    config["settings"] = {"balancing": False} | config["settings"]
    files = {
        "boot.py": boot_script(config["hardware"]["outputs"]).encode(),
        "main.py": main_script().encode(),
    }
    if mcu.port == "stm32":  # its filesystem has room for its own circuit only
        files |= compile_modules(firmware, mcu.port, _unused(config))
    else:
        files |= compile_modules(firmware, mcu.port)
    files["config.json"] = json.dumps(config, separators=(",", ":")).encode()
    if (size := stored_bytes(files, mcu.block_bytes)) + STATE_BYTES > mcu.filesystem_bytes:
        raise InputError(
            f"{board.path}: mcu: {size // 1024} kB leaves no room for records; use pico"
        )
    return files
