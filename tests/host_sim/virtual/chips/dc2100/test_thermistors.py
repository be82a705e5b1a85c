"""The DC2100 model's thermistors: their channels, divider and filter."""

import math

import pytest

from .bench import Board


@pytest.mark.parametrize("thermistor", range(12))
def test_each_thermistor_has_its_channel(board, thermistor):
    board.ohms = [math.inf] * 12
    board.ohms[thermistor] = 9965.0
    board.switch(thermistor // 8, 0x08 + thermistor % 8)
    assert board.gpio2() == 15000


@pytest.mark.parametrize(("celsius", "code"), [(24, 15380), (32, 12830), (40, 10513), (72, 4376)])
def test_the_divider_reproduces_the_makers_table(board, celsius, code):
    beta_k = 3964  # Vishay's figure for its curve 1, from 25 to 75 °C
    board.ohms[0] = 10_000 * math.exp(beta_k * (1 / (273.15 + celsius) - 1 / 298.15))
    board.switch(0, 0x08)
    assert board.gpio2() == pytest.approx(code, abs=100)  # 10 mV, under 1 °C


def test_open_shorted_and_parallel_thermistors_read_as_the_divider_gives(board):
    board.ohms[:2] = math.inf, 0.0
    board.switch(0, 0x08)
    assert board.gpio2() == 30000
    board.switch(0, 0x09)
    assert board.gpio2() == 105
    board.switch(0, 0x0A)
    board.switch(1, 0x08)
    assert board.gpio2() == 10000


def test_the_spare_inputs_are_not_modelled(board):
    with pytest.raises(NotImplementedError, match="last four"):
        board.switch(1, 0x0C)


@pytest.mark.parametrize(("wait_s", "time_constants"), [(0.1, 1), (0.3, 3), (0.6, 6)])
def test_a_new_channel_takes_600_ms_to_settle(board, wait_s, time_constants):
    board.wait(1.5)
    board.switch(0, 0x08)
    error = board.gpio2(after_s=wait_s) - 15000
    assert error == pytest.approx(15000 * math.exp(-time_constants), rel=0.03)


@pytest.mark.parametrize("first_byte", ["F0", "FC", "E4"])
def test_the_thermistors_need_the_makers_configuration(first_byte):
    board = Board(config=first_byte + " 00 00 00 00 00")
    board.switch(0, 0x08)
    assert board.gpio2() == 0
