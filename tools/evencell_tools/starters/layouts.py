"""The ways to lay out a board's circuit for another number of cells: its groups and monitors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from evencell_sim.errors import InputError
from evencell_sim.files.balancer import even_runs
from evencell_sim.files.board import MAX_GROUP, Board, BoardFile, load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.schema import validate
from evencell_sim.world.circuits.equaliser import EqualiserSpec
from evencell_sim.world.circuits.ltc3300 import Ltc3300Spec
from evencell_tools.starters.values import (
    between_table,
    memory_table,
    rounded,
    scaled_keys,
    sensor_keys,
)

_LEAST_GROUP = 3  # pairs would each need a monitor, and the stage between would do half the work
_LTC3300_CELLS = 6  # on one chip


def keeps_groups(model: Board, cells: int) -> bool:
    """Whether the cells make two or more of the groups that the model has."""
    size = model.file.group_cells
    return bool(size and cells > size and cells % size == 0)


def groupings(model: Board, cells: int) -> Iterator[list[int]]:
    """The cells in each group, with the best way first."""
    most_units = model.stages[0].spec.most_units
    if keeps_groups(model, cells):
        yield even_runs(cells, model.stages[0].units)
    if cells <= most_units:
        yield [cells]
        return
    tops = range(min(most_units, MAX_GROUP), _LEAST_GROUP - 1, -1)
    for sizes in dict.fromkeys(tuple(even_runs(cells, top)) for top in tops):
        if sizes[-1] >= _LEAST_GROUP or most_units < 2 * _LEAST_GROUP:
            yield list(sizes)


def _changes_monitor(model: Board, cells: int) -> bool:
    """A kit keeps its own chip, unless no shipped board has its circuit on monitors that chain."""
    kind, circuit = model.file.monitor.kind, model.stages[0].spec.circuit
    if kind.chains or kind.least_cells <= cells <= kind.most_cells:
        return False
    return not any(
        other.stages[0].spec.circuit == circuit and other.file.monitor.kind.chains
        for other in map(load_board, shipped("board"))
    )


def _balancer_table(model: Board, units: int) -> dict[str, Any]:
    first, table = model.stages[0], dict(model.file.balancer)
    table |= scaled_keys(first.spec, units / first.units)
    if isinstance(first.spec, Ltc3300Spec) and units != first.units:
        table.pop("chips", None)
        # Unless told, the firmware takes six cells to have two chips, as a DC2100 does.
        if units == _LTC3300_CELLS:
            table["chips"] = 1
    return table


def _between_table(model: Board, sizes: list[int]) -> dict[str, Any] | None:
    last = model.stages[-1]
    if len(sizes) == 1:
        return None
    if keeps_groups(model, sum(sizes)) and sizes[0] == model.stages[0].units:
        own = model.file.between
        return own and own | scaled_keys(last.spec, len(sizes) / last.units)
    if isinstance(model.stages[0].spec, EqualiserSpec):  # and its policy can run no flyback between
        raise InputError(
            "each equaliser would see only its own modules, and they would drift apart"
        )
    return between_table(sizes, model.default_cell())


def remade(board: Board, keys: dict[str, Any]) -> Board:
    """`board` with these keys or whole tables replaced, and without those that are None."""
    data = board.file.model_dump(exclude_unset=True) | keys
    file = validate(BoardFile, {key: value for key, value in data.items() if value is not None})
    return replace(board, file=file).with_balancer({})  # which works out its stages anew


def laid_out(model: Board, sizes: list[int]) -> Board:
    """`model` for groups of these sizes, with no pins for its gates yet."""
    file, cells, units = model.file, sum(sizes), model.stages[0].units
    if model.relays_balancer:
        raise InputError(f"a DC2100 is wired for {model.cells} cells")
    keys: dict[str, Any] = {
        "cells": cells,
        "group_cells": sizes[0] if len(sizes) > 1 else None,
        "balancer": _balancer_table(model, sizes[0]),
        "between": _between_table(model, sizes),
        "pins": file.pins.model_dump(exclude_unset=True, exclude={"gates"}),
        "memory": file.memory and memory_table(file.memory, cells),
    }
    if changes_monitor := _changes_monitor(model, cells):
        keys["monitor"] = {"chip": "ltc6811", "thermistors": file.monitor.thermistors}
    if changes_monitor or not model.has_front_end:
        keys |= sensor_keys(file, cells, model.default_cell())
    if sizes[0] > max(units, MAX_GROUP):  # a long chain sheds its heat from more boards than one
        keys["balancer_k_per_w"] = rounded(file.balancer_k_per_w * units / sizes[0], 2)
    return remade(model, keys)
