"""A flat pack behind a BQ76952: the trickle, the shutdown, and the way back."""

from contextlib import closing

import pytest

from evencell_sim import simulate
from hal.bq76952.front_end import BQ, chip, closed, events
from rigs import Board
from support import names


def test_three_flat_cells_take_a_trickle():
    steps = ["Charge at 4 A for 20 s"]
    scenario = {"board": BQ, "cells": 3, "steps": steps, "pack": {"start_v": 1.9}}
    assert simulate(scenario, target="drivers").steps[0]["charge_ah"] > 0.015


@pytest.mark.slow
def test_an_empty_pack_shuts_the_chip_down_and_a_charger_brings_it_back():
    steps = ["Discharge at 30 A for 20 minutes", "Rest for 2 hours", "Charge at 20 A for 5 minutes"]
    scenario = {"board": BQ, "steps": steps, "step_s": 20, "pack": {"soc_pct": 3}}
    result = simulate(scenario, target="drivers")
    assert {"sleep", "restarted"} <= set(names(result)) and not result.violations
    assert result.steps[2]["charge_ah"] > 1.5 and not result.outages


def test_it_does_not_shut_down_under_a_charger_which_could_then_never_wake_it():
    with closing(Board(BQ, [2450] * 16)) as board:
        for _ in range(16):
            board.run(10)
            assert not chip(board).is_shut_down
        assert "sleep" in events(board) and closed(board)[0]
