"""main.py on the simulated machine."""

import random
from contextlib import closing
from itertools import pairwise

import pytest

from evencell_sim import InputError, simulate
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from firmware.packs import UNEVEN_MV
from rigs import Board

UNEVEN_PACKS = {
    "pico-dual-flyback-6s": UNEVEN_MV,
    "pyboard-forward-4s": [3200, 3300, 3300, 3300],
    "pico-passive-12s": [3700] * 11 + [3800],
}


@pytest.mark.parametrize("name", shipped("board"))
@pytest.mark.slow
def test_every_board_balances_from_its_main_py_as_on_the_host(name):
    cells = load_board(name).cells
    scenario = {
        "board": name,
        "steps": ["Rest for 20 s", "Discharge at C/200 for 5 s"],
        "step_s": 0.1,
        # The two boot on different scans, and a millivolt decides whether a level group starts.
        "sensors": {"voltage_noise_mv": 0},
    }
    scenario["pack"] = {
        "soc_pct": [8 if cells == 4 else 50, 93] + [15 if cells == 4 else 70] * (cells - 2)
    }
    host, wired = simulate(scenario), simulate(scenario, target="wired")
    assert not wired.violations and [s["ended_by"] for s in wired.steps] == ["time", "time"]
    assert host.balancer["taken_wh"] > 0
    assert wired.balancer["taken_wh"] == pytest.approx(host.balancer["taken_wh"], rel=0.1)


@pytest.fixture(params=UNEVEN_PACKS)
def board(request):
    with closing(Board(request.param, UNEVEN_PACKS[request.param])) as running:
        running.run(5)
        assert running.switching()
        yield running


@pytest.mark.parametrize(
    "cause", [ZeroDivisionError(), MemoryError(), KeyboardInterrupt(), "soft reset"]
)
def test_every_way_out_leaves_the_pins_low(board, cause):
    board.simulated.interrupt(cause)
    assert board.all_low()


def test_a_scan_with_the_balancer_running_does_not_delay_protection():
    with closing(Board("pico-passive-12s", UNEVEN_PACKS["pico-passive-12s"])) as board:
        board.run(5)
        feeds_s = set()
        for _ in range(900):
            board.simulated.run(0.005)
            feeds_s.add(board.simulated.peripherals.bite_s)
        assert board.switching()
    # The clock has whole milliseconds, and a new drive takes one or two. That scan would add 3 more.
    assert max(later - first for first, later in pairwise(sorted(feeds_s))) < 0.103


def test_a_hang_ends_in_a_watchdog_reset_with_the_pins_low_and_then_a_restart(board):
    board.simulated.interrupt("hang")
    board.simulated.run(board.simulated.peripherals.watchdog_s + 0.2)
    assert board.all_low()
    board.run(12)
    assert board.switching()


def test_after_a_watchdog_reset_ctrl_c_reaches_the_prompt(board):
    """The simulated machine is deaf in `sleep_us`, as a Pico with MicroPython 1.23 is."""
    board.simulated.interrupt("hang")
    board.simulated.run(board.simulated.peripherals.watchdog_s + 1)
    began_s = board.simulated.peripherals.time_s
    board.simulated.interrupt(KeyboardInterrupt())
    assert board.simulated.peripherals.time_s == began_s
    board.simulated.run(20)
    assert isinstance(board.simulated.error, KeyboardInterrupt) and board.all_low()
    assert board.simulated.peripherals.bite_s == float("inf")


def test_a_board_that_fails_while_starting_tries_again(board):
    config = board.simulated.files["config.json"]
    board.simulated.files["config.json"] = config.replace(b'"stages"', b'"lost"')
    board.simulated.interrupt("reset")
    board.simulated.run(1)
    assert isinstance(board.simulated.error, KeyError) and board.all_low()
    board.simulated.files["config.json"] = config
    board.simulated.run(12)
    assert board.simulated.pins().discharge_on


def test_ctrl_c_stops_the_balancer_but_not_protection(board):
    board.simulated.write(b"\x03")
    assert board.run(0.2)["discharge_on"] and not board.switching()


def test_maintenance_boots_to_the_prompt_with_no_watchdog(board):
    board.link.ask("MAINTENANCE")
    board.simulated.run(20)
    assert board.all_low() and board.simulated.to_host.count(b"in maintenance") == 1


def test_settings_are_checked_on_the_board_and_survive_a_reset(board):
    with pytest.raises(InputError, match="out of range"):
        board.link.ask('SET {"threshold_pct":3,"cell_over_trip_mv":9000}')
    board.link.ask('SET {"channel1_offset_mv":7}')
    before = board.run(0.5)["cell_mv"][0]
    board.simulated.interrupt("reset")
    assert board.run(2)["cell_mv"][0] == before == board.sample.cell_mv[0] - 7
    assert ["threshold_pct", 0.2, 0.05, 50.0] in board.link.ask_json("SETTINGS 0")
    assert board.simulated.saves_while_switching == 0


def test_any_bytes_leave_the_tick_and_the_settings_alone(board):
    settings, started_s = board.link.ask("SETTINGS 0"), board.status()["time_s"]
    rng = random.Random(1)
    board.simulated.host_is_reading = False
    board.simulated.write(
        rng.randbytes(30000) + b"x" * 30000 + b'\nEC1 5 SET {"threshold_pct":9} *0\n'
    )
    board.simulated.run(10)
    board.simulated.host_is_reading = True
    assert board.simulated.error is None and board.status()["time_s"] == started_s + 10
    assert board.link.ask("SETTINGS 0") == settings
