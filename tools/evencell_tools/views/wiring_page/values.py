"""Values and ratings that can be bought, and numbers in words."""

from collections.abc import Callable, Sequence
from math import ceil, floor, log, log10

# IEC 60063.
_E24 = (
    10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91
)  # fmt: skip
_E96 = tuple(round(100 * 10 ** (step / 96)) for step in range(96))
_RATINGS_V = (16, 25, 32, 50, 63, 80, 100, 150, 250, 400, 600, 1000, 1500)
_MOSFET_V = (20, 30, 40, 60, 80, 100, 150, 200, 250, 400, 650, 900, 1200)
_FUSE_A = (
    0.5, 1, 2, 3, 5, 8, 10, 15, 20, 25, 30, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400
)  # fmt: skip
_RESISTOR_W = (0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 15, 25, 50, 100)
_VOLTAGE_MARGIN = 1.25  # for the spike when a current is cut
_FUSE_MARGIN = 1.25  # a fuse ages if it carries over 80 % of its rating for long
_POWER_MARGIN = 2  # at its full rating, a resistor runs at over 150 C
_NEAR_ENOUGH = 0.0005  # half the tolerance of the finest resistor on any page


def figure(value: float, digits: int = 3, rounding: Callable[[float], int] = round) -> str:
    """To so many significant digits, and never with an exponent."""
    if value <= 0:
        return "0"
    places = digits - 1 - floor(log10(value))
    rounded = rounding(round(value * 10.0**places, 6)) / 10.0**places
    return f"{rounded:.{places}f}".rstrip("0").rstrip(".") if places > 0 else f"{rounded:.0f}"


def at_least(value: float) -> str:
    return figure(value, 2, ceil)


def at_most(value: float, digits: int = 2) -> str:
    return figure(value, digits, floor)


def ohms(value: float) -> str:
    scale, prefix = (1e6, "M") if value >= 1e6 else (1e3, "k") if value >= 1e3 else (1, "")
    return f"{figure(value / scale)} {prefix}ohm"


def span(noun: str, first: int, last: int) -> str:
    return f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"


def _next_up(value: float, series: Sequence[float]) -> str:
    return next((f"{step:g}" for step in series if step >= value), at_least(value))


def voltage_rating(volts: float) -> str:
    return f"{_next_up(_VOLTAGE_MARGIN * volts, _RATINGS_V)} V"


def mosfet_rating(volts: float) -> str:
    return f"{_next_up(_VOLTAGE_MARGIN * volts, _MOSFET_V)} V"


def fuse_size(amps: float) -> str:
    return f"{_next_up(_FUSE_MARGIN * amps, _FUSE_A)} A"


def power_rating(watts: float) -> str:
    return f"{_next_up(_POWER_MARGIN * watts, _RESISTOR_W)} W"


def _around(ohm: float, series: Sequence[int]) -> list[float]:
    """The series in this decade, and the first of the next."""
    scale = 10.0 ** floor(log10(ohm)) / series[0]
    return [scale * step for step in (*series, 10 * series[0])]


def nearest_e24(ohm: float) -> float:
    return min(_around(ohm, _E24), key=lambda step: abs(log(step / ohm)))


def exact_resistors(ohm: float) -> list[float]:
    """One stock resistor of that value, or else two in series. For no ohms, none."""
    if ohm <= 0:
        return []
    stock = _around(ohm, _E24) + _around(ohm, _E96)
    larger = max(step for step in stock if step <= ohm * (1 + _NEAR_ENOUGH))
    rest = ohm - larger
    if rest <= ohm * _NEAR_ENOUGH:
        return [larger]
    return [larger, min(_around(rest, _E24) + _around(rest, _E96), key=lambda s: abs(s - rest))]


def in_series(ohm: float) -> str:
    return " + ".join(map(ohms, exact_resistors(ohm))) or "a wire"
