"""The BQ76952 model's bus: CRC, subcommands, data memory and CONFIG_UPDATE."""

import struct

import pytest

from . import ti
from .bench import BOTH, COV, CUV, NONE, Bench, running, u16

BIG_ENDIAN_GAIN = struct.pack(">f", 7.5684)  # out of range as the chip reads it


def test_the_manuals_write_of_a_cell_gain_reads_back():
    bench = Bench().send("3E 80 91 7A 30", "60 44 06").command(ti.CELL_1_GAIN)
    assert bench.byte(ti.LENGTH) == 0x24
    block = bench.read(ti.BUFFER, 32)
    assert block[:2].hex() == "7a30"
    assert bench.byte(ti.CHECKSUM) == ~(0x80 + 0x91 + sum(block)) & 0xFF


def test_the_guides_write_enables_undervoltage():
    bench = Bench().command(ti.SET_CFGUPDATE)
    assert bench.fetch(ti.ENABLED_A, "B") == (0x88,)
    bench.send("3E 61 92 8C", "60 80 05").command(ti.EXIT_CFGUPDATE)
    assert bench.set({3: 2.4}).wait(1).faults() == CUV


def test_direct_commands_answer_as_in_the_guide():
    bench = Bench().set({1: 3.7}).wait(0.1)
    assert bench.read(ti.CELL_1, 2).hex() == "740e"
    assert bench.word(ti.ALARM_ENABLE) == 0xF800
    assert bench.send("66 82 F0").word(ti.ALARM_ENABLE) == 0xF082


def test_crc_frames_are_those_of_the_guide():
    bench = Bench(crc=True).set({1: 2.92}).wait(0.1)
    assert bench.read(ti.CELL_1, 4).hex(" ") == "68 33 0b 31"
    bench.send("14")
    assert b"".join(bench.chip.read(1) for _ in range(4)).hex(" ") == "68 33 0b 31"
    assert bench.send("3E 22 63 00 00").wait(0.3).chip.fets() == BOTH


@pytest.mark.parametrize("frame", ["3E 22 00", "3E 22 62 00 00", "3E 22 63 00 01", "3E 22 63 00"])
def test_a_write_with_a_bad_crc_does_nothing(frame):
    assert Bench(crc=True).send(frame).wait(0.3).chip.fets() == NONE


def test_crc_starts_at_the_swap_and_ends_at_a_reset():
    bench = Bench().set({1: 2.92}).configure({ti.COMM_TYPE: 0x12}).wait(0.1)
    assert bench.read(ti.CELL_1, 2).hex() == "680b"
    assert bench.command(ti.SWAP_COMM_MODE).read(ti.CELL_1, 4).hex() == "68330b31"
    bench.chip.brown_out()
    assert bench.wait(0.1).read(ti.CELL_1, 2).hex() == "680b"


def test_a_subcommand_is_echoed_only_when_its_reply_is_ready():
    bench = Bench().command(ti.MANUFACTURING_STATUS).send("3E 01 00").wait(399e-6)
    assert bench.read(ti.SUBCOMMAND, 4).hex(" ") == "ff ff 40 00"  # the last reply is still there
    assert bench.wait(1e-6).read(ti.SUBCOMMAND, 4).hex(" ") == "01 00 95 76"
    assert bench.read(ti.CHECKSUM, 2).hex(" ") == "f3 06"
    assert bench.command(ti.ALL_FETS_ON).word(ti.SUBCOMMAND) == 0xFFFF


def test_an_action_that_is_overwritten_at_once_is_lost():
    assert Bench().send("3E 22 00").wait(100e-6).fetch(ti.MANUFACTURING_STATUS, "H") == (0x40,)


def test_reading_checksum_and_length_together_moves_to_the_next_block():
    bench = Bench().command(ti.SHUTDOWN_STACK)
    bench.read(ti.CHECKSUM, 2)
    assert bench.read(ti.SUBCOMMAND, 3).hex(" ") == "61 92 88"


@pytest.mark.parametrize("ending", [("60 81 05",), ("60 80 04",), ("60 80", "61 05"), ()])
def test_a_write_needs_its_checksum_and_length_as_one_word(ending):
    assert Bench().send("3E 61 92 8C", *ending).fetch(ti.ENABLED_A, "B") == (0x88,)


@pytest.mark.parametrize(
    ("address", "layout", "values"),
    [
        (ti.CC_GAIN, "2f", (7.4768, 2230042.463)),
        (ti.POWER_CONFIG, "H", (0x2982,)),
        (ti.SHUTDOWN_STACK, "h", (600,)),
        (ti.CUV_THRESHOLD, "BHBH", (50, 74, 86, 74)),
        (ti.OCC_RECOVERY, "h", (-200,)),
        (ti.HWD_DELAY, "H", (60,)),
        (ti.TS1_CONFIG, "B", (0x07,)),
        (ti.DA_CONFIG, "BH", (0x05, 0)),
        (ti.CC3_SAMPLES, "2B", (80, 0x0D)),
        (ti.BALANCING_MIN_TEMPERATURE, "3bB", (-20, 60, 70, 20)),
        (ti.MFG_STATUS_INIT, "H", (0x40,)),
    ],
)
def test_data_memory_starts_with_the_manuals_defaults(address, layout, values):
    assert Bench().fetch(address, layout) == pytest.approx(values)


def test_a_setting_written_outside_config_update_reads_back_but_waits():
    bench = running().store(ti.DA_CONFIG, 0x06).set(shunt_v=1e-3).wait(1)
    assert bench.fetch(ti.DA_CONFIG, "B") == (0x06,)
    assert bench.reading(ti.CURRENT) == 1000
    assert bench.configure({}).wait(0.01).reading(ti.CURRENT) == 100


def test_config_update_opens_the_fets_and_stops_measuring_and_protecting():
    bench = running().send("3E 90 00").wait(1.9e-3)
    assert not bench.word(ti.BATTERY_STATUS) & 1
    assert bench.wait(0.1e-3).word(ti.BATTERY_STATUS) & 1
    bench.set({1: 4.5}).wait(10)
    assert (bench.chip.fets(), bench.reading(ti.CELL_1), bench.faults()) == (NONE, 3300, 0)
    assert bench.command(ti.EXIT_CFGUPDATE).wait(0.3).faults() == COV


def test_fet_enable_is_loaded_on_entering_config_update():
    bench = running().configure({ti.MFG_STATUS_INIT: u16(0x50)})
    assert bench.fetch(ti.MANUFACTURING_STATUS, "H") == (0x40,)
    assert bench.configure({}).wait(0.25).chip.fets() == BOTH


def test_a_reset_loses_the_settings_and_says_so():
    assert Bench().word(ti.BATTERY_STATUS) == 0x018C
    bench = running()
    assert bench.word(ti.BATTERY_STATUS) == 0x0180
    assert not bench.command(ti.RESET).chip.acknowledges()
    assert bench.wait(0.022).word(ti.BATTERY_STATUS) == 0x018C
    assert (bench.word(ti.CELL_1), bench.chip.fets()) == (0, NONE)
    assert bench.fetch(ti.POWER_CONFIG, "H") == (0x2982,)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda bench: bench.read(ti.STATUS_C, 2),
        lambda bench: bench.send("14 00"),
        lambda bench: bench.command(ti.DEEPSLEEP),
        lambda bench: bench.store(ti.ENABLED_C, u16(0x02)),  # one byte too wide
        lambda bench: bench.store(ti.ACTIVE_CELLS, 1),
        lambda bench: bench.configure({ti.COV_THRESHOLD: 111}).word(ti.BATTERY_STATUS),
        lambda bench: bench.configure({ti.CC_GAIN: BIG_ENDIAN_GAIN}).word(ti.BATTERY_STATUS),
        lambda bench: bench.configure({ti.BALANCING_CONFIG: 0x01}).word(ti.BATTERY_STATUS),
        lambda bench: bench.configure({ti.ENABLED_PF_A: 0x01}).word(ti.BATTERY_STATUS),
        lambda bench: bench.configure({ti.TS1_CONFIG: 0xB3}).word(ti.BATTERY_STATUS),
    ],
)
def test_what_is_not_modelled_is_refused(misuse):
    with pytest.raises(NotImplementedError):
        misuse(Bench())
