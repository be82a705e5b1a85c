"""I2C memories with two address bytes: an FRAM (MB85RC, FM24C) and an EEPROM (24LC32A to 24LC512).

Assumed, where the datasheets are silent or were not checked:

- A new EEPROM holds 0xFF and a new FRAM 0x00.
- The pointer is anywhere after power-up.
- A power cut during a write cycle ruins the whole page, and no other. This is the worst case.
- A write-protected chip leaves its pointer at the address it was sent.
- A write-protected FRAM drops data without a sign, as Fujitsu's is taken to. Infineon's does not
  acknowledge the data bytes, which is easier to notice.

Not modelled: the delay after power-up, the FRAM's device ID and sleep mode, and failure from wear.
"""

from abc import ABC, abstractmethod
from random import Random

from evencell_sim.virtual.chips import ROUNDING_S, Clock

ADDRESS_BYTES = 2  # high byte first
SIZES_BYTES = (4096, 8192, 16384, 32768, 65536)  # smaller parts take one address byte
EEPROM_PAGE_BYTES = {4096: 32, 8192: 32, 16384: 64, 32768: 64, 65536: 128}  # by the part's size
RELEASED_BUS = b"\xff"  # the pull-up resistor answers when no chip does
GARBAGE_SEED = 0  # fixed, so that a failure can be repeated


class MemoryChip(ABC):
    """What the two kinds share: the pointer, reading and the power supply.

    `cut_after_bytes` counts down the data bytes received. The write that brings it to zero, or the
    next with data if it is zero already, loses the power until `brown_out()` is called.
    """

    FACTORY_BYTE: bytes

    def __init__(self, clock: Clock, size_bytes: int) -> None:
        if size_bytes not in SIZES_BYTES:
            raise ValueError(f"a memory chip holds one of {SIZES_BYTES} bytes, not {size_bytes}")
        self.contents = bytearray(self.FACTORY_BYTE * size_bytes)
        self.write_protected = False
        self.cut_after_bytes: int | None = None
        self._clock = clock
        self._size_bytes = size_bytes
        self._random = Random(GARBAGE_SEED)
        self._power_up()

    def brown_out(self) -> None:
        """The power fails, if it has not already, and returns."""
        self._power_down()
        self._power_up()

    def acknowledges(self) -> bool:
        return self._powered

    def write(self, data: bytes) -> None:
        if not data or not self.acknowledges():
            return
        if len(data) < ADDRESS_BYTES:
            raise NotImplementedError("half a memory address is not modelled")
        self._pointer = int.from_bytes(data[:ADDRESS_BYTES], "big") % self._size_bytes
        if len(data) > ADDRESS_BYTES:
            self._receive(data[ADDRESS_BYTES:])

    def read(self, count: int) -> bytes:
        """A read crosses pages, and runs on from the last address to the first."""
        if not self.acknowledges():
            return RELEASED_BUS * count
        start = self._pointer
        self._pointer = (start + count) % self._size_bytes
        return bytes(self.contents[(start + offset) % self._size_bytes] for offset in range(count))

    def _receive(self, data: bytes) -> None:
        received = data[: self.cut_after_bytes]
        if not self.write_protected:
            self._store(received)
        if self.cut_after_bytes is not None:
            self.cut_after_bytes -= len(received)
            if self.cut_after_bytes == 0:
                self.cut_after_bytes = None
                self._power_down()

    @abstractmethod
    def _store(self, data: bytes) -> None:
        """Write from the pointer on."""

    def _power_up(self) -> None:
        self._powered = True
        self._pointer = self._random.randrange(self._size_bytes)

    def _power_down(self) -> None:
        self._powered = False


class Fram(MemoryChip):
    """Each byte is stored as it arrives: there are no pages and no write cycle."""

    FACTORY_BYTE = b"\x00"  # usual, but not promised

    def _store(self, data: bytes) -> None:
        for byte in data:
            self.contents[self._pointer] = byte
            self._pointer = (self._pointer + 1) % self._size_bytes


class Eeprom(MemoryChip):
    """A write of any length rewrites one whole page, and adds one to that page's `cycles`.

    The write cycle starts when `write()` is called, which stands for the stop condition.
    """

    FACTORY_BYTE = b"\xff"  # the erased state
    WRITE_CYCLE_S = 5e-3  # the datasheets' maximum
    ENDURANCE_CYCLES = 1_000_000  # rated for each page at 25 °C; fewer when hot

    def __init__(self, clock: Clock, size_bytes: int) -> None:
        super().__init__(clock, size_bytes)
        self.page_bytes = EEPROM_PAGE_BYTES[size_bytes]
        self.cycles = [0] * (size_bytes // self.page_bytes)
        self._written_page = 0
        self._done_s: float | None = None

    def acknowledges(self) -> bool:
        return super().acknowledges() and not self._writing()

    def _writing(self) -> bool:
        return self._done_s is not None and self._clock() + ROUNDING_S < self._done_s

    def _store(self, data: bytes) -> None:
        page, offset = divmod(self._pointer, self.page_bytes)
        start = page * self.page_bytes
        for byte in data:
            self.contents[start + offset] = byte
            offset = (offset + 1) % self.page_bytes
        self._pointer = start + offset
        self.cycles[page] += 1
        self._written_page = page
        self._done_s = self._clock() + self.WRITE_CYCLE_S

    def _power_down(self) -> None:
        if self._writing():
            start = self._written_page * self.page_bytes
            self.contents[start : start + self.page_bytes] = self._random.randbytes(self.page_bytes)
        self._done_s = None
        super()._power_down()
