"""The INA226 and INA228 shunt monitors.

Conversions take their nominal time. The inputs are sampled at the first bus access after one
ends, so averaging only lengthens it. Power, energy, charge, temperature and alerts are not
modelled.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from evencell_sim.virtual.chips import ROUNDING_S, Clock

AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
CONFIG = 0
RESET_BIT = 0x8000


def _clip(code: int, bits: int) -> int:
    limit = 1 << bits - 1
    return min(max(code, -limit), limit - 1)


class _ShuntMonitor(ABC):
    """What the two share: the register pointer, the conversion schedule and the ready flag."""

    RESET_VALUES: ClassVar[dict[int, int]]
    WRITABLE_BITS: ClassVar[dict[int, int]]
    THREE_BYTE_REGISTERS: ClassVar[tuple[int, ...]] = ()
    MODE: ClassVar[int]  # the register that holds the mode and conversion times
    CONTINUOUS_BIT: ClassVar[int]
    FLAGS: ClassVar[int]
    READY_BIT: ClassVar[int]
    OVERFLOW_BIT: ClassVar[int]

    def __init__(
        self, clock: Clock, shunt_volts: Callable[[], float], bus_volts: Callable[[], float]
    ) -> None:
        self.frozen = False
        self._clock = clock
        self._shunt_volts = shunt_volts
        self._bus_volts = bus_volts
        self.brown_out()

    def brown_out(self) -> None:
        self._registers = dict(self.RESET_VALUES)  # results are kept as signed numbers
        self._pointer = CONFIG
        self._restart()

    def write(self, data: bytes) -> None:
        if not data:
            return
        if data[0] not in self._registers:
            raise NotImplementedError(
                f"{type(self).__name__} register {data[0]:#x} is not modelled"
            )
        self._pointer = register = data[0]
        if len(data) < 3:
            return
        self._catch_up()
        word = int.from_bytes(data[1:3], "big")
        if register == CONFIG and word & RESET_BIT:
            self.brown_out()
            return
        writable = self.WRITABLE_BITS.get(register, 0)
        self._registers[register] = self._registers[register] & ~writable | word & writable
        if register == self.MODE:
            self._restart()

    def read(self, count: int) -> bytes:
        self._catch_up()
        value = self._registers[self._pointer]
        if self._pointer == self.FLAGS:
            self._registers[self.FLAGS] &= ~self.READY_BIT
        size = 3 if self._pointer in self.THREE_BYTE_REGISTERS else 2
        return value.to_bytes(size, "big", signed=value < 0).ljust(count, b"\xff")[:count]

    def _restart(self) -> None:
        period_s = self._period_s()
        if period_s:
            self._done_s = self._clock() + period_s
            self._registers[self.FLAGS] &= ~self.READY_BIT
        else:
            self._done_s = math.inf

    def _catch_up(self) -> None:
        late_s = self._clock() + ROUNDING_S - self._done_s
        if late_s < 0:
            return
        if self._registers[self.MODE] & self.CONTINUOUS_BIT:
            period_s = self._period_s()
            self._done_s += (late_s // period_s + 1) * period_s
        else:
            self._done_s = math.inf
        if not self.frozen:
            overflowed = self._convert()
            flags = self._registers[self.FLAGS] & ~self.OVERFLOW_BIT | self.READY_BIT
            self._registers[self.FLAGS] = flags | (self.OVERFLOW_BIT if overflowed else 0)

    @abstractmethod
    def _period_s(self) -> float:
        """The time between results; 0 when shut down."""

    @abstractmethod
    def _convert(self) -> bool:
        """Update the results, and say whether the current overflowed its register."""


class Ina226(_ShuntMonitor):
    SHUNT, BUS, CURRENT, CALIBRATION, FLAGS = 1, 2, 4, 5, 6
    MODE = CONFIG
    RESET_VALUES = {
        CONFIG: 0x4127,
        SHUNT: 0,
        BUS: 0,
        CURRENT: 0,
        CALIBRATION: 0,
        FLAGS: 0,
        0xFE: 0x5449,
        0xFF: 0x2260,
    }
    WRITABLE_BITS = {CONFIG: 0x0FFF, CALIBRATION: 0x7FFF, FLAGS: 0xFC03}
    SHUNT_BIT, BUS_BIT, CONTINUOUS_BIT = 0x1, 0x2, 0x4
    READY_BIT, OVERFLOW_BIT = 0x8, 0x4
    CONVERSION_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
    SHUNT_LSB_V, BUS_LSB_V = 2.5e-6, 1.25e-3

    def _period_s(self) -> float:
        mode = self._registers[self.MODE]
        fields = ((self.BUS_BIT, 6), (self.SHUNT_BIT, 3))
        cycle_us = sum(self.CONVERSION_US[mode >> shift & 7] for bit, shift in fields if mode & bit)
        return AVERAGES[mode >> 9 & 7] * cycle_us * 1e-6

    def _convert(self) -> bool:
        registers = self._registers
        if registers[self.MODE] & self.BUS_BIT:
            registers[self.BUS] = max(0, _clip(round(self._bus_volts() / self.BUS_LSB_V), 16))
        if registers[self.MODE] & self.SHUNT_BIT:
            registers[self.SHUNT] = _clip(round(self._shunt_volts() / self.SHUNT_LSB_V), 16)
        current = int(registers[self.SHUNT] * registers[self.CALIBRATION] / 2048)
        registers[self.CURRENT] = _clip(current, 16)
        return current != registers[self.CURRENT]


class Ina228(_ShuntMonitor):
    MODE, CALIBRATION, SHUNT, BUS, CURRENT, FLAGS = 1, 2, 4, 5, 7, 0x0B
    RESET_VALUES = {
        CONFIG: 0,
        MODE: 0xFB68,
        CALIBRATION: 0x1000,
        SHUNT: 0,
        BUS: 0,
        CURRENT: 0,
        FLAGS: 0x0001,
        0x3E: 0x5449,
        0x3F: 0x2281,
    }
    WRITABLE_BITS = {CONFIG: 0x3FF0, MODE: 0xFFFF, CALIBRATION: 0x7FFF, FLAGS: 0xF000}
    THREE_BYTE_REGISTERS = (SHUNT, BUS, CURRENT)  # 20 bits, left-aligned
    BUS_BIT, SHUNT_BIT, TEMPERATURE_BIT, CONTINUOUS_BIT = 0x1000, 0x2000, 0x4000, 0x8000
    READY_BIT, OVERFLOW_BIT = 0x002, 0x200
    NARROW_RANGE_BIT = 0x10
    CONVERSION_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
    WIDE_LSB_V, NARROW_LSB_V, BUS_LSB_V = 312.5e-9, 78.125e-9, 195.3125e-6

    def _period_s(self) -> float:
        mode = self._registers[self.MODE]
        fields = ((self.BUS_BIT, 9), (self.SHUNT_BIT, 6), (self.TEMPERATURE_BIT, 3))
        cycle_us = sum(self.CONVERSION_US[mode >> shift & 7] for bit, shift in fields if mode & bit)
        return AVERAGES[mode & 7] * cycle_us * 1e-6

    def _convert(self) -> bool:
        registers = self._registers
        if registers[self.MODE] & self.BUS_BIT:
            registers[self.BUS] = max(0, _clip(round(self._bus_volts() / self.BUS_LSB_V), 20)) << 4
        if registers[self.MODE] & self.SHUNT_BIT:
            narrow = registers[CONFIG] & self.NARROW_RANGE_BIT
            lsb_v = self.NARROW_LSB_V if narrow else self.WIDE_LSB_V
            registers[self.SHUNT] = _clip(round(self._shunt_volts() / lsb_v), 20) << 4
        calibration = registers[self.CALIBRATION]
        current = int((registers[self.SHUNT] >> 4) * 4096 / calibration) if calibration else 0
        registers[self.CURRENT] = _clip(current, 20) << 4
        return current != _clip(current, 20)
