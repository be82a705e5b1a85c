"""The files that go onto a board."""

import json
import subprocess
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from evencell_sim.builder.capacity import demand, is_linked, record_bytes
from evencell_sim.builder.capacity import stored_bytes as stored_bytes
from evencell_sim.builder.firmware import Firmware
from evencell_sim.builder.hardware import board_config
from evencell_sim.builder.lines import Place, places_in
from evencell_sim.builder.programs import LINKED, programs, stdio_texts
from evencell_sim.builder.sources import board_texts, with_viper
from evencell_sim.errors import InputError
from evencell_sim.files.board import Board
from evencell_sim.files.cell import CellType
from evencell_sim.files.user_code import kind_of

STATE_BYTES = record_bytes(2, 512)  # the least that is kept free for the records
MPY_VERSION = 6
# A large pack makes much garbage: room for it is worth more than line numbers.
_ROOMY_BYTES = 60_000
_MACHINE_CODE = "-march=armv6m"  # which every later Cortex-M also runs


@lru_cache(maxsize=256)
def compile_python(name: str, text: str, line_numbers: bool = True) -> bytes:
    """To .mpy. Tracebacks will give `name`, and line numbers at the cost of some heap."""
    import mpy_cross

    with TemporaryDirectory() as folder:
        source, out = Path(folder, "in.py"), Path(folder, "out.mpy")
        source.write_text(text, "utf-8")
        level = "-O0" if line_numbers else "-O3"
        arguments = level, _MACHINE_CODE, "-s", name, "-o", out, source
        process = mpy_cross.run(*arguments, stderr=subprocess.PIPE)
        errors = process.communicate()[1].decode()
        if process.returncode:
            raise InputError(
                f"MicroPython cannot compile {name}: {errors.strip().splitlines()[-1]}"
            )
        return out.read_bytes()


def _compiled(
    texts: dict[str, str], firmware: Firmware | None, line_numbers: bool = True
) -> dict[str, bytes]:
    """MicroPython looks for boot.py and main.py as text. A user's file keeps its name in tracebacks."""
    own, files = firmware.own_modules() if firmware else {}, {}
    for name, text in texts.items():
        stem = name.removesuffix(".py")
        if name in ("boot.py", "main.py"):
            files[name] = text.encode()
        else:
            shown = own[module].name if (module := stem.removeprefix("bench/")) in own else name
            files[f"{stem}.mpy"] = compile_python(shown, text, line_numbers)
    return files


def stdio_program(firmware: Firmware | None) -> dict[str, bytes]:
    """The files of a linked lock-step server, for a pyboard's heap."""
    return _compiled(stdio_texts(firmware), firmware, line_numbers=False)


def compiled_modules(firmware: Firmware | None, for_arm: bool = False) -> dict[str, bytes]:
    """Every module by itself, unlinked. Only with `for_arm` is any of it machine code."""
    texts = board_texts(firmware)
    return _compiled(with_viper(texts) if for_arm else texts, firmware)


def _compact_json(config: dict[str, Any]) -> bytes:
    """A whole number needs no ".0", and as an integer it takes no heap."""
    plain = json.loads(
        json.dumps(config), parse_float=lambda s: int(s[:-2]) if s.endswith(".0") else float(s)
    )
    return json.dumps(plain, separators=(",", ":")).encode()


def _files(
    board: Board,
    cell: CellType,
    firmware: Firmware,
    probe: str | None,
    linked: bool,
    line_numbers: bool,
) -> dict[str, bytes]:
    config = board_config(board, cell, firmware)
    # New wiring is not to be driven before the user has checked it.
    config["settings"] = {"balancing": False} | config["settings"]
    texts = programs(firmware, config, probe, board.pins.mcu if linked else None)
    files = _compiled(with_viper(texts), firmware, line_numbers)
    files["config.json"] = _compact_json(config)
    return files | dict.fromkeys(board.pins.mcu.empty_files, b"")


def _optional_parts(board: Board, firmware: Firmware) -> dict[str, dict[str, Any]]:
    """What may be left out, the least missed first, with the keys that put a smaller part in."""
    parts: dict[str, dict[str, Any]] = {
        "bench_advice": {"bench_advice": False},
        "advice": {"advice": False},
    }
    config = firmware.config
    if firmware.policy == "planner" and config["policy_module"].endswith("planner"):
        policies = {stage.spec.simple_policy for stage in board.stages}
        simple = {"policy_module": f"evencell.policies.{min(policies)}"}
        stages = replace(firmware, config=config | simple).stages()
        fits = len(policies) == 1 and not any(stage.policy.unfit() for stage in stages)
        parts["planner"] = simple if fits else {"policy_module": "evencell.policies.none"}
    if config["estimator"] == "kalman":
        parts["kalman"] = {"estimator": "counting"}
    return parts


def _without(board: Board, firmware: Firmware, left_out: Sequence[str]) -> Firmware:
    parts = _optional_parts(board, firmware)
    config = firmware.config | ({"left_out": left_out} if left_out else {})
    config |= {key: value for part in left_out for key, value in parts[part].items()}
    return replace(firmware, config=config)


def _texts_of(
    board: Board, cell: CellType, firmware: Firmware, files: dict[str, bytes]
) -> dict[str, str]:
    smaller = _without(board, firmware, json.loads(files["config.json"]).get("left_out", ()))
    linked = board.pins.mcu if is_linked(files) else None
    return with_viper(programs(smaller, board_config(board, cell, smaller), None, linked))


def source_places(
    board: Board, cell: CellType, firmware: Firmware, files: dict[str, bytes]
) -> dict[bytes, list[Place]]:
    """For each compiled function of a bundle, the line that each of its bytes came from."""
    places: dict[bytes, list[Place]] = {}
    for name, text in _texts_of(board, cell, firmware, files).items():
        if mpy := files.get(name.removesuffix(".py") + ".mpy"):
            places |= places_in(name, text, mpy, compile_python(name, text))
    return places


def listing(board: Board, cell: CellType, firmware: Firmware, files: dict[str, bytes]) -> str:
    """The text of a bundle's linked program, to which its tracebacks' line numbers refer."""
    if not is_linked(files):
        raise InputError("--listing: this board needs none; its tracebacks name the source")
    text = _texts_of(board, cell, firmware, files)[LINKED]
    if compile_python(LINKED, text) not in files.values():
        raise InputError(
            "--listing: this board has no room for line numbers; try it with a smaller policy"
        )
    return text


def omissions(files: dict[str, bytes]) -> list[str]:
    """A sentence for each part that was left out of a bundle."""
    config = json.loads(files["config.json"])
    words = {
        "bench_advice": "the naming of weak cells and bad links, in bench runs only",
        "advice": "the naming of weak cells and bad links",
        "planner": f"the planner; it runs {config['policy_module'].rpartition('.')[2]} instead",
        "kalman": "the Kalman filter; it estimates SOC by counting instead",
    }
    return [f"Left out for lack of room: {words[part]}." for part in config.get("left_out", [])]


def build_bundle(
    board: Board, cell: CellType, firmware: Firmware, probe: str | None = None
) -> dict[str, bytes]:
    """Each file by its name on the board. Modules that do not fit are linked. Line numbers are left
    out next; and on a pyboard, as few parts are then left out as will make it fit."""
    mcu, parts = board.pins.mcu, _optional_parts(board, firmware)
    if board.cells > mcu.most_cells and not probe:
        raise InputError(
            f"{board.path}: cells: one {board.file.mcu} serves {mcu.most_cells} at most, "
            f"not {board.cells}; this board can only be simulated"
        )
    # The advice is so small that it goes before anything else does; and first from a bench run,
    # which needs more heap than a real pack does.
    larger = [part for part in parts if not part.endswith("advice")]
    choices = [
        ("advice", *some) for n in range(len(larger) + 1) for some in combinations(larger, n)
    ]
    tries: list[tuple[bool, Sequence[str]]] = [(False, ()), (True, ())]
    if mcu.linked:
        tries = [(True, left_out) for left_out in [(), ("bench_advice",), *choices]]
    for linked, left_out in tries:
        smaller = _without(board, firmware, left_out)
        for line_numbers in (True, False) if linked else (True,):
            files = _files(board, cell, smaller, probe, linked, line_numbers)
            needs = demand(files, mcu)
            is_tight = not mcu.linked and needs.heap_bytes + _ROOMY_BYTES > mcu.heap_bytes
            if not (shortfall := needs.shortfall) and not (linked and line_numbers and is_tight):
                return files
    advice = "fewer cells"
    if own := firmware.own_modules():
        advice = f"a shorter {kind_of(list(own)[-1])}"
    raise InputError(
        f"{board.path}: mcu: even at its smallest this needs {shortfall}; use a Pico, or {advice}"
    )
