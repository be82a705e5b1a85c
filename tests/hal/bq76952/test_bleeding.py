"""The BQ76952 bleeds the cell that is asked for, and no longer than that."""

from contextlib import closing

from hal.bq76952.front_end import BQ, NICKEL, chip
from rigs import Board

BLEEDS = {"cells": 5, "policy": "above-min", "pack": NICKEL, "settings": {"threshold_pct": 5}}


def test_it_bleeds_the_top_cell_on_the_top_input():
    with closing(Board(BQ, [3700] * 4 + [3950], **BLEEDS)) as board:
        board.run(8)
        assert chip(board).bleeding() == 0x8000
        board.simulated.interrupt("hang")
        board.simulated.run(1.9)  # before any watchdog
        assert chip(board).bleeding()
        board.simulated.run(4)
        assert not chip(board).bleeding()


def test_bleeding_moves_from_one_cell_to_another_and_ends():
    with closing(Board(BQ, [3700, 3950] + [3700] * 3, **BLEEDS)) as board:
        board.run(2)
        assert chip(board).bleeding() == 0b10
        for efforts, inputs in (("0 0 -1 0 0", 0b100), ("0 0 0 0 0", 0)):
            board.link.ask(f"PULSE 0 {efforts}")
            board.run(2.2)
            assert chip(board).bleeding() == inputs
