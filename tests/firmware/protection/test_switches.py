"""Ideal diodes, the trickle, and a precharge against a standing draw."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_sim import simulate
from support import Rig, names

COLD, FLAT = {"cell_dc": [-50] * 4}, {"cell_mv": [2950] * 6}


@pytest.mark.parametrize(
    ("barring", "switch", "allowed_ma"), [(COLD, "charge_on", -4000), (FLAT, "discharge_on", 4000)]
)
def test_a_barred_switch_closes_for_the_allowed_current_and_opens_in_a_tick(
    barring, switch, allowed_ma
):
    rig = Rig()
    assert not getattr(rig.run(3, **barring), switch)
    for other in ({"pack_ma": -allowed_ma // 4}, {"pack_ma": 0}, {"invalid": 2}):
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


def restarted(board="pico-home-16s", **keys):
    steps = ["Rest for 3 minutes", "Discharge at C/10 for 5 s"]
    scenario = {"board": board, "policy": "none", "steps": steps, "step_s": 10}
    return simulate(scenario, fault=[{"kind": "reset", "at_s": 5}], **keys)


@pytest.mark.parametrize("watts", [0, 8, 30, 80])
def test_the_pack_comes_back_on_a_load_with_a_standing_draw(watts):
    result = restarted(load={"standing_w": watts})
    assert result.steps[1]["ended_by"] == "time" and not names(result, "trip")
    assert not result.violations


@pytest.mark.parametrize("load", [{"standing_w": 400}, {"capacitance_mf": 3000}])
def test_a_load_that_cannot_be_precharged_is_tried_again_and_not_taken_for_a_short(load):
    result = restarted(load=load)
    assert names(result, "trip").count("precharge") > 3 and not names(result, "latched")
    assert not result.violations and not result.status["discharge_on"]


def flat(volts, steps, board="pico-home-16s", **keys):
    scenario = {"board": board, "steps": steps, "step_s": 30, "pack": {"start_v": volts}}
    return simulate(scenario, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("charger", [{"inverter": {}}, {"load": {"keeps_trying": True}}, {}])
def test_deeply_discharged_cells_get_a_trickle_and_then_a_full_charge(charger):
    result = flat(
        2.1, ["Charge at 138 A for 3 minutes", "Charge at 138 A for 15 minutes"], **charger
    )
    assert 0.02 < result.steps[0]["charge_ah"] * 20 / 280 < 0.1  # as a C-rate
    assert result.steps[1]["charge_ah"] > 15 and not result.violations and not result.outages


@pytest.mark.parametrize("volts", [0.8, 1.3])
def test_a_ruined_cell_is_never_charged_and_latches(volts):
    keys = {"board": "pico-dual-flyback-6s", "load": {"keeps_trying": True}}
    result = flat([3.5, 3.5, volts, 3.5, 3.5, 3.5], ["Charge at 3.8 A for 5 minutes"], **keys)
    assert result.steps[0]["charge_ah"] == result.balancer["taken_wh"] == 0
    assert ["cell_ruined", "latched", 3] in result.status["faults"] and not result.violations


def test_a_wrong_reading_is_not_taken_for_a_ruined_cell():
    fault = {"kind": "voltage-offset", "cell": 2, "value": -2800, "at_s": 5, "for_s": 100}
    result = simulate("demo", steps=["Rest for 3 minutes"], fault=[fault])
    assert not names(result, "latched") and not result.status["faults"]


def test_a_welded_switch_is_named():
    faults = [{"kind": "welded-switch"}, {"kind": "temperature", "value": -5}]
    keys = {"fault": faults, "load": {"keeps_trying": True}}
    result = simulate("demo", steps=["Charge at 2 A for 30 s"], **keys)
    assert names(result, "latched") == ["switch_stuck"]


def test_a_pack_that_stays_just_inside_a_temperature_limit_comes_back():
    rig = Rig()
    rig.run(3, **COLD)
    assert not rig.run(600, 500, cell_dc=[10] * 4).charge_on
    assert rig.run(310, 500, cell_dc=[30] * 4).charge_on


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


@pytest.mark.parametrize(("volts", "amps"), [(2.45, 50), (2.1, 138)])
def test_a_reversed_shunt_does_a_flat_pack_no_harm_and_latches_nothing(volts, amps):
    keys = {"sensors": {"shunt_reversed": True}, "load": {"keeps_trying": True}}
    result = flat(volts, [f"Charge at {amps} A for 12 minutes"], **keys)
    assert result.violations == names(result, "latched") == []


def test_a_large_capacitor_that_a_draw_holds_low_is_not_closed_on():
    assert not restarted(load={"standing_w": 80, "capacitance_mf": 20}).violations


def test_a_12_volt_pack_comes_back_on_a_standing_draw():
    assert restarted("pico-forward-4s", load={"standing_w": 8}).steps[1]["ended_by"] == "time"


@pytest.mark.parametrize("watts", [2000, 6000])
def test_the_heaviest_load_that_the_pack_could_feed_is_not_taken_for_a_short(watts):
    result = restarted(load={"standing_w": watts})
    assert names(result, "trip").count("precharge") > 3 and not names(result, "latched")


@pytest.mark.parametrize("board", ["pico-home-16s", "pico-forward-4s", "pico-coaxial-3m"])
def test_a_short_latches(board):
    faults = [{"kind": "reset", "at_s": 5}, {"kind": "shorted-load", "at_s": 5}]
    scenario = {"board": board, "policy": "none", "steps": ["Rest for 4 minutes"], "step_s": 10}
    assert names(simulate(scenario, fault=faults), "latched") == ["precharge"]


def test_a_wrongly_doubted_shunt_does_not_keep_a_flat_pack_from_its_charger():
    rig = Rig()
    rig.run(3, **FLAT)
    rig.bms.readings.doubt_sign(True, True)
    assert not rig.run(280, 500).charge_on
    assert rig.run(30, 500).charge_on and not rig.drive.discharge_on


@pytest.mark.parametrize(("error_mv", "latches"), [(0, True), (-480, False)])
def test_a_ruined_cell_latches_only_if_the_pack_voltage_bears_it_out(error_mv, latches):
    rig = Rig()
    rig.run(0.1, cell_mv=[2400] * 5 + [1400])
    assert not rig.run(40, pack_mv=rig.sample.pack_mv - error_mv).charge_on
    assert ("cell_ruined" in rig.events("latched")) == latches


def test_a_voltage_that_climbs_through_a_fading_braking_does_not_reverse_the_shunt():
    rig = Rig(3400, policy="none")
    for second in range(8):
        rig.run(1, pack_ma=2900 if second else 3000, cell_mv=[3500 + 50 * second] * 6)
    rig.run(1, pack_ma=0, cell_mv=[3750] * 6)
    assert "shunt_reversed" not in rig.events()


def test_the_precharge_resistor_is_never_left_on():
    rig = Rig()
    assert rig.drive.discharge_on and not rig.drive.precharge_on
    rig.bms.drive.discharge_on = False
    assert rig.run(0.1, link_mv=4000).precharge_on
    while "precharge" not in rig.events("trip"):
        rig.run(0.1)
    assert not (rig.drive.precharge_on or rig.drive.discharge_on)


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
    assert (
        rig.run(0.1, pack_ma=-round(share * rig.firmware.config["switch_ma"])).charge_on == closes
    )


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


@pytest.mark.parametrize(("charger_ma", "mean_ma"), [(300, 300), (2200, 220), (4000, 220)])
def test_a_deep_cell_takes_up_to_a_twelfth_as_it_comes_and_more_as_a_twentieth(charger_ma, mean_ma):
    rig, taken_ma = Rig(2500), []  # of 4.4 Ah
    rig.run(4)
    for _ in range(600):
        taken_ma.append(charger_ma * rig.drive.charge_on)
        rig.run(0.1, pack_ma=taken_ma[-1])
    assert sum(taken_ma) / len(taken_ma) == pytest.approx(mean_ma, rel=0.2)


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
