"""The loops that run over every byte or cell on every tick.

This is the reference, which the host and a pyboard run. A board with room gets `loops_viper` in its
place, which is machine code.
"""

from evencell_hal.compat import Any, const

BLOCKS_GOOD = const(0)
BLOCK_DAMAGED = const(1)
BLOCK_EMPTY = const(2)


def checksum(table: Any, data: bytearray, start: int, end: int) -> int:
    """An LTC6811's packet error code, by a table of its 15-bit remainders."""
    remainder = 0x10
    for index in range(start, end):
        remainder = ((remainder << 8) ^ table[(remainder >> 7) ^ data[index]]) & 0x7FFF
    return remainder << 1


def unpack_blocks(table: Any, data: bytearray, codes: Any, first: int, count: int) -> int:
    """Take `count` codes from each chip's block of 8 bytes, into its 12 places from `first` on."""
    for at in range(0, len(data), 8):
        if checksum(table, data, at, at + 6) != data[at + 6] << 8 | data[at + 7]:
            return BLOCK_DAMAGED
        for index in range(count):
            codes[first + index] = code = data[at + 2 * index] | data[at + 2 * index + 1] << 8
            if code == 0xFFFF:
                return BLOCK_EMPTY
        first += 12
    return BLOCKS_GOOD


def to_millivolts(codes: Any, sizes: bytes, cell_mv: list[int]) -> None:
    """Codes are of 0.1 mV, and each chip has 12, of which `sizes` are in use."""
    cell = first = 0
    for size in sizes:
        for index in range(first, first + size):
            cell_mv[cell] = (codes[index] + 5) // 10
            cell += 1
        first += 12


def calibrate(
    raw_mv: list[int], cell_mv: list[int], gain_ppm: list[int], offset_mv: list[int], stacked: bool
) -> None:
    """Dividers measure taps, not cells, so `stacked` channels are corrected as taps."""
    channel_mv = below_mv = 0
    for index in range(len(cell_mv)):
        channel_mv = channel_mv + raw_mv[index] if stacked else raw_mv[index]
        gain_mv = (channel_mv * (gain_ppm[index] // 10) + 50000) // 100000
        true_mv = channel_mv + gain_mv - offset_mv[index]
        cell_mv[index] = true_mv - below_mv
        below_mv = true_mv if stacked else 0


def copy_to(target: list[int], values: list[int]) -> None:
    """Assigning to a slice would allocate."""
    for index in range(len(target)):
        target[index] = values[index]


def add_to(totals: list[int], values: list[int]) -> None:
    for index in range(len(totals)):
        totals[index] += values[index]


def all_within(values: list[int], others: list[int], most: int) -> bool:
    index, least = 0, -most
    for value in values:
        if not least <= value - others[index] <= most:
            return False
        index += 1
    return True


def segment(axis: list[int], value: int) -> int:
    """Of a rising axis: the one that holds `value`, or the nearest."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if axis[middle] <= value:
            low = middle
        else:
            high = middle
    return low
