"""Delays, retries and releases last as long as docs/safety.md says."""

import pytest

from evencell.rule import PROVEN, SUSPECTED
from evencell_hal.records import BAD_BALANCER, BAD_CELLS
from firmware.packs import COLD, PEAKY, UNEVEN_MV
from support import Rig

HIGH, GOOD = {"cell_mv": [4000] * 5 + [4300]}, {"cell_mv": [4000] * 6}


def seconds_until_charge(rig):
    for ticks in range(1, 1200):
        if rig.run(0.5, 500).charge_on:
            return ticks / 2
    pytest.fail("the pack never came back")


def overload(rig):
    assert not rig.run(0.6, pack_ma=6000).charge_on
    rig.sample.pack_ma = 0


@pytest.mark.parametrize(("pause_s", "trips"), [(2, True), (5, False)])
@pytest.mark.parametrize("second_ma", [9000, -25000], ids=["one way", "both ways"])
def test_breaches_of_a_current_add_up_unless_the_pauses_are_four_times_as_long(
    second_ma, pause_s, trips
):
    rig = Rig(policy="none", **PEAKY)
    for pack_ma in (9000, second_ma) * 25:
        rig.run(1, 200, pack_ma=pack_ma)
        rig.run(pause_s, 200, pack_ma=0)
    assert bool(rig.events("trip")) == trips


@pytest.mark.parametrize(("pause_s", "trips"), [(0.5, True), (1.2, False)])
def test_other_breaches_add_up_unless_the_pauses_are_as_long(pause_s, trips):
    rig = Rig(4000, policy="none")
    for _ in range(8):
        rig.run(1, **HIGH)
        rig.run(pause_s, **GOOD)
    assert bool(rig.events("trip")) == trips


def test_a_doubted_shunt_halves_a_delay():
    rig = Rig(4000)
    rig.bms.readings.doubt_sign(True, True)
    assert rig.run(0.9, **HIGH).charge_on and not rig.run(0.3).charge_on


def test_a_voltage_trip_ends_in_five_seconds():
    rig = Rig(4000)
    rig.run(3, **HIGH)
    assert not rig.run(4.8, **GOOD).charge_on and rig.run(0.4).charge_on


def test_retries_double_from_the_third_up_to_eight_minutes_and_are_then_forgotten():
    rig, waits_s = Rig(policy="none"), []
    for quiet_s in (0, 0, 0, 0, 0, 0, 0, 601):
        rig.run(quiet_s, 500)
        overload(rig)
        waits_s.append(seconds_until_charge(rig))
    assert waits_s == pytest.approx([30, 30, 60, 120, 240, 480, 480, 30], abs=1)


def test_a_reset_does_not_end_the_wait_after_repeated_trips():
    rig = Rig()
    rig.bms.protection.restore([["charge_current", 0, 3]], False)
    assert seconds_until_charge(rig) == pytest.approx(60, abs=1)


@pytest.mark.parametrize(("lost_s", "comes_back"), [(0.2, True), (0.9, False)])
def test_a_few_lost_readings_only_pause_the_wait_for_a_release(lost_s, comes_back):
    rig = Rig(4000)
    rig.run(3, **HIGH)
    for _ in range(3):
        rig.run(lost_s, invalid=BAD_CELLS)
        rig.run(3, invalid=0, **GOOD)
    assert rig.drive.charge_on == comes_back


@pytest.mark.parametrize(
    "doubt",
    [{"invalid": BAD_CELLS}, {"invalid": BAD_BALANCER}, {"age_ms": 600}, {"pack_mv": 22400}],
    ids=["lost", "balancer", "old", "frozen"],
)
def test_the_balancer_stops_on_the_first_doubtful_reading_and_the_switches_stay(doubt):
    rig = Rig(UNEVEN_MV)
    drive = rig.run(0.1, **doubt)
    assert drive.charge_on and drive.discharge_on and not rig.balancing


def test_the_readings_are_doubted_only_while_a_fault_puts_them_in_doubt():
    rig = Rig()
    assert not rig.bms.protection.doubts_readings
    rig.run(0.1, pack_mv=22400)
    assert rig.bms.protection.doubts_readings


def test_a_board_that_has_never_had_a_reading_says_so_and_blames_no_cell():
    rig = Rig()
    rig.bms = rig.firmware.boot()
    assert rig.run(1, invalid=BAD_CELLS).starting
    assert not rig.run(3).starting and set(rig.events("trip")) == {"stale"}


def logged(rig, name):
    return [row[2:4] for row in rig.bms.events.since(0) if row[1] == name]


def test_a_suspicion_is_logged_once_for_each_cell_that_it_names():
    rig = Rig()
    for cell in (2, 2, 5, 5):
        rig.bms.protection.warn("cell_weak", SUSPECTED, cell)
        rig.run(0.2)
    assert logged(rig, "cell_weak") == [["warning", 2], ["warning", 5]]


def test_a_suspicion_that_ends_waits_for_its_release_like_any_trip():
    rig = Rig()
    rig.bms.protection.warn("cell_leak", PROVEN, 2)
    rig.run(0.2)
    rig.bms.protection.warn("cell_leak", 0)
    assert not rig.run(4).charge_on and rig.run(2).charge_on


def test_a_latch_is_logged_once_for_each_cell_that_it_names():
    rig = Rig()
    for cell in (2, 2, 5):
        rig.bms.protection.trip("channel_stuck", cell)
    assert logged(rig, "channel_stuck") == [["latched", 2], ["latched", 5]]


def test_a_pack_that_stays_just_inside_a_temperature_limit_comes_back():
    rig = Rig()
    rig.run(3, **COLD)
    assert not rig.run(600, 500, cell_dc=[10] * 4).charge_on
    assert rig.run(310, 500, cell_dc=[30] * 4).charge_on


@pytest.mark.parametrize(("pause_s", "trips"), [(0.5, True), (1.5, False)])
def test_surges_add_up_like_any_other_current(pause_s, trips):
    rig = Rig(policy="none", **PEAKY)
    for _ in range(8):
        rig.run(0.3, pack_ma=-50000)
        rig.run(pause_s, pack_ma=0)
    assert ("discharge_surge" in rig.events("trip")) == trips
