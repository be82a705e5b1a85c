"""The INA226 and INA228 shunt monitors.

We read the shunt voltage and scale it here. The chips' own current registers depend on a
calibration that a brown-out silently resets.
"""

from evencell_hal.compat import Any, Json, const

_STALE_READS = const(4)


class Ina:
    """`read` raises OSError if the bus fails, and returns False if the values are not to be used."""

    # Registers and their contents. Subclasses fill these in.
    setup: tuple[tuple[int, int], ...] = ()
    ready_register = ready_bit = 0

    def __init__(self, i2c: Any, address: int, shunt_uohm: int, bus_divider_pct: int = 100) -> None:
        self.i2c = i2c
        self._address, self._shunt_uohm, self._divider_pct = address, shunt_uohm, bus_divider_pct
        self._word, self._long = bytearray(2), bytearray(3)
        self._unready = _STALE_READS
        self.current_ma = self.bus_mv = 0

    def read(self) -> bool:
        if self._read_word(self.setup[0][0]) != self.setup[0][1]:
            for register, value in reversed(self.setup):  # the one that we check goes last
                self._word[0], self._word[1] = value >> 8, value & 0xFF
                self.i2c.writeto_mem(self._address, register, self._word)
            self._unready = _STALE_READS
            return False
        ready = self._read_word(self.ready_register) & self.ready_bit
        self._unready = 0 if ready else min(self._unready + 1, _STALE_READS)
        if self._unready >= _STALE_READS:
            return False
        self._convert()
        return True

    def _convert(self) -> None:
        raise NotImplementedError

    def _read_word(self, register: int) -> int:
        self.i2c.readfrom_mem_into(self._address, register, self._word)
        return self._word[0] << 8 | self._word[1]


class Ina226(Ina):
    setup = ((0, 0x46DF),)  # 64 averages of 588 us on both inputs: 75 ms
    ready_register, ready_bit = 6, 8

    def _convert(self) -> None:
        shunt = (self._read_word(1) ^ 0x8000) - 0x8000
        self.current_ma = (shunt * 2500 + self._shunt_uohm // 2) // self._shunt_uohm
        self.bus_mv = self._read_word(2) * 5 // 4 * self._divider_pct // 100


class FastIna226(Ina226):
    """For a current loop: the last average must lie wholly after the last change of duty."""

    setup = ((0, 0x4497),)  # 16 averages of 332 us: 11 ms


class Ina228(Ina):
    # 64 averages of 540 us on both inputs: 69 ms. Latched, so that a read clears the ready flag.
    setup = ((1, 0xB903), (0x0B, 0x8000))
    ready_register, ready_bit = 0x0B, 2

    def _convert(self) -> None:
        shunt = (self._read_20_bits(4) ^ 0x80000) - 0x80000
        self.current_ma = (shunt * 625 + self._shunt_uohm) // (2 * self._shunt_uohm)
        self.bus_mv = self._read_20_bits(5) * 25 // 128 * self._divider_pct // 100

    def _read_20_bits(self, register: int) -> int:
        data = self._long
        self.i2c.readfrom_mem_into(self._address, register, data)
        return data[0] << 12 | data[1] << 4 | data[2] >> 4


def pack_monitor(i2c: Any, spec: Json) -> Any:
    kind = Ina228 if spec["current"] == "ina228" else Ina226
    return kind(i2c, 0x40, spec["shunt_uohm"], spec["bus_divider_pct"])
