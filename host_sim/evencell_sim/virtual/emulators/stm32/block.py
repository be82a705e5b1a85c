"""What every peripheral has: a block of 32-bit registers."""

from collections import defaultdict


class Block:
    """Unless a subclass knows better, a register reads as it was last written."""

    def __init__(self) -> None:
        self.registers: defaultdict[int, int] = defaultdict(int)

    def read(self, offset: int) -> int:
        return self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        self.registers[offset] = value
