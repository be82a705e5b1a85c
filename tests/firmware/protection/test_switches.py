"""The switches: ideal diodes, a planned stop, and a current that an open one does not stop."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_hal.records import BAD_CURRENT
from evencell_sim import simulate
from firmware.packs import COLD, FLAT
from support import Rig, names


@pytest.mark.parametrize(
    ("barring", "switch", "allowed_ma"), [(COLD, "charge_on", -4000), (FLAT, "discharge_on", 4000)]
)
def test_a_barred_switch_closes_for_the_allowed_current_and_opens_in_a_tick(
    barring, switch, allowed_ma
):
    rig = Rig()
    assert not getattr(rig.run(3, **barring), switch)
    for other in ({"pack_ma": -allowed_ma // 4}, {"pack_ma": 0}, {"invalid": BAD_CURRENT}):
        assert getattr(rig.run(0.1, pack_ma=allowed_ma, invalid=0), switch)
        assert getattr(rig.run(20), switch)
        assert not getattr(rig.run(0.1, **other), switch)


@given(st.lists(st.integers(-6000, 4000), min_size=1, max_size=30))
def test_a_cold_pack_never_has_a_closed_switch_after_a_tick_of_charge(currents_ma):
    rig = Rig()
    rig.run(3, **COLD)
    assert not any(rig.run(0.1, pack_ma=ma).charge_on and ma >= 0 for ma in currents_ma)


def test_a_reversed_shunt_cannot_keep_a_barred_switch_closed():
    keys = {"sensors": {"shunt_reversed": True}, "pack": {"soc_pct": 97}, "policy": "none"}
    result = simulate("demo", steps=["Charge at 0.2 A for 3 hours"], step_s=20, **keys)
    assert result.steps[0]["ended_by"] == "bms" and not result.violations


def test_a_welded_switch_is_named():
    faults = [{"kind": "welded-switch"}, {"kind": "temperature", "value": -5}]
    keys = {"fault": faults, "load": {"keeps_trying": True}}
    result = simulate("demo", steps=["Charge at 2 A for 30 s"], **keys)
    assert names(result, "latched") == ["switch_stuck"]


@pytest.mark.parametrize(
    "keys",
    [{"settings": {"current_offset_ma": 5000}}, {"sensors": {"current_offset_a": -2}}],
    ids=["a calibration", "a real offset"],
)
@pytest.mark.parametrize("pack", [{"start_v": 3.83}, {"temperature_c": -10}], ids=["full", "cold"])
@pytest.mark.parametrize("amps", [2.5, 100])
def test_an_offset_that_looks_like_a_discharge_lets_no_barred_charge_through(keys, pack, amps):
    scenario = {"board": "pico-home-16s", "policy": "none", "load": {"keeps_trying": True}}
    steps = ["Rest for 5 s", f"Charge at {amps} A for 30 s"]
    result = simulate(scenario, steps=steps, pack=pack, **keys)
    assert result.steps[1]["charge_ah"] < 0.05 * amps * 30 / 3600 and not result.violations


def test_a_voltage_that_climbs_through_a_fading_braking_does_not_reverse_the_shunt():
    rig = Rig(3400, policy="none")
    for second in range(8):
        rig.run(1, pack_ma=2900 if second else 3000, cell_mv=[3500 + 50 * second] * 6)
    rig.run(1, pack_ma=0, cell_mv=[3750] * 6)
    assert "shunt_reversed" not in rig.events()


@pytest.mark.parametrize(
    ("pack_ma", "open_after_s"), [(0, 1), (-3000, 5)], ids=["it obeys", "it does not"]
)
def test_a_planned_stop_gives_an_inverter_one_to_five_seconds(pack_ma, open_after_s):
    rig = Rig(3300, board="pico-home-16s", policy="none")
    rig.bms.stop()
    assert rig.run(open_after_s - 0.1, pack_ma=pack_ma).discharge_on
    assert not rig.run(0.3).discharge_on and rig.bms.stopped()


@pytest.mark.parametrize(("share", "closes"), [(0.03, False), (0.06, True)])
def test_a_cell_over_its_limit_needs_five_times_the_current_to_close_its_switch(share, closes):
    rig = Rig(4000)
    rig.run(3, cell_mv=[4000] * 5 + [4300])
    discharge_ma = round(share * rig.firmware.config["switch_ma"])
    assert rig.run(0.1, pack_ma=-discharge_ma).charge_on == closes


def test_a_current_that_shrinks_as_its_switch_closes_was_partly_an_offset():
    rig = Rig()
    percent_ma = rig.firmware.config["switch_ma"] // 100
    rig.run(3, **COLD)
    assert rig.run(0.1, pack_ma=-3 * percent_ma).charge_on
    assert not rig.run(0.1, pack_ma=-2 * percent_ma).charge_on
    assert not rig.run(1, pack_ma=-3 * percent_ma).charge_on
    rig.run(10, pack_ma=0, cell_dc=[250] * 4)
    rig.run(3, **COLD)
    assert rig.run(1, pack_ma=-3 * percent_ma).charge_on  # a new trip starts afresh


@pytest.mark.parametrize(("share", "latched_s"), [(0.02, 17), (1, 3.5)])
def test_a_current_through_an_open_switch_latches_the_sooner_the_heavier_it_is(share, latched_s):
    rig = Rig()
    rig.run(3, **COLD)
    rig.run(latched_s - 0.2, pack_ma=round(share * rig.firmware.config["switch_ma"]))
    assert not rig.events("latched")
    rig.run(0.5)
    assert rig.events("latched") == ["switch_stuck"]


def test_a_current_that_only_the_other_switch_stops_puts_the_shunt_in_doubt():
    rig = Rig()
    rig.run(3, **COLD)
    for _ in range(200):
        rig.run(0.1, pack_ma=2000 * rig.drive.discharge_on)
    assert "shunt_reversed" in rig.events("warning") and not rig.events("latched")


def test_a_doubted_shunt_opens_no_switch_while_nothing_is_barred():
    rig = Rig()
    rig.bms.readings.doubt_sign(True, True)
    drive = rig.run(1)
    assert drive.charge_on and drive.discharge_on
