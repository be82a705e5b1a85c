"""The BQ76952 model's balancing on the host's command."""

import pytest

from . import ti
from .bench import COV, running, u16


def test_balancing_starts_late_and_lapses_unless_renewed():
    bench = running().store(ti.ACTIVE_CELLS, u16(0x8003))
    assert bench.wait(0.8).fetch(ti.ACTIVE_CELLS, "H") == (0,)
    assert bench.wait(0.1).fetch(ti.ACTIVE_CELLS, "H") == (0x8003,)
    assert bench.wait(15).store(ti.ACTIVE_CELLS, u16(0x8003)).wait(20).chip.bleeding() == 0x8003
    assert bench.wait(1).chip.bleeding() == 0
    bench.store(ti.ACTIVE_CELLS, u16(1)).wait(1)
    assert bench.store(ti.ACTIVE_CELLS, u16(0)).chip.bleeding() == 1
    assert bench.wait(1).chip.bleeding() == 0


@pytest.mark.parametrize(
    "inputs",
    [
        {"pin_ohm": {}},
        {"pin_ohm": {"TS1": 2228}},
        {"die_c": 71},
        {"shunt_v": -0.1},
        {"cells": {9: 4.4}},
    ],
)
def test_a_bad_temperature_or_a_comparator_stops_balancing(inputs):
    bench = running().store(ti.ACTIVE_CELLS, u16(1)).wait(1)
    assert bench.chip.bleeding() == 1
    assert bench.set(**inputs).wait(1).chip.bleeding() == 0


def test_balancing_slows_the_cell_comparators_and_may_go_on_in_an_overvoltage():
    bench = running().store(ti.ACTIVE_CELLS, u16(1)).wait(1).set({1: 4.4})
    assert [bench.wait(1).faults(), bench.wait(0.2).faults()] == [0, COV]
    assert bench.store(ti.ACTIVE_CELLS, u16(1)).wait(5).chip.bleeding() == 1


@pytest.mark.parametrize(("power", "share"), [(0x2882, 16 / 19), (0x28B2, 149 / 152)])
def test_a_bleed_switch_pauses_for_three_slots_of_each_loop(power, share):
    assert running({ti.POWER_CONFIG: u16(power)}).chip.bleed_share() == pytest.approx(
        share, abs=0.005
    )
