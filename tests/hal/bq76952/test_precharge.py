"""The BQ76952 times the precharge itself, and must never close on an empty load."""

from contextlib import closing

import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.targets.drivers import DriversTarget
from hal.bq76952.front_end import BQ, closed, events
from hal.variants import variant


def precharging(board, link_share):
    board.link.ask("RESTART")
    board.sample.link_mv = 0
    for _ in range(1200):
        if board.simulated.pins().precharge_on:
            break
        board.wiring.follow(board.sample)
        board.simulated.run(0.05)
    else:
        pytest.fail("the precharge never began")
    board.sample.link_mv = round(link_share * board.sample.pack_mv)
    board.wiring.follow(board.sample)


def stays_open(board, seconds):
    for _ in range(round(10 * seconds)):
        board.simulated.run(0.1)
        if closed(board)[1]:
            return False
    return True


@pytest.mark.parametrize("tick_ms", [100, 500])
@pytest.mark.parametrize("load", [{"capacitance_mf": 18}, {"standing_w": 14}])
def test_a_large_capacitor_and_a_standing_load_are_both_started(tmp_path, load, tick_ms):
    path = variant(BQ, tmp_path, ("cells = 16", f"cells = 16\ntick_ms = {tick_ms}"))
    steps = ["Rest for 3 s", "Discharge at 5 A for 3 s"]
    result = simulate({"board": path, "steps": steps, "load": load}, target="drivers")
    assert not result.violations and not result.trips and result.steps[1]["ended_by"] == "time"


def test_a_new_step_of_the_scenario_does_not_leap_over_the_chips_closing():
    waits_ms = []

    class Watched(DriversTarget):
        def tick(self, sample, elapsed_ms):
            waits_ms.extend([elapsed_ms] * self.is_settling)
            return super().tick(sample, elapsed_ms)

    keys = {
        "board": BQ,
        "steps": ["Rest for 0.3 s"] * 10,
        "fault": [{"kind": "reset", "at_s": 0.2}],
    }
    scenario = load_scenario(keys)
    with closing((target := Watched(scenario)).board):
        simulate(scenario, target=target)
    assert set(waits_ms) == {100}


@pytest.mark.parametrize("link_share", [0, 0.4])
def test_firmware_that_hangs_in_a_precharge_never_has_the_switch_close(board, link_share):
    precharging(board, link_share)
    board.simulated.files["maintenance"] = b""
    board.simulated.interrupt("hang")
    assert stays_open(board, 8)


@pytest.mark.parametrize("after_s", [0.3, 1.5])
def test_a_load_that_starts_on_the_resistor_is_not_closed_on(board, after_s):
    precharging(board, 0.91)
    status = board.run(after_s)
    assert status["discharge_on"] and status["starting"] and status["limits"][3] == 0
    board.run(0, link_mv=5000)
    assert stays_open(board, 8) and "precharge" in events(board)
