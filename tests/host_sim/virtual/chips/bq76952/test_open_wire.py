"""The BQ76952 model's cell pins when their wires break."""

import pytest

from . import ti
from .bench import COV, CUV, running, u16


def broken(pins, settings=None, **inputs):
    bench = running({ti.ENABLED_A: CUV | COV} | (settings or {})).set(**inputs).wait(0.1).set()
    bench.chip.open_pins |= pins
    return bench


def test_an_open_pin_drifts_into_both_cell_faults_and_recovers():
    bench = broken({4})
    pair = [
        [bench.wait(wait_s).reading(ti.CELL_4), bench.reading(ti.CELL_5)] for wait_s in (3, 1, 3600)
    ]
    assert pair == [[3300, 3300], [2925, 3675], [-300, -6060]]  # 55 µA for 3 ms from 440 nF
    assert bench.faults() == CUV | COV
    bench.set().chip.open_pins.clear()
    assert bench.wait(0.06).reading(ti.CELL_4) == 3300
    assert bench.wait(4).faults() == 0


def test_without_checks_an_open_pin_hides_its_cells_until_one_bleeds():
    bench = broken({4}, {ti.OPEN_WIRE_TIME: 0}).set({4: 3.5}).wait(3600)
    assert [bench.reading(ti.CELL_4), bench.reading(ti.CELL_5), bench.faults()] == [3400, 3400, 0]
    assert bench.store(ti.ACTIVE_CELLS, u16(0x10)).wait(3).reading(ti.CELL_5) == 0


@pytest.mark.parametrize("pin", [3, 9, 15])
def test_shorted_pins_float_together(pin):
    bench = broken({pin}, {ti.VCELL_MODE: u16(0x8007)}, cell_v=[3.3] * 3 + [0.0] * 12 + [3.3]).wait(
        4
    )
    assert [bench.reading(register) for register in (ti.CELL_3, ti.CELL_4, ti.CELL_16)] == [
        2925,
        0,
        3675,
    ]


def test_the_stack_sinks_with_an_open_top_pin():
    bench = broken({0, 16}).wait(4.1)
    assert [bench.reading(register) for register in (ti.CELL_1, ti.CELL_16, ti.STACK)] == [
        3300,
        2550,
        5205,
    ]
