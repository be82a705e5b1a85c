"""The FRAM and EEPROM models against their datasheets, with no driver involved."""

import pytest

from evencell_sim.virtual.chips.memory import Eeprom, Fram

both_kinds = pytest.mark.parametrize("model", [Fram, Eeprom])


class Master:
    """A clock, and just enough of a bus master to talk to one chip."""

    def __init__(self, model, size_bytes=8192):
        self.now_s = 0.0
        self.chip = model(lambda: self.now_s, size_bytes)

    def write(self, address, data=b"", then_s=5e-3):
        self.chip.write(address.to_bytes(2, "big") + data)
        self.now_s += then_s

    def read(self, address, count):
        self.write(address, then_s=0.0)
        return self.chip.read(count)


@both_kinds
def test_reads_carry_on_from_the_last_address_to_the_first(model):
    master = Master(model)
    master.write(0x1FFF, b"a")
    master.write(0x0000, b"bc")
    assert master.read(0x1FFF, 2) + master.chip.read(1) == b"abc"


@both_kinds
def test_address_bits_above_the_size_are_ignored(model):
    master = Master(model)
    master.write(0xE123, b"a")
    assert master.chip.contents[0x0123] == ord("a")


@pytest.mark.parametrize(("model", "blank"), [(Fram, b"\x00"), (Eeprom, b"\xff")])
def test_protected_chip_stores_nothing_and_is_ready_at_once(model, blank):
    master = Master(model)
    master.chip.write_protected = True
    master.write(0, b"abc", then_s=0.0)
    assert master.chip.acknowledges()
    assert master.chip.contents == blank * 8192


def test_fram_write_has_no_pages_and_no_delay():
    master = Master(Fram)
    master.write(0x1F80, bytes(range(256)), then_s=0.0)
    assert master.read(0x1F80, 256) == bytes(range(256))


def test_fram_keeps_the_bytes_received_before_a_cut():
    master = Master(Fram)
    master.chip.cut_after_bytes = 4
    for address, data in (0, b"abc"), (3, b"def"), (6, b"ghi"):
        master.write(address, data)
    assert not master.chip.acknowledges()
    master.chip.brown_out()
    assert master.read(0, 9) == b"abcd" + bytes(5)


@pytest.mark.parametrize(
    ("kilobits", "page_bytes"), [(32, 32), (64, 32), (128, 64), (256, 64), (512, 128)]
)
def test_eeprom_write_wraps_inside_its_page_and_wears_it_once(kilobits, page_bytes):
    master = Master(Eeprom, kilobits * 128)
    master.write(2 * page_bytes - 1, b"ab")
    assert master.read(page_bytes, page_bytes + 1) == b"b" + b"\xff" * (page_bytes - 2) + b"a\xff"
    assert master.chip.cycles[:3] == [0, 1, 0]


def test_eeprom_is_deaf_for_five_milliseconds_after_a_write():
    master = Master(Eeprom)
    master.write(0, b"a", then_s=4.9e-3)
    assert not master.chip.acknowledges()
    master.write(1, b"b", then_s=0.1e-3)
    assert master.read(0, 2) == b"a\xff"


def test_eeprom_keeps_a_finished_write_through_a_brown_out():
    master = Master(Eeprom)
    master.write(0, b"a")
    master.chip.brown_out()
    assert master.read(0, 2) == b"a\xff"


@pytest.mark.parametrize(("cut_after_bytes", "then_s"), [(None, 4e-3), (0, 1), (1, 1), (2, 1)])
def test_eeprom_loses_only_the_page_being_written_in_a_cut(cut_after_bytes, then_s):
    master = Master(Eeprom)
    master.chip.cut_after_bytes = cut_after_bytes
    master.write(32, b"ab", then_s)
    assert not master.chip.acknowledges()
    master.chip.brown_out()
    assert master.read(32, 2) != b"ab"
    assert master.read(34, 30) != b"\xff" * 30
    assert master.read(0, 32) == master.read(64, 32) == b"\xff" * 32
