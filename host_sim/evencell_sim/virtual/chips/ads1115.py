"""The ADS1115 converter in single-shot mode, with its oscillator at the slow limit.

Continuous mode and the comparator are not modelled.
"""

from collections.abc import Callable

from evencell_sim.virtual.chips import ROUNDING_S, Clock

RESULT, CONFIG = 0, 1
RESET_VALUES = (0x0000, 0x8583, 0x8000, 0x7FFF)
OS, SINGLE_SHOT = 0x8000, 0x0100
DIFFERENTIAL_PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3))
FULL_SCALE_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
SLOWEST_RATE = 0.9
START_UP_S = 25e-6


class Ads1115:
    """`input_volts(n)` is AINn against ground, read when a conversion starts."""

    def __init__(self, clock: Clock, input_volts: Callable[[int], float]) -> None:
        self.frozen = False
        self._clock = clock
        self._input_volts = input_volts
        self.brown_out()

    def brown_out(self) -> None:
        self._registers = list(RESET_VALUES)
        self._pointer = RESULT
        self._next_result = 0
        self._done_s = 0.0

    def write(self, data: bytes) -> None:
        if not data:
            return
        self._pointer = data[0] & 3
        if len(data) < 3 or self._pointer == RESULT:
            return
        word = int.from_bytes(data[1:3], "big")
        if self._pointer == CONFIG:
            self._configure(word)
        else:
            self._registers[self._pointer] = word

    def read(self, count: int) -> bytes:
        self._catch_up()
        return self._registers[self._pointer].to_bytes(2, "big").ljust(count, b"\xff")[:count]

    def _configure(self, word: int) -> None:
        if not word & SINGLE_SHOT:
            raise NotImplementedError("the ADS1115's continuous mode is not modelled")
        self._catch_up()
        idle = self._registers[CONFIG] & OS
        if idle and word & OS:  # a start during a conversion is ignored
            self._next_result = self._sample(word) & 0xFFFF
            rate_hz = RATES_HZ[word >> 5 & 7] * SLOWEST_RATE
            self._done_s = self._clock() + START_UP_S + 1 / rate_hz
            idle = 0
        self._registers[CONFIG] = word & ~OS | idle

    def _sample(self, config: int) -> int:
        mux = config >> 12 & 7
        if mux < len(DIFFERENTIAL_PAIRS):
            positive, negative = DIFFERENTIAL_PAIRS[mux]
            volts = self._input_volts(positive) - self._input_volts(negative)
        else:
            volts = self._input_volts(mux & 3)
        code = round(volts / FULL_SCALE_V[config >> 9 & 7] * 0x8000)
        return min(max(code, -0x8000), 0x7FFF)

    def _catch_up(self) -> None:
        busy = not self._registers[CONFIG] & OS
        if busy and not self.frozen and self._clock() + ROUNDING_S >= self._done_s:
            self._registers[RESULT] = self._next_result
            self._registers[CONFIG] |= OS
