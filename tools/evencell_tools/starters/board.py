"""A shipped board's file, resized, as the start of a user's own."""

from pathlib import Path
from typing import NamedTuple

from evencell_sim.errors import InputError
from evencell_sim.files.board import Board, load_board
from evencell_sim.files.catalog import shipped
from evencell_tools.starters.board_text import board_text
from evencell_tools.starters.layouts import keeps_groups
from evencell_tools.starters.trial import Trial, groups_in_words, resized

_DEFAULT = "pico-dual-flyback-6s"
# Their chips can be bought, and serve a stack of any length. The second has no CAN to limit it.
_FAVOURITES = ("pico-ltc3300-12s", "pico-ltc3300-96s", "pico-passive-12s")


class Starter(NamedTuple):
    text: str
    notes: list[str]  # what was chosen for the user, a sentence each


def _alternative(model: Board, cells: int) -> tuple[Board, Trial]:
    """The shipped board most like `model` that can be built with `cells`, or else simulated."""
    circuit = model.stages[0].spec.circuit
    others = [load_board(name) for name in dict.fromkeys([*_FAVOURITES, *shipped("board")])]
    others.sort(key=lambda other: other.stages[0].spec.circuit != circuit)
    most_cells = max(other.pins.mcu.most_cells for other in others)
    for other in others:
        if other.path != model.path and (cells <= other.pins.mcu.most_cells or cells > most_cells):
            trial = resized(other, cells)
            if trial.board and (cells > most_cells or not trial.obstacle):
                return other, trial
    raise InputError(f"no shipped board serves {cells} cells")


def _offer(model: Board, other: Board, trial: Trial) -> str:
    chemistry = other.default_cell().chemistry
    cells = f", with {chemistry} cells" if chemistry != model.default_cell().chemistry else ""
    return f"--like {other.name} can be {'simulated' if trial.obstacle else 'built'}{cells}"


def _has_own_layout(model: Board, board: Board) -> bool:
    return not board.file.group_cells or keeps_groups(model, board.cells)


def _choices(model: Board, board: Board) -> list[str]:
    notes = []
    old, new = model.file.monitor.kind, board.file.monitor.kind
    if new != old:
        notes.append(
            f"One {old.label} serves {old.least_cells} to {old.most_cells} cells, so this board "
            f"has the {new.label}, and a current monitor and switches of its own."
        )
    if board.file.group_cells and board.cells != model.cells:
        groups = groups_in_words([stage.units for stage in board.stages if stage.span == 1])
        between = f", with a {board.stages[-1].spec.label} between them" * bool(board.file.between)
        notes.append(f"Its cells are in {groups}{between}.")
    return notes


def start_board(like: str | None, cells: int | None, folder: Path = Path()) -> Starter:
    """`folder` is where it will be written, from which the files that it names are found."""
    model = load_board(like or _DEFAULT)
    cells = cells or model.cells
    trial, notes, advice = resized(model, cells), [], ""
    if trial.obstacle and cells != model.cells:
        other, its_trial = _alternative(model, cells)
        problem = f"{model.name} cannot serve {cells} cells: {trial.obstacle}"
        if not like:
            why = "" if its_trial.obstacle else f", since {problem}"
            notes.append(f"This board is after {other.name}{why}.")
            model, trial = other, its_trial
        # Groups that we made up are worth simulating only where no board could be built.
        elif not (trial.board and (_has_own_layout(model, trial.board) or its_trial.obstacle)):
            raise InputError(f"{problem}; {_offer(model, other, its_trial)}")
        elif not its_trial.obstacle:
            advice = f"; {_offer(model, other, its_trial)}"
    assert trial.board
    notes += _choices(model, trial.board)
    if trial.obstacle:
        notes.append(f"It can only be simulated: {trial.obstacle}{advice}.")
    elif model.pins.mcu.linked and cells > model.cells:
        notes.append(f"A {model.file.mcu} is short of room: `build` names what it leaves out.")
    return Starter(board_text(model, trial.board, folder), notes)


def starter_board(like: str, cells: int | None, folder: Path = Path()) -> str:
    return start_board(like, cells, folder).text
