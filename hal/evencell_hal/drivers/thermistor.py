"""An NTC thermistor to ground, under a pull-up of its own 25 C resistance."""

from array import array
from math import exp

from evencell_hal.compat import const
from evencell_hal.records import NO_TEMPERATURE_DC

_FIRST_DC = const(-450)
_STEP_DC = const(50)
_POINTS = const(38)
_SCALE = const(16384)


class Thermistor:
    def __init__(self, beta_k: int) -> None:
        self._ratios = array("H", [0] * _POINTS)
        for index in range(_POINTS):
            kelvin = 273.15 + (_FIRST_DC + index * _STEP_DC) / 10
            relative = exp(beta_k * (1 / kelvin - 1 / 298.15))
            self._ratios[index] = round(_SCALE * relative / (1 + relative))

    def temperature_dc(self, code: int, reference_code: int) -> int:
        """An open or shorted thermistor has no temperature, rather than an extreme one."""
        ratios = self._ratios
        ratio = code * _SCALE // reference_code if reference_code > 0 else 0
        if ratio <= ratios[0]:
            for index in range(1, _POINTS):
                if ratio >= ratios[index]:
                    part_dc = (
                        (ratio - ratios[index]) * _STEP_DC // (ratios[index - 1] - ratios[index])
                    )
                    return _FIRST_DC + index * _STEP_DC - part_dc
        return NO_TEMPERATURE_DC
