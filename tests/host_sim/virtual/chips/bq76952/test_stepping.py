"""The BQ76952 model's short cuts through time, which must not show."""

import random

import pytest

from evencell_sim.virtual.chips.bq76952 import Bq76952

from . import ti
from .bench import Bench, running, u16


def test_inputs_are_read_once_for_each_catch_up():
    bench, calls = Bench(), []
    bench.chip = Bq76952(lambda: bench.now_s, lambda: calls.append(1) or bench.inputs)
    for cell_v in (3.1, 3.2):
        bench.chip.catch_up()
        bench.chip.fets()  # the circuit may ask before it works out the new inputs
        bench.inputs.cell_v[0] = cell_v
        assert [bench.wait(0.1).reading(ti.CELL_1) for _ in range(2)] == [cell_v * 1000] * 2
    assert len(calls) == 2


def state(bench):
    """Every status and reading, and what the chip drives."""
    spans = (ti.ALERT_A, 6), (ti.BATTERY_STATUS, 42), (ti.ALARM_STATUS, 26)
    return [bench.read(*span) for span in spans], bench.chip.fets(), bench.chip.bleeding()


@pytest.mark.parametrize("seed", range(20))
def test_skipping_idle_ticks_changes_nothing(seed):
    choose = random.Random(seed).choice
    settings = {
        ti.ENABLED_A: 0xFC,
        ti.ENABLED_B: 0x33,
        ti.ENABLED_C: 0xF2,
        ti.HWD_DELAY: u16(25),
        ti.FET_OPTIONS: 0x1D,
        ti.POWER_CONFIG: u16(choose([0x2882, 0x2982, 0x29BA])),
        ti.BALANCING_CONFIG: choose([0, 0x04, 0x0C]),
        ti.COVL_LIMIT: 2,
        ti.OCDL_LIMIT: 2,
        ti.SCDL_LIMIT: 2,
        ti.OCD_RECOVERY: u16(choose([200, -100])),
    }
    leaping, stepping = running(settings), running(settings)
    for _ in range(25):
        inputs = {
            "cells": {2: choose([3.3, 3.3, 3.4, 2.0, 4.5])},
            "shunt_v": choose([0, 0, 0, 1e-4, -1e-3, 1e-3, 5e-3, -7e-3, -0.1]),
            "pin_ohm": {"TS1": choose([10e3, 10e3, 10e3, 2e3, 50e3])},
        }
        pins = choose([(), (), (), (7,)])
        code = choose([ti.CHG_PCHG_OFF, ti.ALL_FETS_ON, ti.OCDL_RECOVER, ti.SCDL_RECOVER])
        steps = choose([1, 7, 40, 150])
        for bench in (leaping, stepping):
            bench.set(**inputs).chip.open_pins = set(pins)
            bench.command(code).store(ti.ACTIVE_CELLS, u16(0x10))
        for _ in range(steps):
            stepping.wait(0.31).set()
        leaping.now_s = stepping.now_s
        assert state(leaping) == state(stepping)
