import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_hal.records import BAD_CELLS
from firmware.packs import UNEVEN_MV
from support import Rig


@pytest.mark.parametrize(
    ("name", "bad", "delay_s", "charge", "discharge", "balance"),
    [
        ("cell_over", {"cell_mv": [3950] * 5 + [4260]}, 2, False, True, True),
        ("cell_under", {"cell_mv": [2990] + [3400] * 5}, 2, True, False, True),
        ("charge_current", {"pack_ma": 4600}, 0.4, False, True, False),
        ("discharge_current", {"pack_ma": -6900}, 0.4, True, False, False),
        ("charge_cold", {"cell_dc": [250, -5, 250, 250]}, 1.2, False, True, False),
        ("charge_hot", {"cell_dc": [250, 460, 250, 250]}, 1.2, False, True, False),
        ("discharge_hot", {"cell_dc": [610] * 4}, 1.2, False, False, False),
        ("discharge_cold", {"cell_dc": [-210] * 4}, 1.2, False, False, False),
        ("balancer_hot", {"balancer_dc": 900}, 1.2, True, True, False),
        ("stale", {"invalid": BAD_CELLS}, 1.6, False, False, False),
        ("implausible", {"cell_mv": [0] * 6}, 1.6, False, False, False),
        ("open_tap", {"open_tap": 3}, 0.2, False, False, False),
        (
            "pack_mismatch",
            {"cell_mv": [3651, *UNEVEN_MV[1:]], "pack_mv": 21000},
            3,
            False,
            False,
            False,
        ),
    ],
)
def test_a_fault_waits_bars_what_would_worsen_it_and_releases(
    name, bad, delay_s, charge, discharge, balance
):
    rig = Rig(UNEVEN_MV)
    good = {key: getattr(rig.sample, key) for key in bad}
    assert rig.balancing
    drive = rig.run(delay_s, **bad)
    assert drive.charge_on and drive.discharge_on
    drive = rig.run(0.1)
    assert name in rig.events("trip")
    assert (drive.charge_on, drive.discharge_on, rig.balancing) == (charge, discharge, balance)
    drive = rig.run(40, **good)
    assert drive.charge_on and drive.discharge_on and rig.balancing


def test_a_trip_holds_until_the_release_level():
    rig = Rig(4000)
    rig.run(3, cell_mv=[4000] * 5 + [4260])
    assert not rig.run(60, cell_mv=[4000] * 5 + [4150]).charge_on
    assert rig.run(6, cell_mv=[4000] * 5 + [4090]).charge_on


def test_a_level_that_dips_now_and_then_still_trips():
    rig = Rig(4000)
    for _ in range(6):
        rig.run(0.9, cell_mv=[4000] * 5 + [4300])
        rig.run(0.1, cell_mv=[4000] * 5 + [4240])
    assert "cell_over" in rig.events("trip")


def test_nothing_turns_on_before_the_first_good_sample():
    rig = Rig([0] * 6)
    assert not (rig.drive.charge_on or rig.drive.discharge_on or rig.balancing)


@given(st.lists(st.integers(2700, 4400), min_size=6, max_size=6), st.integers(-7000, 5000))
def test_the_balancer_never_pushes_a_cell_further_past_a_limit(cell_mv, pack_ma):
    rig = Rig(cell_mv)
    rig.run(1, pack_ma=pack_ma)
    for mv, ma in zip(cell_mv, rig.bms.balancer.expected_ma or [0] * 6, strict=True):
        assert not (mv > 4250 and ma > 0) and not (mv < 3000 and ma < 0)


@pytest.mark.parametrize(
    "change",
    [
        {"cell_over_trip_mv": 4300},
        {"cell_under_trip_mv": 2900},
        {"cell_over_trip_mv": 4000},
        {"cell_over_delay_ms": 60000},
        {"threshold_pct": float("nan")},
        {"balancing": 1},
        {"restart_s": 10, "latch_trips": 0},
    ],
)
def test_a_bad_setting_changes_nothing(change):
    settings = Rig().bms.settings
    before = [settings.describe(name) for name in change]
    with pytest.raises(ValueError, match=r"\w+: "):
        settings.update(change)
    assert [settings.describe(name) for name in change] == before
