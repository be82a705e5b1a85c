"""A precharge tells a standing draw, a heavy load and a short apart."""

import pytest

from evencell_sim import simulate
from support import Rig, names


def restarted(board="pico-home-16s", **keys):
    steps = ["Rest for 3 minutes", "Discharge at C/10 for 5 s"]
    scenario = {"board": board, "policy": "none", "steps": steps, "step_s": 10}
    return simulate(scenario, fault=[{"kind": "reset", "at_s": 5}], **keys)


@pytest.mark.parametrize("watts", [0, 8, 30, 80])
def test_the_pack_comes_back_on_a_load_with_a_standing_draw(watts):
    result = restarted(load={"standing_w": watts})
    assert result.steps[1]["ended_by"] == "time" and not names(result, "trip")
    assert not result.violations


def test_a_12_volt_pack_comes_back_on_a_standing_draw():
    assert restarted("pico-forward-4s", load={"standing_w": 8}).steps[1]["ended_by"] == "time"


@pytest.mark.parametrize("load", [{"standing_w": 400}, {"capacitance_mf": 3000}])
def test_a_load_that_cannot_be_precharged_is_tried_again_and_not_taken_for_a_short(load):
    result = restarted(load=load)
    assert names(result, "trip").count("precharge") > 3 and not names(result, "latched")
    assert not result.violations and not result.status["discharge_on"]


@pytest.mark.parametrize("watts", [2000, 6000])
def test_the_heaviest_load_that_the_pack_could_feed_is_not_taken_for_a_short(watts):
    result = restarted(load={"standing_w": watts})
    assert names(result, "trip").count("precharge") > 3 and not names(result, "latched")


def test_a_large_capacitor_that_a_draw_holds_low_is_not_closed_on():
    assert not restarted(load={"standing_w": 80, "capacitance_mf": 20}).violations


@pytest.mark.parametrize("board", ["pico-home-16s", "pico-forward-4s", "pico-coaxial-3m"])
def test_a_short_latches(board):
    faults = [{"kind": "reset", "at_s": 5}, {"kind": "shorted-load", "at_s": 5}]
    scenario = {"board": board, "policy": "none", "steps": ["Rest for 4 minutes"], "step_s": 10}
    assert names(simulate(scenario, fault=faults), "latched") == ["precharge"]


def test_the_precharge_resistor_is_never_left_on():
    rig = Rig()
    assert rig.drive.discharge_on and not rig.drive.precharge_on
    rig.bms.drive.discharge_on = False
    assert rig.run(0.1, link_mv=4000).precharge_on
    for _ in range(600):
        if "precharge" in rig.events("trip"):
            break
        rig.run(0.1)
    assert "precharge" in rig.events("trip")
    assert not (rig.drive.precharge_on or rig.drive.discharge_on)
