"""The LTC6804-2 model's own addressing, sleep, configuration and converter."""

import pytest

from evencell_sim.virtual.chips.ltc6811 import pec

from .bench import (
    ADAX,
    ADCV,
    EXECUTE,
    PULL_DOWN,
    PULL_UP,
    RDAUXB,
    RDCFG,
    RDCOMM,
    RDCVA,
    SILENCE,
    WRCFG,
    WRCOMM,
    WRITE_ROUNDS,
    Board,
    block,
)


def test_a_broadcast_conversion_is_polled_by_address_as_in_the_datasheet(board):
    board.frame("03 70 AF 42")
    assert board.frame("9F 14 1C 48 FF") == b"\x00"
    board.wait(2.5e-3)
    assert board.frame("9F 14 1C 48 FF") == b"\xff"
    assert board.codes(RDCVA) == [33000, 33100, 33200]
    board.frame("07 11 C9 C0")
    assert board.send(RDCVA, SILENCE) == bytes.fromhex("FF FF FF FF FF FF 66 4C")


def test_a_conversion_can_be_polled_in_its_own_frame(board):
    board.monitor.select()
    assert board.clock_out(board.command(ADCV) + b"\xff")[4] == 0
    board.now_s += 2.5e-3
    assert board.clock_out(b"\xff") == b"\xff"


@pytest.mark.parametrize("address", [0, 5, 15])
def test_only_its_own_address_is_answered(address):
    board = Board(address)
    replies = [board.frame(block(f"{0x80 + 8 * other:02X} 02") + SILENCE) for other in range(16)]
    assert [other for other in range(16) if replies[other] != SILENCE] == [address]


def test_an_address_needs_its_flag_and_must_fit_the_jumpers(board):
    board.frame(block("18 01") + block("F4 00 00 00 01 00"))
    assert board.monitor.discharging() == [0]
    with pytest.raises(ValueError, match="address 16"):
        Board(16)


def test_a_write_can_be_broadcast_but_a_read_cannot(board):
    board.frame(bytes.fromhex("00 01 3D 6E") + block("F4 00 00 00 01 08"))
    assert board.monitor.discharging() == [0x801]
    for read in ("00 02 2B 0A", "00 04 07 C2", "00 0C EF CC", "07 22 32 D6"):
        assert board.frame(bytes.fromhex(read) + SILENCE) == SILENCE


@pytest.mark.parametrize("damage", [lambda good: good[:7] + b"\x01", lambda good: good * 2])
def test_a_damaged_write_keeps_the_configuration_but_clears_comm(board, damage):
    board.send(WRCFG, damage(block("F4 00 00 00 01 00")))
    assert board.monitor.discharging() == [0]
    board.send(WRCOMM, block(EXECUTE))
    board.send(WRCOMM, damage(block(EXECUTE)))
    assert board.register() == "FFFF FFFF FFFF"


@pytest.mark.parametrize(("wait_s", "answers"), [(299e-6, False), (300e-6, True)])
def test_waking_takes_300_us(wait_s, answers):
    board = Board(config=None)
    board.frame(b"")
    board.now_s += wait_s
    assert (board.send(RDCFG, SILENCE) != SILENCE) == answers


def test_the_port_goes_idle_between_frames_and_within_one(board):
    board.now_s += 4.4e-3
    assert board.send(RDCFG, SILENCE) == SILENCE
    assert board.send(RDCFG, SILENCE) != SILENCE
    board.monitor.select()
    board.clock_out(board.command(WRCFG))
    board.now_s += 4.4e-3
    board.clock_out(block("F4 00 00 00 01 00"))
    board.monitor.deselect()
    assert board.monitor.discharging() == [0]


def test_any_activity_holds_off_the_watchdog():
    board = Board(config="F4 00 00 00 05 00")
    for _ in range(3):
        board.wait(1.79)
    assert board.monitor.discharging() == [5]
    board.now_s += 1.8
    assert board.monitor.discharging() == [0]


def test_the_configuration_reads_back_pin_levels(board):
    board.wait(1.0)
    assert board.send(RDCFG, SILENCE) == block("F6 00 00 00 00 00")
    board.switch(0, 0x08)
    board.comm(WRITE_ROUNDS[0])
    board.wait(1.0)
    assert board.send(RDCFG, SILENCE)[0] == 0xC6


@pytest.mark.parametrize("code", [0x260, 0x228, 0x460, 0x012, 0x327, 0x56F, 0x715])
def test_commands_that_are_not_modelled_raise_only_at_their_own_address(board, code):
    board.frame(block(f"{0x8000 | code:04X}"))
    with pytest.raises(NotImplementedError, match="LTC6804"):
        board.send(code)


def test_the_discharge_timer_is_not_modelled():
    with pytest.raises(NotImplementedError, match="timer"):
        Board(config="F4 00 00 00 00 10")


def test_an_open_pin_shows_in_the_datasheets_check(board):
    board.monitor.open_pins = {(0, 4)}
    up, down = board.cells(PULL_UP, 2), board.cells(PULL_DOWN, 2)
    assert [pin for pin in range(1, 12) if up[pin] - down[pin] < -4000] == [4]


def test_faults_of_the_converter_and_the_bus_show_in_the_replies(board):
    board.monitor.frozen = True
    assert board.cells() == [0xFFFF] * 12
    board.monitor.corrupt_reads = 1
    damaged, good = board.send(RDCOMM, SILENCE), board.send(RDCOMM, SILENCE)
    assert damaged[6:] != pec(damaged[:6])
    assert good[6:] == pec(good[:6])
    board.monitor.stuck_miso = 0
    assert board.send(RDCOMM, SILENCE) == bytes(8)


def test_the_second_reference_converts_with_the_other_inputs(board):
    board.send(ADAX)
    board.wait(3e-3)
    assert board.codes(RDAUXB)[2] == 30000
