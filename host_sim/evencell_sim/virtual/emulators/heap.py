"""Reads MicroPython's heap from outside, so that measuring it costs the board nothing."""

import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evencell_sim.errors import LinkError

_BLOCK_BYTES = 16
_BLOCKS_PER_BYTE = 4  # of the allocation table, in which a free block's two bits are 0
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)
_STATE_WORDS = 7  # the table's address and length, up to two more tables, the pool, and an index


class HeapUse(NamedTuple):
    used_bytes: int
    largest_free_bytes: int


class Heap:
    """Stock images have no symbols, so the collector's state is found by its shape."""

    def __init__(self, read: Callable[[int, int], bytes], ram_address: int, ram_bytes: int) -> None:
        self._read, self._ram = read, range(ram_address, ram_address + ram_bytes - 3, 4)
        words = struct.unpack(f"<{ram_bytes // 4}I", read(ram_address, ram_bytes))
        for at in range(len(words) - _STATE_WORDS):
            table, length = words[at : at + 2]
            self.size_bytes = length * _BLOCKS_PER_BYTE * _BLOCK_BYTES
            if 0 <= table - ram_address < ram_bytes and ram_bytes / 2 < self.size_bytes < ram_bytes:
                for pool in range(at + 2, at + _STATE_WORDS - 2):
                    if words[pool] > table and words[pool + 1] - words[pool] == self.size_bytes:
                        self._table, self.state_address = (table, length), ram_address + 4 * at
                        self._end = words[pool + 1]
                        # Where the collector notes the first free block: 0 after a collection.
                        self.index_address = ram_address + 4 * (pool + 2)
                        return
        raise LinkError("emulator: cannot find the heap of this MicroPython")

    def is_ram(self, address: int) -> bool:
        return address in self._ram

    def is_stack(self, address: int) -> bool:
        return address in self._ram and address >= self._end

    def exists(self) -> bool:
        """It does not between a reset and the interpreter's start."""
        return struct.unpack("<II", self._read(self.state_address, 8)) == self._table

    def use(self) -> HeapUse:
        """Garbage counts as used until it has been collected."""
        table = self._read(*self._table)
        used = np.frombuffer(table, np.uint8)[:, None] >> _SHIFTS & 3 != 0
        places = np.flatnonzero(np.concatenate(([True], used.ravel(), [True])))
        largest = int(np.diff(places).max()) - 1
        return HeapUse(_BLOCK_BYTES * (len(places) - 2), _BLOCK_BYTES * largest)
