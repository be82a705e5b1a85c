"""What one scan of a board brings back, with every input at a value of its own."""

from contextlib import closing

import pytest

from evencell_hal.records import BAD_BALANCER, BAD_CELLS, BAD_CURRENT, BAD_TEMPERATURE
from evencell_hal.records import NO_TEMPERATURE_DC as OPEN_DC
from evencell_sim.virtual.wiring import Wiring
from firmware.packs import UNEVEN_MV
from rigs import Board


@pytest.mark.parametrize(
    "name", ["pico-dual-flyback-6s", "pico-coaxial-3m", "pico-home-16s", "pico-bq76952-16s"]
)
def test_each_thermistor_reads_its_own_place(name):
    with closing(Board(name)) as board:
        cell_dc = [100 + 30 * place for place in range(len(board.sample.cell_dc))]
        status = board.run(1.2, cell_dc=cell_dc, balancer_dc=600)
    assert status["cell_dc"] == pytest.approx(cell_dc, abs=8)
    assert status["balancer_dc"] == pytest.approx(600, abs=8)


@pytest.mark.parametrize(
    ("chips_dc", "read_dc"),
    [((300, 700), 700), ((700, 300), 700), ((OPEN_DC, 300), OPEN_DC), ((300, OPEN_DC), OPEN_DC)],
)
def test_of_two_monitors_the_hotter_or_the_broken_balancer_thermistor_counts(
    chips_dc, read_dc, monkeypatch
):
    own = Wiring._chain_gpios

    def gpios(wiring):
        shares = map(wiring._thermistor_share, chips_dc)
        return [[*volts[:-1], 3 * share] for volts, share in zip(own(wiring), shares, strict=True)]

    monkeypatch.setattr(Wiring, "_chain_gpios", gpios)
    with closing(Board("pico-home-16s")) as board:
        status = board.status()
    assert (status["raw"] or [status["balancer_dc"]])[-1] == pytest.approx(read_dc, abs=3)


@pytest.mark.parametrize("tap", [3, 11])
def test_an_open_tap_is_named_on_either_monitor(tap):
    with closing(Board("pico-home-16s")) as board:
        assert board.run(2.5, open_tap=tap)["open_tap"] == tap


@pytest.mark.parametrize(("link_pct", "closes"), [(20, False), (95, True)])
def test_the_switch_closes_only_on_a_load_that_reads_charged(link_pct, closes):
    with closing(Board("pico-dual-flyback-6s", UNEVEN_MV)) as board:
        board.simulated.interrupt("reset")
        status = board.run(5, link_mv=sum(UNEVEN_MV) * link_pct // 100)
    assert status["discharge_on"] == closes


@pytest.mark.parametrize("name", ["pico-dual-flyback-6s", "pico-half-bridge-6s"])
def test_cells_are_read_with_the_balancer_paused_and_now_and_then_with_it_running(name):
    with closing(Board(name, UNEVEN_MV)) as board:
        board.run(1, has_live=1, live_mv=[mv + 40 for mv in UNEVEN_MV])
        seen = [board.run(0.1) for _ in range(21)]
        assert board.switching()
    assert all(status["cell_mv"] == UNEVEN_MV for status in seen)
    lifts_mv = [status["lift_mv"] for status in seen if status["lift_mv"]]
    assert 1 <= len(lifts_mv) <= 2 and all(lift_mv == [40] * 6 for lift_mv in lifts_mv)


def test_a_current_loops_sensor_that_has_stopped_stops_the_balancer():
    with closing(Board("pico-half-bridge-6s", UNEVEN_MV)) as board:
        assert board.switching() and not board.status()["invalid"]
        board.wiring.i2c[0x42].frozen = True
        assert board.run(1)["invalid"] == BAD_BALANCER and not board.switching()


def test_a_failed_read_of_a_front_end_leaves_nothing_valid():
    all_bad = BAD_CELLS | BAD_CURRENT | BAD_TEMPERATURE
    with closing(Board("pico-bq76952-16s")) as board:
        board.wiring.stuck_clocks = 1000
        assert board.run(0.3)["invalid"] == all_bad
        board.wiring.stuck_clocks = 0
        assert board.run(0.6, invalid=BAD_CELLS)["invalid"] == all_bad
