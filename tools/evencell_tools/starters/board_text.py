"""Writes a resized board as its model's file, with every comment that is still true."""

import json
import re
from itertools import groupby
from os.path import relpath
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Item, Table

from evencell_sim.files.board import Board
from evencell_sim.files.pins import ON_PINS
from evencell_sim.files.text import decode

_HEAD = """# A board: its microcontroller, sensor chips, balancer and pins. Every key is in docs/files.md.
# `evencell design` checks these values against the parts' ratings, and `evencell spice` against
# ngspice. [pins] matters only for `evencell build` and `evencell flash`.
"""
_COMMENT_COLUMN = 28  # as in the shipped files
_NEW_KEYS = {
    "group_cells": "the most on one monitor and one balancer",
    "link_divider": "so that the ADC can read the whole pack",
    "bus_divider": "so that the current monitor can read the whole pack",
    "chips": "one LTC3300 is enough",
    "between": "from one group at a time to the whole pack; all assumed",
}
_SCALING = "scales the cell and its current limits: delete it when you name your own cell"

# What gives away a remark that was about the model alone.
_A_NUMBER = r"\b(\d+|half|third|twice|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve)\b"
_A_PART_NUMBER = r"\b[A-Z]{2,}\d{3,}"
_PACK_SIZE = r"\b(small|large) (a )?pack\b"
_GROUPS = r"\bgroups?\b"


def _remarks(item: Any) -> list[str]:
    comment = item.trivia.comment if isinstance(item, Item) else ""
    return [remark.strip() for remark in comment.lstrip("#").split(";") if remark.strip()]


def _without(remarks: list[str], pattern: str) -> list[str]:
    return [remark for remark in remarks if not re.search(pattern, remark)]


def _comment(table: Any, key: str, remarks: list[str]) -> None:
    item = table[key]
    if isinstance(table, InlineTable) or not isinstance(item, Item):
        return  # which has no line of its own
    line = f"[{key}]" if isinstance(item, Table) else f"{key} = {item.as_string()}"
    item.trivia.comment_ws = " " * max(2, _COMMENT_COLUMN - len(line)) if remarks else ""
    item.trivia.comment = f"# {'; '.join(remarks)}" if remarks else ""


def _drop_remarks(table: Any, pattern: str) -> None:
    for key, item in table.items():
        if (kept := _without(_remarks(item), pattern)) != _remarks(item):
            _comment(table, key, kept)
        if isinstance(item, dict):
            _drop_remarks(item, pattern)


def _update(table: Any, old: dict[str, Any], new: dict[str, Any], model_cells: int = 0) -> None:
    """With `model_cells`, each number that changes is followed by what it was."""
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        was = old.get(key)
        if was is None:
            table[key] = {} if isinstance(value, dict) else value
            if isinstance(value, dict):
                _update(table[key], {}, value)
            _comment(table, key, [_NEW_KEYS[key]] if key in _NEW_KEYS else [])
        elif isinstance(value, dict):
            _update(table[key], was, value, model_cells * (key in ("balancer", "between")))
        elif value != was:
            remarks = _without(_remarks(table[key]), _A_NUMBER)
            if model_cells and key not in ("cells", "description") and not isinstance(was, str):
                remarks.append(f"was {json.dumps(was)} for {model_cells} cells")
            table[key] = value
            _comment(table, key, remarks)


def _signals_in_words(signals: list[str]) -> str:
    """Such as "Q1 to Q6, S1 to S8"."""

    def run_of(place: tuple[int, str]) -> tuple[str, int]:
        index, signal = place
        stem = signal.rstrip("0123456789")
        return stem, int(signal.removeprefix(stem) or 0) - index

    runs = [[signal for _, signal in run] for _, run in groupby(enumerate(signals), run_of)]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs)


def _gates_in_words(board: Board) -> list[str]:
    remarks = []
    for number, stage in enumerate(board.stages, 1):
        channels = stage.spec.channels(stage.units)
        signals = [name for c in channels if c.kind in ON_PINS for name in c.signals]
        place = f"group {number}: " if stage.span == 1 else "between groups: "
        if signals:
            remarks.append(place * (len(board.stages) > 1) + _signals_in_words(signals))
    return remarks


def _tidied(value: Any) -> Any:
    """With whole numbers as people write them."""
    if isinstance(value, dict):
        return {key: _tidied(each) for key, each in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _relocate(data: dict[str, Any], source: Path, folder: Path) -> None:
    """Name the user's own files from `folder`."""
    places = [(data, "cell"), (data, "policy")]
    for table in (data["balancer"], data.get("between", {})):
        places += [(table, "circuit"), (table, "converter")]
    for table, key in places:
        if (name := str(table.get(key))).endswith((".py", ".toml")):
            table[key] = Path(relpath(source / Path(name).expanduser(), folder)).as_posix()


def board_text(model: Board, board: Board, folder: Path) -> str:
    """`folder` is where it will be written."""
    text = decode(model.path.read_bytes()).replace("\u00a0", " ").removeprefix(_HEAD)
    document = tomlkit.parse(text.rstrip("\n") + "\n")
    old, new = (_tidied(each.file.model_dump(exclude_unset=True)) for each in (model, board))
    new["description"] = f"My board, after {model.name}"
    _relocate(new, model.path.parent, folder)
    if board.cells != model.cells:
        _drop_remarks(document, _PACK_SIZE)
    if not board.file.group_cells and model.file.group_cells:
        _drop_remarks(document, _GROUPS)
    if new["balancer"].get("switch_rating_v") != old["balancer"].get("switch_rating_v"):
        _drop_remarks(document["balancer"], _A_PART_NUMBER)
    _update(document, old, new, model.cells)
    if "nominal_ah" in document and not board.file.cell.endswith(".toml"):
        _comment(document, "nominal_ah", [_SCALING])
    if board.pins.gates and board.pins.signals != model.pins.signals:
        _comment(document["pins"], "gates", _gates_in_words(board))
    return _HEAD + tomlkit.dumps(document).rstrip("\n") + "\n"
