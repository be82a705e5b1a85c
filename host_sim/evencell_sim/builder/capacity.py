"""Whether a board can hold a bundle: on its disk, and in its heap."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from evencell.storage.records import ROOM_BYTES
from evencell_sim.builder.footprint import code_bytes, json_bytes, read_compiled
from evencell_sim.builder.programs import LINKED, LINKED_BENCH, WITH_LOOPS
from evencell_sim.files.mcus import Mcu

# The largest records, in JSON with spaces, as earlier releases wrote them.
_SETTINGS_BYTES, _SETTINGS_CELL_BYTES = 3000, 60
_STATE_BYTES, _STATE_CELL_BYTES = 550, 33  # with eight faults latched
_BENCH = LINKED_BENCH.replace(".py", ".mpy")

# A pyboard's heap, measured on the emulator with MicroPython 1.28. The emulator tests check them.
# They are those of a bench run, which keeps its set-up code and so needs more than a real pack.
_BUILT_IN_NAMES = 88  # of a program's own names, those that the image has, less the bench's
_OBJECT_BYTES, _OBJECT_CELL_BYTES = 8100, 575  # what any program builds
# The Kalman filter of the pack; and each cell's, with what it holds while cells are compared.
_FILTER_BYTES, _FILTER_CELL_BYTES = 1000, 1150
_FEW_CELLS, _PACKED_CELL_BYTES = 16, 700  # with more cells, the firmware packs those comparisons
_ADVICE_BYTES = 1200  # what a bench run frees if it goes without the advice
_ADVICE_OBJECT_BYTES = 350  # its two classes and their objects, for a program that has none
_MEMORY_CHIP_BYTES = 1500  # and what it frees of a memory chip's code
_WORKING_BYTES = 7800  # for garbage, replies and records, with 4 kB left in one piece on every run

# Plain modules leave more holes as they load: measured on the emulated Nucleo, whose tests check it.
_SCATTERED_BYTES = 8500
_PROGRAMS = ("evencell.programs.live", "evencell.programs.bench_board")
_ENTRY_BYTES = 96  # of a name in a FAT folder: a short entry, and two for up to 26 letters


@dataclass(frozen=True)
class Demand:
    """What a bundle needs, with all else that the board must hold beside it."""

    mcu: Mcu
    disk_bytes: int
    heap_bytes: int

    @property
    def shortfall(self) -> str:
        """What is too small, in words; or "" if it fits."""
        for part, need, room in (
            ("disk", self.disk_bytes, self.mcu.filesystem_bytes),
            ("memory", self.heap_bytes, self.mcu.heap_bytes or self.heap_bytes),
        ):
            if need > room:
                return f"{-(-need // 1024)} kB of {part}, and there are {room // 1024}"
        return ""


def is_linked(files: dict[str, bytes]) -> bool:
    return LINKED.replace(".py", ".mpy") in files


def stored_bytes(files: dict[str, bytes], block_bytes: int) -> int:
    return _in_blocks([len(data) for data in files.values()], block_bytes)


def state_bytes(cells: int) -> int:
    return _STATE_BYTES + cells * _STATE_CELL_BYTES


def record_bytes(cells: int, block_bytes: int) -> int:
    """The disk that two copies of each record take at their largest."""
    settings = _SETTINGS_BYTES + cells * _SETTINGS_CELL_BYTES
    return 2 * _in_blocks([settings, state_bytes(cells), ROOM_BYTES], block_bytes)


def _object_bytes(config: dict[str, Any]) -> int:
    cells: int = config["cells"]
    total = _OBJECT_BYTES + cells * _OBJECT_CELL_BYTES
    if config["estimator"] == "kalman":
        total += _FILTER_BYTES + cells * (
            _FILTER_CELL_BYTES if cells <= _FEW_CELLS else _PACKED_CELL_BYTES
        )
    if not config.get("bench_advice", True):
        total -= _ADVICE_BYTES
    if not config.get("advice", True):
        total -= _ADVICE_OBJECT_BYTES
    if "memory" in config["hardware"]:
        total -= _MEMORY_CHIP_BYTES
    return total


def _loaded(files: dict[str, bytes]) -> list[bytes]:
    """The plain modules that the live and bench programs may import with this configuration.

    Such a module is named by one that is loaded: whole, or as `from package import last`. Or the
    configuration names it, by that last word at least.
    """
    waiting = {
        name.removesuffix(".mpy").removesuffix("/__init__").replace("/", "."): data
        for name, data in files.items()
        if name.endswith(".mpy")
    }
    # The last word of each string that is not a key.
    words = re.findall(r'(\w+)"[],}]', files["config.json"].decode().replace("-", "_"))
    words += [] if "front_end" in words else ["hardware"]  # the kind of board that is not named
    found = [n for n in waiting if n in _PROGRAMS or n.rpartition(".")[2] in words]
    loaded: dict[str, bytes] = {}
    while found:
        name = found.pop()
        if name in waiting:
            loaded[name] = mpy = waiting.pop(name)
            found.append(name.rpartition(".")[0])
            for other in waiting:
                parts = [f"{part}\0".encode() for part in other.rsplit(".", 1)]
                if f"{other}\0".encode() in mpy or all(part in mpy for part in parts):
                    found.append(other)
    return list(loaded.values())


def _folder_bytes(files: dict[str, bytes], block_bytes: int) -> int:
    entries = Counter(name.rpartition("/")[0] for name in files if "/" in name)
    return _in_blocks([_ENTRY_BYTES * (count + 1) for count in entries.values()], block_bytes)


def demand(files: dict[str, bytes], mcu: Mcu) -> Demand:
    config = json.loads(files["config.json"])
    cells, block_bytes = config["cells"], mcu.block_bytes
    disk = stored_bytes(files, block_bytes) + record_bytes(cells, block_bytes) + mcu.factory_bytes
    disk += _folder_bytes(files, block_bytes)
    if is_linked(files):  # the bench's own code is smaller than what is freed to make room for it
        used = [name for name in files if "/" not in name or name[:-4] + ".py" in WITH_LOOPS]
        live = [files[name] for name in used if name.endswith(".mpy") and name != _BENCH]
    else:
        live = _loaded(files)
    code = code_bytes(live, _BUILT_IN_NAMES)
    names = frozenset().union(*(read_compiled(mpy).names for mpy in live))
    objects = json_bytes(config, names) + _object_bytes(config)
    # A bench run also holds the configuration's text while it reads it.
    working = _WORKING_BYTES + len(files["config.json"]) + mcu.spare_bytes
    working += 0 if is_linked(files) else _SCATTERED_BYTES
    return Demand(mcu, disk, code + objects + working)


def _in_blocks(sizes: list[int], block_bytes: int) -> int:
    return block_bytes * sum(-(-size // block_bytes) for size in sizes)
