"""The LTC6804-2 model's port: SPI to the balancers and I2C to the multiplexers."""

import pytest

from .bench import (
    EXAMPLE_RUNNING,
    EXECUTE,
    IDLE,
    MAKERS_CONFIG,
    RDCFG,
    RDCOMM,
    SILENCE,
    STCOMM,
    WRCFG,
    WRCOMM,
    WRITE_ROUNDS,
    Board,
    block,
)


def test_spi_reads_back_as_in_the_datasheets_example(board):
    board.frame("07 21 24 B2 85 50 8A A0 8C C9 89 A4")
    board.frame("07 23 B9 E4" + "FF" * 9)
    assert board.send(RDCOMM, SILENCE) == bytes.fromhex("75 5F 7A AF 7C CF F2 BA")


def test_i2c_to_a_multiplexer_reads_back_as_in_the_datasheets_example(board):
    # For a slave at A0 that takes three bytes, it reads back 6A07 7017 7AA1.
    assert board.comm("6908 0018 0AA9") == "6907 7017 7AA9"
    assert board.comm("6908 0AA9 7FF9") == "6907 7AA1 7FFF"
    assert block("6A 07 70 17 7A A1")[6:] == bytes.fromhex("D0 DE")
    with pytest.raises(NotImplementedError, match="EEPROM"):
        board.comm("6A08 0018 0AA9")


def test_a_balance_word_is_written_read_back_and_executed(board):
    board.comm(*WRITE_ROUNDS)
    assert board.comm("8AA8 8FF8 8FF8") == "7AAF 7C1F 702F"
    assert board.comm("8FF8 8FF9 8FF9", clocks=48) == "700F 70FF 8FF9"  # as the maker pads it
    assert board.balancers.running() == IDLE
    board.comm(EXECUTE, clocks=24)
    assert board.balancers.running() == EXAMPLE_RUNNING
    assert board.comm("8AC8 8FF8 8FF8") == "7ACF 793F 785F"


def test_zeros_sent_during_a_read_hide_the_answer(board):
    assert board.comm("8AA8 8008 8009") == "7AAF 700F 700F"


@pytest.mark.parametrize("clocks", [0, 16])
def test_a_byte_needs_24_clocks(board, clocks):
    board.comm(*WRITE_ROUNDS)
    assert board.comm(EXECUTE, clocks=clocks) == EXECUTE
    assert board.balancers.running() == IDLE


@pytest.mark.parametrize(("clocks", "running"), [(48, EXAMPLE_RUNNING), (72, IDLE)])
@pytest.mark.parametrize("filler", ["FFF8", "9FF8"])
def test_a_skipped_slot_ends_the_frame_if_it_is_clocked(board, filler, clocks, running):
    board.comm(f"8A98 8008 {filler}", clocks=clocks)
    board.comm("80F8 8C18 8029", EXECUTE)
    assert board.balancers.running() == running


def test_the_register_is_sent_only_once(board):
    board.comm(*WRITE_ROUNDS, EXECUTE)
    board.wait(0.7)
    board.send(STCOMM, b"\xff" * 9)
    board.now_s += 0.1
    assert board.balancers.running() == IDLE


@pytest.mark.parametrize("slots", ["8AF9 FFF9 0000", "A250 FFF9 FFF9", "8AF1 FFF9 FFF9"])
def test_slots_that_the_datasheet_does_not_define_raise(board, slots):
    with pytest.raises(NotImplementedError, match="COMM"):
        board.comm(slots)


@pytest.mark.parametrize("first_byte", ["D4", "B4", "74"])
def test_a_pull_down_on_any_port_pin_cuts_off_the_balancers(first_byte):
    board = Board(config=first_byte + " 00 00 00 00 00")
    board.comm(*WRITE_ROUNDS, EXECUTE)
    assert board.balancers.running() == IDLE


@pytest.mark.parametrize(
    ("first_byte", "register"), [("B4", "6007 7001 7FFF"), ("74", "690F 7089 7FFF")]
)
def test_a_pull_down_on_data_or_clock_cuts_off_the_multiplexers(first_byte, register):
    board = Board(config=first_byte + " 00 00 00 00 00")
    assert board.switch(0, 0x08) == register
    assert board.gpio2() == 30000


def test_sleep_releases_the_balancers_and_opens_the_multiplexers(board):
    board.switch(0, 0x08)
    board.comm(WRITE_ROUNDS[0])
    board.wait(1.9)
    board.send(WRCFG, block(MAKERS_CONFIG))
    board.comm(*WRITE_ROUNDS, EXECUTE)
    assert board.balancers.running() == EXAMPLE_RUNNING
    assert board.gpio2() == 30000


def test_a_brown_out_resets_the_monitor_but_not_the_balancers(board):
    board.send(WRCFG, block("F4 00 00 00 05 00"))
    board.comm(*WRITE_ROUNDS, EXECUTE)
    board.monitor.brown_out()
    assert board.monitor.discharging() == [0]
    assert board.send(RDCFG, SILENCE) == SILENCE
    assert board.balancers.running() == EXAMPLE_RUNNING


def test_finished_transactions_on_the_two_buses_leave_each_other_alone(board):
    board.comm(*WRITE_ROUNDS)
    board.switch(0, 0x08)
    board.comm(EXECUTE)
    board.switch(1, 0xF7)
    assert board.balancers.running() == EXAMPLE_RUNNING
    assert board.gpio2() == 15000


def test_i2c_spoils_an_open_spi_frame(board):
    board.comm(WRITE_ROUNDS[0])
    board.switch(0, 0x08)
    board.comm(WRITE_ROUNDS[1], EXECUTE)
    assert board.balancers.running() == IDLE


@pytest.mark.parametrize(("between", "code"), [((), 15000), ((EXECUTE,), 30000)])
def test_a_multiplexer_switches_at_stop_unless_spi_came_between(board, between, code):
    board.comm("6908 0088 7FF9", clocks=48)
    assert board.gpio2() == 30000
    board.comm(*between, "1FF9 7FF9 7FF9")
    assert board.gpio2() == code


def test_one_stop_switches_both_multiplexers(board):
    board.switch(0, 0x08)
    board.ohms[8] = 4965.0
    board.comm("6908 0F78 6928", "0089 7FF9 7FF9")
    assert board.gpio2() == 10000


@pytest.mark.parametrize(
    ("slots", "register"),
    [
        ("6928 0089 7000", "6927 7081 7FFF"),
        ("6948 0089 7000", "694F 7089 7FFF"),  # nothing has this address
        ("6918 0FF9 7000", "691F 7FF9 7FFF"),  # a read
        ("6940 0089 7000", "6940 0089 7FFF"),  # the master's own acknowledgement
        ("0908 0089 7000", "790F 7089 7FFF"),  # no START
    ],
)
def test_acknowledgements_are_read_back(board, slots, register):
    assert board.comm(slots) == register


@pytest.mark.parametrize(("hz", "register"), [(200_000, "6907"), (400_000, "690F")])
def test_the_multiplexers_need_the_hosts_clock_slowed(board, hz, register):
    board.hz = 1_000_000
    board.send(WRCOMM, block("6908 0089 7000"))
    board.monitor.select()
    board.clock_out(board.command(STCOMM))
    board.hz = hz
    board.clock_out(b"\xff" * 6)
    board.monitor.deselect()
    assert board.register().startswith(register)


def test_the_i2c_rate_can_go_unchecked_and_never_troubles_spi(board):
    board.hz = 1_000_000
    board.comm(*WRITE_ROUNDS, EXECUTE)
    assert board.balancers.running() == EXAMPLE_RUNNING
    assert board.switch(0, 0x08) == "690F 7089 7FFF"
    board.monitor.checks_i2c_rate = False
    assert board.switch(0, 0x08) == "6907 7081 7FFF"
