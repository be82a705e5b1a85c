"""The bytes on the BQ76952's bus, against those that TI publishes."""

import pytest

from hal.bq76952.front_end import recording_bus


@pytest.mark.parametrize(
    ("address", "data", "frames"),
    [
        (0x9180, (12410).to_bytes(2, "little"), ["10 3E 80 91 7A 30", "10 60 44 06"]),
        (0x9261, b"\x8c", ["10 3E 61 92 8C", "10 60 80 05"]),
    ],
)
def test_a_write_to_data_memory_is_as_ti_prints_it(address, data, frames):
    bus, sent = recording_bus(False)
    bus.put(address, data)
    assert sent == frames


def test_the_crc_is_as_ti_prints_it_both_ways():
    bus, sent = recording_bus(True, bytes.fromhex("68 33 0B 31"))
    bus.act(0x0022)
    assert sent == ["10 3E 22 63 00 00"] and bus.read_numbers(0x14, 1) == [2920]
    with pytest.raises(OSError):
        recording_bus(True, bytes.fromhex("68 33 0A 31"))[0].read(0x14, 2)
