"""The DC2100's driver, against the models of its monitor, multiplexers and balancers."""

from contextlib import closing

import pytest

from evencell_hal.records import BAD_CELLS, NO_TEMPERATURE_DC
from evencell_sim import InputError, load_scenario
from evencell_sim.builder.hardware import board_config
from evencell_sim.files.catalog import shipped
from hal.variants import variant
from rigs import Board

NAME = "pico-dc2100-12s"
CELLS = [3800] + [3700] * 9 + [3600, 3700]
RDCVA, WRCOMM, STCOMM = 0x004, 0x721, 0x723  # from the LTC6804's table of commands
SUSPEND, EXECUTE = 0xAE, 0xAF  # and from the LTC3300's
PYBOARD_PINS = """[pins]
charge = "X19"
discharge = "X20"
precharge = "X21"
link_adc = "X22"
scl = "X9"
sda = "X10"
sck = "Y6"
miso = "Y7"
mosi = "Y8"
monitor_cs = "Y5"
can_rx = "Y3"
can_tx = "Y4"
"""


def on_a_pyboard(folder, pins=PYBOARD_PINS):
    text = shipped("board")[NAME].read_text()
    return variant(NAME, folder, ('"pico"', '"pyboard"'), (text[text.index("[pins]") :], pins))


def configure(path):
    scenario = load_scenario({"board": path, "steps": ["Rest for 1 s"]})
    return scenario, board_config(scenario.board, scenario.cell, scenario.firmware)


def lose(board, is_lost):
    """The monitor does not hear the commands for which `is_lost(command, time_s)` is true."""
    obey = board.wiring.chain._obey

    def hear(command, time_s):
        if not is_lost(command & 0x7FF, time_s):
            obey(command, time_s)

    board.wiring.chain._obey = hear


def closed_ticks(board, ticks):
    closed = []
    for _ in range(ticks):
        board.simulated.run(0.1)
        closed.append(bool(board.simulated.pins().discharge_on))
    return closed


@pytest.fixture
def board():
    with closing(Board(NAME, CELLS, policy="select-cell")) as running:
        running.run(3)
        yield running


def test_the_right_channels_run_through_the_monitor(board):
    assert board.status()["cell_mv"] == CELLS and board.status()["faults"] == []
    assert board.wiring.balancers.running() == [[2, 0, 0, 0, 0, 0], [0, 0, 0, 0, 3, 0]]


def test_every_thermistor_of_both_multiplexers_reads_its_own_cell(tmp_path):
    path = variant(
        NAME, tmp_path, ("thermistors = 2 ", "thermistors = 11"), ("address = 0", "address = 9")
    )
    cell_dc = [-150 + 55 * n for n in range(11)]
    with closing(Board(path)) as board:
        status = board.run(24, cell_dc=cell_dc, balancer_dc=700)
    assert status["cell_dc"] == pytest.approx(cell_dc, abs=4)
    assert status["balancer_dc"] == pytest.approx(700, abs=4)


def test_heat_and_an_open_thermistor_stop_the_pack_within_a_round(board):
    assert not board.run(2.5, cell_dc=[250, 700])["discharge_on"]
    assert board.run(10, cell_dc=[250, 250])["discharge_on"]
    board.run(4, cell_dc=[NO_TEMPERATURE_DC, 250])
    assert board.all_low()


def test_a_monitor_at_another_address_is_reported_and_nothing_runs(board):
    board.wiring.chain._address = 5
    assert board.run(3)["invalid"] & BAD_CELLS and board.all_low()


def test_after_a_brown_out_no_thermistor_reads_hot_and_the_balancer_goes_on(board):
    board.wiring.chain.brown_out()
    read_dc = [board.run(0.2)["cell_dc"] for _ in range(20)]
    assert max(map(max, read_dc)) < 260 and board.switching()


def test_an_exception_stops_the_balancers_at_once(board):
    board.simulated.interrupt(ZeroDivisionError())
    assert board.all_low()


def test_no_channel_runs_on_a_cell_that_the_board_cannot_serve():
    with closing(Board(NAME, [3500] + [3400] * 10 + [3150], policy="select-cell")) as board:
        board.run(5)
        assert board.wiring.balancers.running() == [[2, 0, 0, 0, 0, 0], [0] * 6]


def test_a_stop_that_is_lost_on_the_way_is_sent_again(board):
    chain, lost = board.wiring.chain, []

    def suspends_and_executes(command, time_s):
        byte = int(bytes(chain._port.register).hex()[1:3], 16)
        return command == STCOMM and byte in (SUSPEND, EXECUTE) and not lost

    lose(board, suspends_and_executes)
    board.link.ask('SET {"balancing": false}')
    board.run(1)
    assert any(map(any, board.wiring.balancers.running()))
    lost.append("enough")
    board.run(0.3)
    assert board.wiring.balancers.running() == [[0] * 6] * 2


def test_a_bad_scan_in_every_second_does_not_open_the_pack(board):
    last_s = [0.0]

    def once_a_second(command, time_s):
        if command == RDCVA and time_s - last_s[0] > 0.95:
            last_s[0] = time_s
            return True
        return False

    lose(board, once_a_second)
    assert all(closed_ticks(board, 80))
    assert not board.run(3, cell_dc=[250, 700])["discharge_on"]


def test_a_lost_choice_of_thermistor_does_not_pass_for_the_next_sensor(board):
    board.run(3, balancer_dc=700)
    chain, lost = board.wiring.chain, []

    def after_the_other_multiplexer_is_off(command, time_s):
        is_next = bytes(chain._port.register[:4]).hex() == "69277001"
        if command == WRCOMM and not lost and is_next and chain._thermistors._connected() == [2]:
            lost.append(time_s)
            return True
        return False

    lose(board, after_the_other_multiplexer_is_off)
    read_dc = [board.run(0.3)["cell_dc"] for _ in range(15)]
    assert lost and max(map(max, read_dc)) < 260


@pytest.mark.parametrize("hot", [3, 9])
def test_temperatures_from_before_a_long_silence_do_not_close_the_pack(tmp_path, hot):
    with closing(Board(variant(NAME, tmp_path, ("thermistors = 2 ", "thermistors = 11")))) as board:
        board.run(3)
        silent = [True]
        lose(board, lambda command, time_s: silent)
        board.run(5, cell_dc=[700 if sensor == hot else 250 for sensor in range(11)])
        silent.clear()
        assert not any(closed_ticks(board, 120))
        assert board.run(20, cell_dc=[250] * 11)["discharge_on"]


def test_the_watchdog_is_fed_while_the_thermistors_are_read_after_a_bench_run(board):
    board.link.ask("BENCH")
    board.simulated.run(55)
    machine, late_s = board.simulated.peripherals, []
    lose(board, lambda command, time_s: late_s.append(time_s - machine.bite_s))
    board.simulated.run(10)
    assert max(late_s) < 0


@pytest.mark.parametrize(
    "change",
    [
        ("cells = 12", "cells = 8"),
        ("cells = 12", "cells = 12\ngroup_cells = 6"),
        ("peak_a = 10", "peak_a = 10\nchips = 3"),
    ],
)
def test_only_the_layout_that_the_board_is_wired_for_is_accepted(tmp_path, change):
    with pytest.raises(InputError, match="wired for 12 cells"):
        configure(variant(NAME, tmp_path, change))


def test_a_bus_that_cannot_slow_down_for_the_multiplexers_is_refused(tmp_path):
    pins = PYBOARD_PINS.replace("Y6", "X6").replace("Y7", "X7").replace("Y8", "X8")
    with pytest.raises(InputError, match="too fast .* sck = Y6"):
        configure(on_a_pyboard(tmp_path, pins))


def test_a_linked_program_still_checks_the_balancers(tmp_path):
    with closing(Board(on_a_pyboard(tmp_path), CELLS, policy="select-cell")) as board:
        assert board.run(3)["discharge_on"] and board.switching()
        board.wiring.balancers.stuck_miso = 0xFF
        assert board.run(2)["faults"][0][:2] == ["balancer_chip", "trip"]
