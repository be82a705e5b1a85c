"""A shipped board's file, as the start of a user's own."""

import json
import re
from os.path import relpath
from pathlib import Path

from evencell_sim.files.board import load_board

_HEAD = """# A board: its microcontroller, sensor chips, balancer and pins. Every key is in docs/files.md.
# `evencell design` checks these values against the parts' ratings, and `evencell spice` against
# ngspice. [pins] matters only for `evencell build` and `evencell flash`.
"""
_RATINGS_V = (20, 30, 40, 60, 80, 100, 150, 200, 250, 400, 600)


def _replaced(text: str, changes: dict[str, object]) -> str:
    """The first line of each key gets its new value, and keeps its comment."""
    for key, value in changes.items():
        line = f"{key} = {json.dumps(value)}".replace("\\", r"\\")
        text = re.sub(rf"^{key} = [^#\n]*?(?= *(#|$))", line, text, count=1, flags=re.M)
    return text


def starter_board(like: str, cells: int | None, folder: Path = Path()) -> str:
    """`folder` is where it will be written, from which the files that it names are found."""
    board = load_board(like)
    text, resized = board.path.read_text("utf-8"), board.with_balancer({}, cells)
    changes: dict[str, object] = {
        "cells": resized.cells,
        "description": f"My board, after {board.name}",
    }
    changes |= {
        k: float(f"{v:.4g}")
        for k, v in resized.file.balancer.items()
        if v != board.file.balancer.get(k)
    }
    named = {key: board.file.balancer.get(key) for key in ("circuit", "converter")}
    for key, name in (named | {"cell": board.file.cell, "policy": board.file.policy}).items():
        if str(name).endswith((".py", ".toml")):
            changes[key] = Path(relpath(board.path.parent / str(name), folder)).as_posix()
    if "switch_rating_v" in changes:  # one that can be bought
        needed_v = resized.file.balancer["switch_rating_v"]
        changes["switch_rating_v"] = next((v for v in _RATINGS_V if v >= needed_v), needed_v)
    gates, wanted = list(board.file.pins.gates), len(resized.pins.signals)
    taken = [*gates, *board.pins.roles.values()]
    spare = [pin for pin in board.pins.mcu.timers if pin not in taken]
    if len(gates) != wanted:
        changes["gates"] = (gates + spare)[:wanted]
    text = _replaced(text, changes)
    if board.file.between and resized.cells != board.cells:
        scaled = board.stages[-1].spec.scaled(resized.cells / board.cells)
        before, title, table = text.partition("[between]")
        text = before + title + _replaced(table, {k: float(f"{v:.4g}") for k, v in scaled.items()})
    return _HEAD + text.removeprefix(_HEAD)
