from contextlib import closing

import pytest

from evencell_hal.drivers.ltc3300 import with_crc
from evencell_hal.records import BAD_BALANCER
from rigs import Board

CELLS = [3800, 3700, 3700, 3700, 3700, 3700, 3700, 3700, 3700, 3700, 3600, 3700]


@pytest.fixture
def board():
    with closing(Board("pico-ltc3300-12s", CELLS, policy="select-cell")) as running:
        running.run(1)
        yield running


@pytest.mark.parametrize(
    ("bits", "word"), [(0xC10, 0xC102), (0, 0x000F), (0xAAA, 0xAAAA), (0x938, 0x9385)]
)
def test_the_crc_matches_the_datasheet(bits, word):
    assert with_crc(bits) == word


def test_the_right_channels_of_the_right_chips_run(board):
    assert board.wiring.balancers.running() == [[2, 0, 0, 0, 0, 0], [0, 0, 0, 0, 3, 0]]


def test_it_recovers_from_a_brown_out_and_a_bad_checksum(board):
    board.wiring.balancers.brown_out()
    assert board.run(0.1)["invalid"] == BAD_BALANCER
    board.wiring.balancers.corrupt_reads = 1
    assert board.run(1)["faults"] == [] and board.switching()


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_a_stuck_bus_stops_the_balancer_but_not_the_pack(board, level):
    board.wiring.balancers.stuck_miso = level
    status = board.run(2)
    assert status["faults"][0][:2] == ["balancer_chip", "trip"] and status["discharge_on"]
    assert not board.switching()


def test_an_exception_stops_the_chips_at_once(board):
    board.simulated.interrupt(ZeroDivisionError())
    assert board.all_low()


def test_a_chip_that_reports_a_fault_at_each_start_is_reported_and_tried_again(board):
    assert board.run(3, invalid=BAD_BALANCER)["faults"][0][:2] == ["balancer_chip", "trip"]
    board.run(12, invalid=0)
    assert board.status()["faults"] == [] and board.switching()


def test_the_upper_chip_gives_on_the_right_channel_too():
    with closing(Board("pico-ltc3300-12s", CELLS[::-1], policy="select-cell")) as board:
        board.run(1)
        assert board.wiring.balancers.running() == [[0, 3, 0, 0, 0, 0], [0, 0, 0, 0, 0, 2]]
