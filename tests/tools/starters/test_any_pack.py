"""Each shipped board, resized to each number of cells, works or names a board that does."""

import re

import pytest

from evencell_sim import InputError, simulate
from evencell_sim.builder.bundle import build_bundle
from evencell_sim.builder.firmware import configure
from evencell_sim.builder.hardware import board_config
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_tools.starters.board import start_board
from evencell_tools.views.design_sheet import design_sheet
from evencell_tools.views.wiring_page import wiring_page

# The others serve as many cells as their microcontroller does.
SERVED = {
    "nucleo-bq76952-16s": range(3, 17),
    "pico-bq76952-16s": range(3, 17),
    "pico-coaxial-3m": range(3, 13),
    "pico-dc2100-12s": [12],
    "pico-dual-flyback-6s": range(3, 10),
    "pico-half-bridge-6s": range(4, 13, 2),
    "pico-multi-flyback-3m": range(3, 13),
    "pico-shared-flyback-4s": range(3, 15),
}
# Where each chemistry's voltage shows its SOC.
SOCS_PCT = {"nmc": (74, 70), "lfp": (9, 5), "lead-acid": (96, 86)}


def long(*case):
    return pytest.param(*case, marks=pytest.mark.long)


def written(like, cells, folder):
    text, notes = start_board(like, cells, folder)
    (folder / "mine.toml").write_text(text)
    return load_board(folder / "mine.toml"), " ".join(notes)


def check_buildable(board):
    cell = board.default_cell()
    assert board.cells <= board.pins.mcu.most_cells
    assert board_config(board, cell, configure(board, cell)) and wiring_page(board)
    assert "would not run" not in str(design_sheet(board, cell))


def check_size(like, cells, folder):
    try:
        board, said = written(like, cells, folder)
    except InputError as error:
        board, said = None, str(error)
    if cells in SERVED.get(like, range(load_board(like).pins.mcu.most_cells + 1)):
        assert board and "simulated" not in said, said
    else:
        assert not board or "can only be simulated" in said
        board, _ = written(re.search(r"--like (\S+) can be built", said)[1], cells, folder)
    assert board.cells == cells
    check_buildable(board)


@pytest.mark.slow
@pytest.mark.parametrize("like", shipped("board"))
def test_thirteen_cells_are_served_or_sent_to_another_board(like, tmp_path):
    check_size(like, 13, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("like", shipped("board"))
def test_every_pack_is_served(like, tmp_path):
    most_cells = load_board("pico-passive-12s").pins.mcu.most_cells
    for cells in (*range(3, 26), 35, 37, most_cells):  # past two groups, they differ only in number
        check_size(like, cells, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    "like", ["pico-home-16s", *(n for n in shipped("board") if not n.startswith("pico"))]
)
def test_the_largest_board_fits_its_heap(like, tmp_path):
    cells = max(SERVED.get(like, [load_board(like).pins.mcu.most_cells]))
    board, _ = written(like, cells, tmp_path)
    assert build_bundle(board, board.default_cell(), configure(board, board.default_cell()))


def mismatched_run(board, step, **keys):
    """The lower half of the pack, and so its first group, is ahead."""
    ahead_pct, behind_pct = SOCS_PCT[board.default_cell().chemistry]
    socs = [ahead_pct if 2 * n < board.cells else behind_pct for n in range(board.cells)]
    scenario = {"board": str(board.path), "steps": [step], "step_s": 20, "pack": {"soc_pct": socs}}
    result = simulate(scenario, **keys)
    assert not (result.violations or result.outages or result.trips)
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("like", "cells"),
    [
        long("pico-dual-flyback-6s", 3),
        long("pico-ltc3300-12s", 6),
        long("pico-ltc3300-12s", 17),
        long("pico-forward-4s", 23),
        ("pico-shared-flyback-4s", 13),
    ],
)
def test_a_mismatched_pack_is_balanced_across_chips_and_groups(like, cells, tmp_path):
    board, _ = written(like, cells, tmp_path)
    assert mismatched_run(board, "Rest for 3 hours or until balanced").spread_pct < 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("like", "cells"),
    [
        long("pico-dual-flyback-6s", 9),
        ("pico-shared-flyback-4s", 13),
        long("pico-bq76952-switched-16s", 17),
        long("pico-coaxial-3m", 12),
    ],
)
def test_a_board_whose_pins_were_chosen_balances_through_its_drivers(like, cells, tmp_path):
    board, _ = written(like, cells, tmp_path)
    result = mismatched_run(board, "Rest for 20 s", step_s=1, target="wired")
    assert result.balancer["delivered_wh"] > 0


@pytest.mark.parametrize(
    ("like", "cells"),
    [
        ("pico-dual-flyback-6s", 12),
        long("pico-home-16s", 64),
        long("pico-ltc3300-96s", 192),
        long("pico-forward-4s", 61),
        (None, 100),
    ],
)
def test_a_board_that_cannot_be_built_is_still_written_for_simulation(like, cells, tmp_path):
    board, said = written(like, cells, tmp_path)
    assert "It can only be simulated: " in said and board.cells == cells
    assert configure(board, board.default_cell())
