"""A BQ76952 opens the switches by itself, and the firmware follows it."""

import pytest

from evencell.rule import DISCHARGE
from evencell_hal import records
from support import Rig


@pytest.fixture
def rig():
    return Rig(3300, board="pico-bq76952-16s", policy="none")


@pytest.mark.parametrize(
    ("tripped", "charge_on", "discharge_on"),
    [
        (records.TRIPPED_OVER, False, True),
        (records.TRIPPED_UNDER, True, False),
        (records.TRIPPED_CHARGE, False, True),
        (records.TRIPPED_DISCHARGE, True, False),
        (records.TRIPPED_PRECHARGE, True, False),
        (records.TRIPPED_RESET, False, False),
        (records.TRIPPED_SLEEP, False, False),
    ],
)
def test_the_chips_trip_opens_our_switch_in_the_same_tick(rig, tripped, charge_on, discharge_on):
    drive = rig.run(0.1, tripped=tripped)
    assert (drive.charge_on, drive.discharge_on) == (charge_on, discharge_on)


def test_an_inverter_is_held_back_until_the_chip_has_closed_the_switch(rig):
    drive = rig.run(0.1, tripped=records.TRIPPED_OPEN)
    assert drive.discharge_on and drive.starting and drive.barred & DISCHARGE
    drive = rig.run(0.1, tripped=0)
    assert not (drive.starting or drive.barred)


def test_a_switch_that_we_have_opened_is_no_start(rig):
    too_hot_dc = [700] * len(rig.sample.cell_dc)
    assert not rig.run(3, cell_dc=too_hot_dc, tripped=records.TRIPPED_OPEN).starting
