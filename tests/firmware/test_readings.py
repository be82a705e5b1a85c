"""What is believed of a sample."""

import pytest

from evencell_hal.records import BAD_CELLS
from support import Rig


@pytest.mark.parametrize(
    ("odd_mv", "is_believed"), [(590, False), (610, True), (5450, True), (5470, False)]
)
def test_a_cell_reads_from_a_fifth_of_empty_to_three_tenths_over_full(odd_mv, is_believed):
    rig = Rig()
    rig.run(0.1, cell_mv=[3700, 3700, 3700, odd_mv, 3700, 3700])
    readings = rig.bms.readings
    assert (readings.fresh, readings.odd_cell) == ((True, 0) if is_believed else (False, 4))


@pytest.mark.parametrize(
    ("jump_mv", "tick_ms", "tap"), [(350, 100, 2), (-350, 100, 2), (250, 100, -1), (350, 2000, -1)]
)
def test_two_cells_that_jump_apart_at_once_have_an_open_tap_between_them(jump_mv, tick_ms, tap):
    rig = Rig()
    rig.run(tick_ms / 1000, tick_ms, cell_mv=[3700, 3700 + jump_mv, 3700 - jump_mv] + [3700] * 3)
    assert rig.bms.readings.open_tap == tap


def test_cells_that_are_far_apart_at_boot_have_not_jumped():
    assert Rig([3400, 4100, 3400, 4100, 3400, 4100]).drive.discharge_on


def test_the_cells_of_a_failed_read_are_not_taken():
    rig = Rig()
    rig.run(0.1, cell_mv=[4100] * 6, invalid=BAD_CELLS)
    assert rig.bms.readings.cell_mv == [3700] * 6


@pytest.mark.parametrize(("is_reversed", "pack_ma"), [(False, 900), (True, -900)])
def test_an_offset_is_taken_off_the_current_before_its_sign_is_turned(is_reversed, pack_ma):
    rig = Rig(settings={"current_offset_ma": 100, "current_reversed": is_reversed})
    rig.run(0.1, pack_ma=1000)
    assert rig.bms.readings.pack_ma == pack_ma


def test_turning_the_current_round_answers_the_doubt_about_its_sign():
    rig = Rig()
    rig.bms.readings.doubt_sign(True, True)
    rig.bms.settings.change({"current_reversed": True})
    rig.run(0.1)
    assert not (rig.bms.readings.sign_in_doubt or rig.bms.readings.sign_tested)


def test_each_cell_has_the_temperature_of_the_nearest_thermistor():
    rig = Rig()
    rig.run(0.1, cell_dc=[200, 210, 220, 230])
    assert [rig.bms.readings.temperature_dc(cell) for cell in (0, 2, 3, 5)] == [200, 210, 220, 230]
