"""Li, Mi and Zhang: a multi-winding forward converter. It levels voltages; we choose how hard."""

from math import asin, pi, sqrt

from evencell.converters import Converter, u16
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Json, const
from evencell_hal.records import Gates

_WINDOW_MARGIN = 0.02  # the body diodes' drop and the parts' tolerances move the window's edges
_CORE_STRESS = 1.15  # a MOSFET's peak with a core of a fifth less inductance, over the nominal
_RATED_MA_PER_A = const(850)  # 15 % under the rating, for windings that differ
_ROUNDS = const(20)  # the equation converges in far fewer


class Forward(Converter):
    selects = gives = False
    is_memoryless = True

    def __init__(self, spec: Json, units: int, settings: Settings) -> None:
        super().__init__(spec, units, settings)
        # Eq. 17 and 18. Lambda is the ring's peak over the cell voltage.
        angle = (
            1 / spec["freq_hz"] / sqrt(spec["magnetising_uh"] * spec["snubber_nf"] * units * 1e-15)
        )
        swing = (angle - pi) / 2  # the square root of lambda squared less one
        for _ in range(_ROUNDS):
            swing = (angle - pi) / 2 - asin(1 / sqrt(1 + swing * swing))
        self._most_mv = 1000 * spec["switch_rating_v"] / (_CORE_STRESS * (swing + 1))
        self.lowest_duty = swing / angle + 2 * _WINDOW_MARGIN
        self.highest_duty = max(
            self.lowest_duty, min(spec["duty"], 2 * swing / angle - _WINDOW_MARGIN)
        )

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        spec, unit_mv = self.spec, view.unit_mv
        mean_mv = sum(unit_mv) / self.units
        # The ring follows the cells' mean, and no duty makes it any lower.
        scales = view.resistance_scale
        if mean_mv + view.rise_mv * sum(scales) / max(scales) / self.units > self._most_mv:
            return [0.0] * self.units
        # Eq. 7, as R_E = fixed + switched / duty.
        switched_ohm = spec["filter_ohm"] + spec["winding_ohm"] + spec["switch_ohm"]
        fixed_ohm = spec["line_ohm"] - spec["filter_ohm"] + view.series_ohm
        rated_ma = _RATED_MA_PER_A * spec["max_a"]
        least_ohm = max(
            (max(unit_mv) - mean_mv) / max(1, min(rated_ma, view.discharge_room_ma)),
            (mean_mv - min(unit_mv)) / max(1, min(rated_ma, view.charge_room_ma)),
        )
        effort = max(max(want), -min(want))
        duty = self.lowest_duty + (self.highest_duty - self.lowest_duty) * effort
        # A cell of unknown resistance may have little, so only half of it counts for the limit.
        if least_ohm > fixed_ohm - view.series_ohm / 2 + switched_ohm / duty:
            duty = switched_ohm / (least_ohm - fixed_ohm + view.series_ohm / 2)
            if duty < self.lowest_duty:
                return [0.0] * self.units
        gates[0].set(spec["freq_hz"], 1, u16(duty))
        # Fig. 12: each cell's current from its voltage alone.
        amps_per_mv = 0.001 / (fixed_ohm + switched_ohm / duty)
        driver_a = 1000 * spec["driver_w"] / mean_mv
        return [(mean_mv - mv) * amps_per_mv - driver_a for mv in unit_mv]


CONVERTER = Forward
