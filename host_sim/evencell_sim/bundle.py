"""The files that go onto a board."""

import json
import subprocess
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from evencell_sim.config import Firmware
from evencell_sim.errors import InputError
from evencell_sim.files.board import Board
from evencell_sim.files.catalog import shipped_path
from evencell_sim.files.cell import CellType
from evencell_sim.hardware_config import board_config
from evencell_sim.linker import link
from evencell_sim.linker.guest import split_guest
from evencell_sim.targets.sources import board_sources

STATE_BYTES = 8 * 1024  # kept free for the records
MPY_VERSION = 6


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@lru_cache(maxsize=64)
def _link(sources: tuple[tuple[str, str], ...], entry: str, loaded: tuple[str, ...]) -> str:
    return link(dict(sources), entry, list(loaded))


def _sources(firmware: Firmware) -> tuple[dict[str, str], dict[str, str]]:
    """The modules to link, and the file of the user's own policy if there is one."""
    sources = {
        _module_name(name): path.read_text("utf-8")
        for name, path in board_sources(firmware).items()
    }
    guest = {}
    if firmware.policy_path:
        name = firmware.config["policy_module"]
        sources[name], guest[f"{name}.py"] = split_guest(name, sources[name])
    return sources, guest


def _chosen_modules(firmware: Firmware) -> list[str]:
    """Those that the BMS loads by name."""
    config = firmware.config
    modules = [f"evencell.converters.{stage['circuit']}" for stage in config["stages"]]
    modules.append(config["policy_module"])
    if any(stage.converter.equalises for stage in firmware.boot().balancer.stages):
        modules.append("evencell.policies.sequence")
    modules.append(f"evencell.estimators.{config['estimator']}")
    modules += ["evencell.inverter"] if config["can"] else []
    return list(dict.fromkeys(name.replace("-", "_") for name in modules))


def stdio_program(firmware: Firmware) -> dict[str, bytes]:
    """`evencell_stdio`, whose `main` serves lock-step runs of this firmware on standard input."""
    sources, guest = _sources(firmware)
    sources["stdio"] = "from evencell.bench import serve\ndef main(): serve()"
    text = _link(tuple(sources.items()), "stdio", tuple(_chosen_modules(firmware)))
    return {
        name.replace(".py", ".mpy"): compile_python(name, source)
        for name, source in ({"evencell_stdio.py": text} | guest).items()
    }


def programs(
    firmware: Firmware, config: dict[str, Any], probe: str | None = None
) -> dict[str, str]:
    """The text of each Python file for a board, boot.py first.

    `probe` is the text of a module whose `main` stands in for the live program's.
    """
    sources, guest = _sources(firmware)
    sources["probe"], hardware = probe or "", config["hardware"]
    drivers = [hardware["monitor"], *(name for name, _ in hardware["spi_chips"])]
    live = [
        f"evencell_hal.ports.{hardware['port']}",
        *(f"evencell_hal.drivers.{d}" for d in drivers),
        *_chosen_modules(firmware),
    ]
    kinds = []
    if hardware["port"] == "rp2":  # a pyboard has room only for what it was built with
        kinds = [
            f"evencell.{kind}"
            for kind in ("estimators.", "policies.", "converters.", "inverter", "replay")
        ]
    bench = live + [name for name in sources if name.startswith(tuple(kinds))]

    def linked(entry: str, loaded: list[str]) -> str:
        return _link(
            tuple(sources.items()), entry, tuple(dict.fromkeys(n.replace("-", "_") for n in loaded))
        )

    boot = shipped_path("firmware/boot.py").read_text()
    return {
        "boot.py": boot.replace(" = ()", f" = {tuple(hardware['outputs'])!r}"),
        "main.py": shipped_path("firmware/main.py").read_text(),
        "evencell_live.py": linked("probe" if probe else "evencell.app", live),
        "evencell_bench.py": linked("evencell.bench_app", bench),
    } | guest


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
    if (size := stored_bytes(files, mcu.block_bytes)) + STATE_BYTES > mcu.filesystem_bytes:
        raise InputError(
            f"{board.path}: mcu: {size // 1024} kB leaves no room for records; "
            "use a Pico, or the paper's policy in place of the planner"
        )
    return files
