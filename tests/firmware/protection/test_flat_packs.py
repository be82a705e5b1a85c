"""A deeply discharged cell gets a trickle, and a ruined one nothing."""

import pytest

from evencell_sim import simulate
from firmware.packs import FLAT
from support import Rig, names


def flat(volts, steps, board="pico-home-16s", **keys):
    scenario = {"board": board, "steps": steps, "step_s": 30, "pack": {"start_v": volts}}
    return simulate(scenario, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("charger", [{"inverter": {}}, {"load": {"keeps_trying": True}}, {}])
def test_deeply_discharged_cells_get_a_trickle_and_then_a_full_charge(charger):
    steps = ["Charge at 138 A for 3 minutes", "Charge at 138 A for 15 minutes"]
    result = flat(2.1, steps, **charger)
    assert 0.02 < result.steps[0]["charge_ah"] * 20 / 280 < 0.1  # as a C-rate
    assert result.steps[1]["charge_ah"] > 15 and not result.violations and not result.outages


@pytest.mark.parametrize(("charger_ma", "mean_ma"), [(300, 300), (2200, 220), (4000, 220)])
def test_a_deep_cell_takes_up_to_a_twelfth_as_it_comes_and_more_as_a_twentieth(charger_ma, mean_ma):
    rig, taken_ma = Rig(2500), []  # of 4.4 Ah
    rig.run(4)
    for _ in range(600):
        taken_ma.append(charger_ma * rig.drive.charge_on)
        rig.run(0.1, pack_ma=taken_ma[-1])
    assert sum(taken_ma) / len(taken_ma) == pytest.approx(mean_ma, rel=0.2)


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


@pytest.mark.parametrize(("error_mv", "latches"), [(0, True), (-480, False)])
def test_a_ruined_cell_latches_only_if_the_pack_voltage_bears_it_out(error_mv, latches):
    rig = Rig()
    rig.run(0.1, cell_mv=[2400] * 5 + [1400])
    assert not rig.run(40, pack_mv=rig.sample.pack_mv - error_mv).charge_on
    assert ("cell_ruined" in rig.events("latched")) == latches


@pytest.mark.parametrize(("volts", "amps"), [(2.45, 50), (2.1, 138)])
def test_a_reversed_shunt_does_a_flat_pack_no_harm_and_latches_nothing(volts, amps):
    keys = {"sensors": {"shunt_reversed": True}, "load": {"keeps_trying": True}}
    result = flat(volts, [f"Charge at {amps} A for 12 minutes"], **keys)
    assert result.violations == names(result, "latched") == []


def test_a_wrongly_doubted_shunt_does_not_keep_a_flat_pack_from_its_charger():
    rig = Rig()
    rig.run(3, **FLAT)
    rig.bms.readings.doubt_sign(True, True)
    assert not rig.run(280, 500).charge_on
    assert rig.run(30, 500).charge_on and not rig.drive.discharge_on
