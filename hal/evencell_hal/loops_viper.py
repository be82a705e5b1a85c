# mypy: ignore-errors
# ruff: noqa: F821
"""`loops` in viper, which MicroPython compiles to machine code. Its integers have 32 bits.

The builder ships this under the name of `loops`. A test on the emulated Pico holds the two together.
"""

import micropython

BLOCKS_GOOD = 0
BLOCK_DAMAGED = 1
BLOCK_EMPTY = 2


@micropython.viper
def checksum(table: ptr16, data: ptr8, start: int, end: int) -> int:
    remainder = 0x10
    while start < end:
        remainder = ((remainder << 8) ^ table[(remainder >> 7) ^ data[start]]) & 0x7FFF
        start += 1
    return remainder << 1


@micropython.viper
def unpack_blocks(table: ptr16, blocks: object, codes: ptr16, first: int, count: int) -> int:
    data = ptr8(blocks)
    at = 0
    end = int(len(blocks))
    while at < end:
        remainder = 0x10
        for index in range(6):
            remainder = ((remainder << 8) ^ table[(remainder >> 7) ^ data[at + index]]) & 0x7FFF
        if remainder << 1 != data[at + 6] << 8 | data[at + 7]:
            return 1
        for index in range(count):
            code = data[at + 2 * index] | data[at + 2 * index + 1] << 8
            codes[first + index] = code
            if code == 0xFFFF:
                return 2
        at += 8
        first += 12
    return 0


@micropython.viper
def to_millivolts(codes: ptr16, sizes: object, cell_mv: object) -> object:
    cell = 0
    for chip in range(int(len(sizes))):
        for index in range(ptr8(sizes)[chip]):
            cell_mv[cell] = (codes[12 * chip + index] + 5) // 10
            cell += 1


@micropython.viper
def calibrate(
    raw_mv: object, cell_mv: object, gain_ppm: object, offset_mv: object, stacked: bool
) -> object:
    channel_mv = 0
    below_mv = 0
    for index in range(int(len(cell_mv))):
        if not stacked:
            channel_mv = 0
            below_mv = 0
        channel_mv += int(raw_mv[index])
        gain_mv = (channel_mv * (int(gain_ppm[index]) // 10) + 50000) // 100000
        true_mv = channel_mv + gain_mv - int(offset_mv[index])
        cell_mv[index] = true_mv - below_mv
        below_mv = true_mv


@micropython.viper
def copy_to(target: object, values: object) -> object:
    for index in range(int(len(target))):
        target[index] = values[index]


@micropython.viper
def add_to(totals: object, values: object) -> object:
    for index in range(int(len(totals))):
        totals[index] = int(totals[index]) + int(values[index])


@micropython.viper
def all_within(values: object, others: object, most: int) -> bool:
    for index in range(int(len(values))):
        apart = int(values[index]) - int(others[index])
        if apart > most or apart + most < 0:
            return False
    return True


@micropython.viper
def segment(axis: object, value: int) -> int:
    low = 0
    high = int(len(axis)) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if int(axis[middle]) <= value:
            low = middle
        else:
            high = middle
    return low
