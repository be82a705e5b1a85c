"""Records in an I2C FRAM or EEPROM."""

from evencell.storage.records import BackupFiles
from evencell_hal.compat import Any, const
from evencell_hal.drivers.memory import PAGE_BYTES

_PAGES_A_TICK = const(3)  # an EEPROM takes up to 8 ms for each, with its reading back


class ChipFiles(BackupFiles):
    """Laid out as backup RAM is. A write is spread over ticks, so that protection never waits."""

    def __init__(self, chip: Any) -> None:
        self._chip = chip
        self._divide(chip.size_bytes)
        self.save_every_s = chip.save_every_s
        self._data = b""
        self._start = self._done = 0

    def work(self) -> None:
        """After an error, the next call begins the same write again."""
        done, self._done = self._done, 0
        for _ in range(_PAGES_A_TICK):
            self._chip.write_page(self._start + done, self._data[done : done + PAGE_BYTES])
            done += PAGE_BYTES
            if done >= len(self._data):
                self._data, self.busy = b"", False
                return
        self._done = done

    def _get(self, start: int, count: int) -> bytes:
        return bytes(self._chip.read(start, count))

    def _put(self, start: int, data: bytes) -> None:
        self._start, self._data, self.busy = start, data + b"\0", True


FILES = ChipFiles
