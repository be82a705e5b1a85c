"""The optional pins: the board's own supply, and a heater."""

from contextlib import closing

import pytest

from evencell_hal.records import BAD_TEMPERATURE
from evencell_sim import simulate
from failures import first
from rigs import Board
from support import Rig, names, need_micropython

pytestmark = pytest.mark.slow
SUPPLY, HEATER = {"supply_off": "X2"}, {"heater": 3}


def left_flat(**keys):
    steps = ["Discharge at C/2 for 1 hour", "Rest for 12 hours", "Charge at C/2 for 30 minutes"]
    scenario = {"board": "pyboard-forward-4s", "steps": steps, "step_s": 60, "policy": "none"}
    return simulate(scenario, pack={"soc_pct": 20}, load={"keeps_trying": True}, **keys)


def test_the_board_ruins_a_flat_pack_unless_it_can_cut_its_supply():
    assert "drained-by-board" in [found["name"] for found in left_flat().violations]
    result = left_flat(pins=SUPPLY)
    assert first(result, "sleep")["state"] == "empty" and result.violations == result.outages == []
    assert result.steps[2]["charge_ah"] == pytest.approx(1.35 / 4, rel=0.05)


def test_a_forgotten_pack_keeps_its_charge_and_wakes_for_its_owner():
    keys = {"steps": ["Rest for 5 days", "Discharge at 1 A for 1 minute"], "policy": "none"}
    result = simulate("life-storage", settings={"sleep_after_h": 10}, quiet_step_s=0, **keys)
    assert first(result, "sleep")["time_s"] == pytest.approx(36000, abs=120)
    assert min(result.soc_pct) > 52.5  # 10 hours of the board take 1 point, and 5 days 11
    assert result.steps[1]["ended_by"] == "time" and not result.outages


def test_a_charger_that_may_not_charge_does_not_keep_the_board_draining_a_flat_pack():
    steps = ["Discharge at C/2 for 1 hour", "Charge at C/4 for 12 hours"]
    scenario = {"board": "pyboard-forward-4s", "steps": steps, "step_s": 60, "policy": "none"}
    keys = {"pack": {"soc_pct": 20, "temperature_c": -5}, "load": {"keeps_trying": True}}
    result = simulate(scenario, pins=SUPPLY, **keys)
    assert result.steps[1]["charge_ah"] == 0 and not result.violations
    assert names(result).count("sleep") <= 2


def test_a_pack_on_float_is_not_forgotten():
    settings = {"sleep_after_h": 1, "float_mv": 3900}
    result = simulate("life-storage", steps=["Rest for 2 hours"], settings=settings)
    assert "sleep" not in names(result)


def test_a_small_steady_load_keeps_the_board_awake():
    keys = {"steps": ["Discharge at 60 mA for 3 hours"], "settings": {"sleep_after_h": 1}}
    assert "sleep" not in names(simulate("life-storage", **keys))


def test_a_board_that_is_still_fed_lowers_the_pin_and_goes_on():
    with closing(Board("pyboard-forward-4s", [2400] * 4, pins=SUPPLY)) as board:
        seen = []
        for _ in range(1400):
            board.simulated.run(0.1)
            seen.append(board.simulated.pins().supply_off)
        assert 0 < sum(seen) < 20 and board.status()["charge_on"]


def cold(step, **keys):
    pack = {"temperature_c": -8, "insulation": 10, "soc_pct": 40}
    scenario = {"board": "pico-home-16s", "steps": [step], "step_s": 60, "policy": "none"}
    result = simulate(scenario, pack=pack, inverter={}, **keys)
    assert result.violations == result.outages == []
    return result


def test_a_heater_lets_a_frozen_pack_charge_and_does_not_drain_it():
    assert cold("Charge at 50 A for 4 hours").steps[0]["charge_ah"] == 0
    assert cold("Charge at 50 A for 4 hours", pins=HEATER).steps[0]["charge_ah"] > 100
    assert -0.5 < cold("Rest for 4 hours", pins=HEATER).steps[0]["charge_ah"] < 0


@pytest.mark.parametrize(
    "readings", [{"invalid": BAD_TEMPERATURE}, {"cell_dc": [-50, -50, 350, -50]}]
)
def test_the_heater_goes_off_when_a_temperature_is_in_doubt(readings):
    rig = Rig(pins={"heater": 14})
    assert rig.run(1, cell_dc=[-50] * 4).heater_on and not rig.run(0.1, **readings).heater_on


@pytest.mark.parametrize(("cell_mv", "heats"), [(3700, True), (3050, False)])
def test_only_a_pack_with_charge_to_spare_feeds_the_heater_through_a_cloud(cell_mv, heats):
    rig = Rig(pins={"heater": 14})
    assert rig.run(60, cell_dc=[-50] * 4, cell_mv=[cell_mv] * 6).heater_on
    assert rig.run(10, pack_ma=-1000).heater_on == heats


@pytest.mark.parametrize("target", ["micropython", "wired"])
def test_the_heaters_pin_reaches_the_pack_on_other_targets(target):
    need_micropython()
    assert cold("Rest for 3 s", pins=HEATER, target=target).steps[0]["charge_ah"] < -0.002


def test_the_heater_does_not_hold_a_precharge_down():
    result = cold(
        "Discharge at 20 A for 1 minute", pins=HEATER, fault=[{"kind": "reset", "at_s": 9}]
    )
    assert result.status["discharge_on"] and "precharge" not in names(result)


@pytest.mark.parametrize("target", ["drivers", "wired"])
def test_the_heater_waits_until_a_front_end_has_closed_its_switch(target):
    scenario = {"board": "pico-bq76952-16s", "steps": ["Rest for 20 s"], "policy": "none"}
    pack, reset = {"temperature_c": -8, "soc_pct": 40}, {"kind": "reset", "at_s": 9}
    result = simulate(scenario, pack=pack, pins=HEATER, fault=[reset], target=target)
    assert result.status["discharge_on"] and "precharge" not in names(result)
    assert result.heater["on_s"] > 0


def test_a_front_ends_shutdown_is_timed_from_the_request():
    scenario = {"board": "pico-bq76952-16s", "steps": ["Rest for 2 hours"], "policy": "none"}
    result = simulate(scenario, step_s=60, settings={"sleep_after_h": 1}, target="drivers")
    last_heard_s = result.status["time_s"]
    assert last_heard_s < first(result, "sleep")["time_s"] + 600 and "precharge" not in names(
        result
    )
    assert result.violations == result.outages == []


def test_the_pack_does_not_feed_a_small_heater_for_good():
    scenario = {"board": "pico-home-16s", "steps": ["Rest for 1 hour"], "step_s": 60}
    pack = {"temperature_c": -10, "heater_w": 30}
    assert simulate(scenario, pack=pack, pins=HEATER, policy="none").steps[0]["charge_ah"] > -0.02


@pytest.mark.parametrize("offset_a", [-0.1, 0.1])
def test_a_sensors_offset_does_not_keep_the_board_awake_on_a_flat_pack(offset_a):
    assert not left_flat(pins=SUPPLY, sensors={"current_offset_a": offset_a}).violations
