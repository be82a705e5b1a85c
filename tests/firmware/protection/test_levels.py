"""Each limit lies where docs/safety.md puts it, and its trip names the cell and the value."""

import pytest

from evencell.rule import CHARGE, DISCHARGE, DRAW, FAST_CHARGE, FEED
from support import Rig

BALANCING = DRAW | FEED
BARS = {
    "cell_deep": BALANCING | FAST_CHARGE,
    "cell_ruined": CHARGE | BALANCING,
    "charge_hot": CHARGE | FEED,
    "charge_cold": CHARGE | FEED,
    "discharge_hot": DISCHARGE | DRAW,
    "discharge_cold": DISCHARGE | DRAW,
    "balancer_hot": BALANCING,
    "balancer_chip": BALANCING,
    "monitor_reset": CHARGE | DISCHARGE,
    "switch_stuck": CHARGE | DISCHARGE,
    "channel_stuck": DISCHARGE | BALANCING,
    "cell_leak": CHARGE | BALANCING,
}
# The cell's limits are 3.0 to 4.25 V, 4.3 A of charge, and 0 to 45 C while it charges.
PACK_MV = 6 * 3700


def test_each_fault_bars_both_ways_of_balancing_that_the_page_names():
    protection = Rig().bms.protection
    assert {name: protection.rule(name).bars for name in BARS} == BARS


def state(rig, name):
    rows = [row for row in rig.bms.events.since(0) if row[1] == name]
    return rows[-1][2] if rows else ""


@pytest.mark.parametrize(
    ("name", "key", "quiet", "warns", "trips"),
    [
        ("charge_current", "pack_ma", 4370, 4410, 4530),
        ("charge_hot", "cell_dc", [415] * 4, [425] * 4, [455] * 4),
        ("charge_cold", "cell_dc", [35] * 4, [25] * 4, [-5] * 4),
    ],
)
def test_a_warning_comes_shortly_before_a_trip(name, key, quiet, warns, trips):
    rig, seen = Rig(), []
    for value in (quiet, warns, trips):
        rig.run(3, **{key: value})
        seen.append(state(rig, name))
    assert seen == ["", "warning", "trip"]


def test_readings_that_stand_still_are_doubted_after_a_quarter_of_a_percent_of_a_full_pack():
    rig = Rig()
    assert rig.run(5, pack_mv=PACK_MV + 55).discharge_on
    assert not rig.run(3, pack_mv=PACK_MV + 70).discharge_on and state(rig, "frozen") == "trip"


@pytest.mark.parametrize(("apart_mv", "trips"), [(480, False), (530, True)])
def test_the_cells_may_miss_the_pack_voltage_by_two_percent_of_a_full_pack(apart_mv, trips):
    rig = Rig()
    rig.run(4, cell_mv=[3701] + [3700] * 5, pack_mv=PACK_MV + apart_mv)
    assert ("pack_mismatch" in rig.events("trip")) == trips


def test_a_temperature_trip_ends_five_degrees_inside_the_limit():
    rig = Rig()
    rig.run(3, cell_dc=[460] * 4)
    assert not rig.run(60, 500, cell_dc=[410] * 4).charge_on
    assert rig.run(6, cell_dc=[395] * 4).charge_on


def test_a_warning_does_not_flicker_at_its_level():
    rig = Rig()
    for dc in (425, 415, 425, 415, 425):
        rig.run(1, cell_dc=[dc] * 4)
    assert rig.events().count("charge_hot") == 1
    rig.run(1, cell_dc=[400] * 4)
    rig.run(1, cell_dc=[425] * 4)
    assert rig.events().count("charge_hot") == 2


@pytest.mark.parametrize(
    ("name", "readings", "cell", "value"),
    [
        ("cell_over", {"cell_mv": [4000, 4000, 4260, 4000, 4000, 4000]}, 3, 4260),
        ("cell_under", {"cell_mv": [3200, 3200, 3200, 3200, 2990, 3200]}, 5, 2990),
        ("open_tap", {"open_tap": 0}, 1, 1),
        ("open_tap", {"open_tap": 4}, 4, 5),
    ],
)
def test_a_trip_names_its_cell_and_its_value(name, readings, cell, value):
    rig = Rig()
    rig.run(3, **readings)
    assert [name, "trip", cell, value] in [row[1:5] for row in rig.bms.events.since(0)]


@pytest.mark.parametrize(("pack_ma", "is_ruined"), [(-800, True), (-1000, False)])
def test_a_low_reading_under_a_fifth_of_the_capacity_is_a_sag_and_no_ruin(pack_ma, is_ruined):
    rig = Rig(2000)
    rig.run(1, cell_mv=[1400] + [2000] * 5, pack_ma=pack_ma)
    assert ("cell_ruined" in [r.name for r in rig.bms.protection.rules if r.state]) == is_ruined


def test_a_low_cell_beside_one_that_reads_too_high_is_a_bad_tap_and_does_not_latch():
    rig = Rig([1400, 4400] + [2900] * 4)
    assert not rig.run(40, 500).charge_on and not rig.events("latched")


# This LFP cell's limits are 2.5 and 3.8 V, and TI's datasheet allows a BQ76952 15 mV of error.
@pytest.mark.parametrize(
    ("name", "safe_mv", "doubtful_mv"), [("cell_under", 2520, 2510), ("cell_over", 3780, 3790)]
)
def test_a_front_end_trips_while_its_error_could_hide_a_breach(name, safe_mv, doubtful_mv):
    rig = Rig(3300, board="pico-bq76952-16s", policy="none")
    rig.run(5, cell_mv=[safe_mv] + [3300] * 15)
    assert state(rig, name) != "trip"
    rig.run(5, cell_mv=[doubtful_mv] + [3300] * 15)
    assert state(rig, name) == "trip"
