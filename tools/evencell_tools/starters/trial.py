"""Resizes a board, and tries the result as `sim` and `build` would."""

from contextlib import suppress
from dataclasses import dataclass

from evencell_sim.builder.firmware import Firmware, configure
from evencell_sim.builder.hardware import board_config
from evencell_sim.errors import InputError
from evencell_sim.files.board import Board
from evencell_tools.starters.layouts import groupings, laid_out, remade
from evencell_tools.starters.pins import pin_table


@dataclass(frozen=True)
class Trial:
    board: Board | None  # None if it cannot even be simulated
    obstacle: str = ""  # why it cannot be built


def groups_in_words(sizes: list[int]) -> str:
    return f"{len(sizes)} groups of {' or '.join(map(str, dict.fromkeys(sizes)))}"


def _reason(error: InputError, model: Board, sizes: list[int]) -> str:
    """Without the model's path and key, or the advice to edit them."""
    reason = str(error).removeprefix(f"{model.path}: ").partition("; ")[0]
    key, _, words = reason.partition(": ")
    if key in ("cells", "mcu", "can", "monitor.chip", "balancer.circuit"):
        reason = words
    return f"in {groups_in_words(sizes)}, {reason}" if len(sizes) > 1 else reason


def _beyond_mcu(board: Board) -> str:
    most = board.pins.mcu.most_cells
    return f"one {board.file.mcu} serves {most} cells at most" if board.cells > most else ""


def _wired(board: Board, firmware: Firmware, sizes: list[int], model: Board) -> Trial:
    """All that `build` checks before it compiles, which for a pyboard takes many seconds."""
    try:
        board = remade(board, {"pins": pin_table(board, model.pins.gates)})
        board_config(board, board.default_cell(), firmware)
    except InputError as error:
        return Trial(board, _beyond_mcu(board) or _reason(error, model, sizes))
    return Trial(board, _beyond_mcu(board))


def _copied(model: Board) -> Trial:
    """Whatever else is wrong with it, since the user may be about to mend that."""
    if len(model.pins.gates) != len(model.pins.signals):
        with suppress(InputError):
            model = remade(model, {"pins": pin_table(model, model.pins.gates)})
    return Trial(model, _beyond_mcu(model))


def resized(model: Board, cells: int) -> Trial:
    """The first layout that can be built, or else the first that can be simulated."""
    if cells == model.cells:
        return _copied(model)
    failures = []
    for sizes in groupings(model, cells):
        try:
            board = laid_out(model, sizes)
            firmware = configure(board, board.default_cell())
        except InputError as error:
            failures.append(Trial(None, _reason(error, model, sizes)))
            continue
        trial = _wired(board, firmware, sizes, model)
        if not trial.obstacle or cells > model.pins.mcu.most_cells:
            return trial
        failures.append(trial)
    return min(failures, key=lambda failure: failure.board is None)
