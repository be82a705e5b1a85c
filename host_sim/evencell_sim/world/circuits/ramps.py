"""The current in an inductor with series resistance, solved exactly."""

from math import expm1, inf, log1p
from typing import NamedTuple


class Ramp(NamedTuple):
    end_a: float
    charge_as: float
    heat_j: float  # in the resistance
    time_s: float


def ramp(start_a: float, volts: float, henry: float, ohm: float, time_s: float) -> Ramp:
    x = ohm * time_s / henry
    if x < 1e-3:  # the exponentials would cancel to noise
        rise_a = (volts - ohm * start_a) * time_s / henry * (1 - x / 2)
        square = start_a * start_a + start_a * rise_a + rise_a * rise_a / 3
        return Ramp(
            start_a + rise_a, (start_a + rise_a / 2) * time_s, ohm * square * time_s, time_s
        )
    final_a, once = volts / ohm, -expm1(-x)
    excess_a = start_a - final_a
    mean_once, mean_twice = once / x, once * (2 - once) / (2 * x)
    square = final_a * final_a + 2 * final_a * excess_a * mean_once + excess_a**2 * mean_twice
    mean_a = final_a + excess_a * mean_once
    return Ramp(start_a - excess_a * once, mean_a * time_s, ohm * square * time_s, time_s)


def fall(start_a: float, against_v: float, henry: float, ohm: float, most_s: float = inf) -> Ramp:
    """Run a current down against a voltage, until a diode blocks it or time runs out."""
    zero_s = henry / ohm * log1p(start_a * ohm / against_v)
    result = ramp(start_a, -against_v, henry, ohm, max(0.0, min(zero_s, most_s)))
    return result._replace(end_a=0.0) if zero_s <= most_s else result
