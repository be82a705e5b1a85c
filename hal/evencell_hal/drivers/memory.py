"""An I2C FRAM or EEPROM with two address bytes: an MB85RC64 or a 24LC32A, or a larger one."""

from evencell_hal.compat import Any, Json, const

PAGE_BYTES = const(32)  # the smallest page of these EEPROMs; a write wraps round inside its page
_POLL_US = const(1000)
_POLLS = const(12)  # an EEPROM is silent while it writes: for 5 ms, or 10 in some makes
_ETIMEDOUT = const(110)


class MemoryChip:
    """Methods raise OSError if the chip does not answer, or does not keep what it is given."""

    def __init__(self, i2c: Any, sleep_us: Any, spec: Json) -> None:
        self.i2c, self._sleep_us = i2c, sleep_us
        self._address: int = spec["address"]
        self.size_bytes: int = spec["size_bytes"]
        self.save_every_s: int = spec["save_every_s"]

    def read(self, start: int, count: int) -> bytes:
        for _ in range(_POLLS):
            try:
                return bytes(self.i2c.readfrom_mem(self._address, start, count, addrsize=16))
            except OSError as error:
                if error.args[0] == _ETIMEDOUT:  # the bus is stuck, and waiting will not help
                    break
                self._sleep_us(_POLL_US)
        raise OSError("no answer")

    def write_page(self, start: int, data: bytes) -> None:
        """Reading back also finds a write-protected chip, which acknowledges and does nothing."""
        if self.read(start, len(data)) != data:
            self.i2c.writeto_mem(self._address, start, data, addrsize=16)
            if self.read(start, len(data)) != data:
                raise OSError("not kept")


DRIVER = MemoryChip
