"""ADS1115 converters as a cell monitor: dividers on the taps, then the thermistors.

Inputs count on from chip to chip, at addresses 0x48 upwards. Tap k is divided by k times
`tap_divider`. The firmware's channel settings calibrate each divider.
"""

from evencell_hal.compat import Any, Json, const
from evencell_hal.drivers.thermistor import Thermistor
from evencell_hal.records import BAD_TEMPERATURE, Sample

_START = const(0xC3C3)  # one conversion of AIN0 against ground, 4.096 V range, 475 a second
_CONVERSION_US = const(2400)  # with 10 % for the chip's clock
_SUPPLY_CODE = const(26400)  # the thermistors' 3.3 V
_UNREAD = const(-1)
_FIRST_ADDRESS = const(0x48)
_CODES_PCT_PER_MV = const(800)  # 8 codes to a millivolt, and the divider is in %


class Ads1115:
    """Methods raise OSError if the bus fails."""

    def __init__(self, i2c: Any, sleep_us: Any, spec: Json) -> None:
        self.i2c, self._sleep_us = i2c, sleep_us
        self._divider_pct: int = spec["tap_divider_pct"]
        self._thermistor = Thermistor(spec["thermistor_beta_k"])
        self._word = bytearray(2)
        self._codes = [_UNREAD] * spec["chip_cells"]
        self._next = self._good = 0

    def convert(self, discharging: bool) -> None:
        for index in range(len(self._codes)):
            self._codes[index] = _UNREAD
        for index in range(len(self._codes)):
            self._codes[index] = self._measure(index)

    def read_cells(self, cell_mv: list[int]) -> bool:
        below_mv = 0
        for index in range(len(cell_mv)):
            code = self._codes[index]
            if code == _UNREAD:
                return False
            scaled = code * (index + 1) * self._divider_pct
            tap_mv = (scaled + _CODES_PCT_PER_MV // 2) // _CODES_PCT_PER_MV
            cell_mv[index], below_mv = tap_mv - below_mv, tap_mv
        return True

    def read_rest(self, sample: Sample) -> None:
        """One thermistor a tick, the balancer's last."""
        sensor, count = self._next, len(sample.cell_dc) + 1
        self._next = (sensor + 1) % count
        good, self._good = self._good, 0
        code = self._measure(len(self._codes) + sensor)
        if code == _UNREAD:
            return
        temperature_dc = self._thermistor.temperature_dc(code, _SUPPLY_CODE)
        if sensor < count - 1:
            sample.cell_dc[sensor] = temperature_dc
        else:
            sample.balancer_dc = temperature_dc
        self._good = min(good + 1, count)
        if self._good == count:
            sample.invalid &= ~BAD_TEMPERATURE

    def _measure(self, channel: int) -> int:
        """Unless the chip is idle again with our settings, its result is an old one."""
        address, word = _FIRST_ADDRESS + channel // 4, self._word
        config = _START | (channel & 3) << 12
        word[0], word[1] = config >> 8, config & 0xFF
        self.i2c.writeto_mem(address, 1, word)
        self._sleep_us(_CONVERSION_US)
        self.i2c.readfrom_mem_into(address, 1, word)
        if word[0] << 8 | word[1] != config:
            return _UNREAD
        self.i2c.readfrom_mem_into(address, 0, word)
        return 0 if word[0] & 0x80 else word[0] << 8 | word[1]


DRIVER = Ads1115
