"""What the BQ76952 is set to, and what happens when it forgets."""

import pytest

from evencell_sim import InputError, load_scenario
from evencell_sim.builder.bq76952 import backstop, front_end_config
from hal.bq76952.front_end import BQ, NICKEL, chip, closed, events, in_monitor, recording_bus
from hal.variants import variant
from rigs import Board

CC_GAIN, DA_CONFIGURATION, ENABLED_PROTECTIONS_A = 0x91A8, 0x9303, 0x9261  # in data memory


def test_the_gain_and_the_inputs_are_those_that_others_write():
    def setting(address, **keys):
        scenario = load_scenario({"board": BQ, "steps": ["Rest for 1 s"]} | keys)
        settings = dict(front_end_config(scenario.board, scenario.cell)["settings"])
        return bytes.fromhex(settings[address])

    assert memoryview(setting(CC_GAIN)).cast("f")[0] == pytest.approx(25.228)  # Libre Solar's
    assert setting(DA_CONFIGURATION, cells=4).hex() == "060780"  # and Vcell Mode, which follows it
    assert setting(DA_CONFIGURATION, cells=8).hex() == "067f80"


@pytest.mark.parametrize(("pack", "over_v", "under_v"), [({}, 3.8, 2.5), (NICKEL, 4.25, 2.5)])
def test_its_own_protection_lies_just_outside_the_cells_limits(pack, over_v, under_v):
    scenario = load_scenario({"board": BQ, "steps": ["Rest for 1 s"], "cells": 13, "pack": pack})
    levels, config = backstop(scenario.board, scenario.cell), scenario.firmware.config
    assert (scenario.cell.max_v, scenario.cell.min_v) == (over_v, under_v)
    assert 0 <= levels.over_v - over_v < 0.051 and 0 <= under_v - levels.under_v < 0.051
    assert 1.1 < 1000 * levels.discharge_a / config["peak_discharge_ma"] < 1.4


@pytest.mark.parametrize(
    ("monitor", "change", "words"),
    [
        ("", ("cells = 16", "cells = 17"), "serves 3 to 16, not 17; start from pico-passive-12s"),
        ("", ("[current]", '[current]\nchip = "ina226"'), "measures the current; remove it"),
        ("thermistor_beta_k = 3950", ("", ""), "needs thermistors of 3435"),
        ("address = 3", ("", ""), 'is for chip = "ltc6804"'),
        ("", ("shunt_mohm = 0.3", "shunt_mohm = 2"), "would trip at"),
    ],
)
def test_what_the_chip_cannot_do_is_refused_with_the_reason(tmp_path, monitor, change, words):
    with pytest.raises(InputError, match=words):
        Board(variant(BQ, tmp_path, in_monitor(monitor), change))


def test_lost_settings_are_noticed_reported_and_written_again(board):
    chip(board).brown_out()
    board.run(2)
    assert closed(board) == (False, False) and "monitor_reset" in events(board)
    assert board.run(8)["faults"] == [] and closed(board) == (True, True)


def test_one_setting_that_has_changed_is_noticed(board):
    bus, _ = recording_bus(False)
    bus.i2c.writeto_mem = lambda _, register, data: chip(board).write(bytes((register, *data)))
    bus.put(ENABLED_PROTECTIONS_A, b"\x00")
    board.run(45)
    assert "monitor_reset" in events(board) and closed(board) == (True, True)
