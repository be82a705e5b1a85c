"""One cell's mean voltage in one window, beside that of the model: OCV, hysteresis and drops."""

from array import array
from math import sqrt

from evencell.estimators.counting import Window
from evencell.estimators.pack import AXIS, SERIES, SOC
from evencell.estimators.tuning import (
    AXIS_END_SHARE,
    AXIS_FREE_PCT,
    BEND_SHARE,
    BEND_SHARP,
    COLD_SHARE,
    REACH_SIGMAS,
)
from evencell_hal.compat import Any, clamp, const

_WARM_DC = const(250)
# How far cells of one batch, and their monitor channels, differ.
_OWN_MV = 2.0
_OWN_LOOP_SHARE = 0.1
# The most that they differ, and as a share of the drop.
_SHOWN_MV = 8.0
_SHOWN_SHARE = 0.2
_OWN_DROP_SHARE = 0.2  # of the drop that it has over the others, which has no table of its own
_CLIMBING_PCT = const(30)  # under this, the resistance of each laboratory cell rises
_MOVING_HOURS = const(50)  # under C/50, as on float, it is as good as at rest
_UNLEARNED_SIGMAS = const(4)  # a bad link is far outside any usual spread


class Comparison:
    """`error_mv` is what neither filter explains. The gains are their rows of H."""

    def __init__(self, kalman: Any, index: int, window: Window, soc_pct: float) -> None:
        cell, pack, own, samples = kalman.cell, kalman.pack, kalman.own[index], window.samples
        cell_dc = kalman.readings.temperature_dc(index)
        ohms = cell.resistances_ohm(soc_pct, cell_dc)
        series_mv = (window.sum_ma / samples - kalman.zero_ma) * ohms[0]
        pairs_mv = given_mv = 0.0
        for pair, given_ma in enumerate(kalman.lagged_balance_ma[index]):
            pairs_mv += (window.sum_lagged_ma[pair] / samples - kalman.zero_ma) * ohms[pair + 1]
            given_mv += given_ma * ohms[pair + 1]
        pairs_mv += given_mv

        # The slope is that of a chord across our doubt, so one flat spot cannot blind us.
        free = clamp(min(soc_pct, 100 - soc_pct) / AXIS_FREE_PCT, AXIS_END_SHARE, 1)
        shifted_pct = soc_pct + free * pack.state[AXIS]
        place_pct = clamp(shifted_pct, 0, 100)
        reach_pct = max(pack.reach_pct, REACH_SIGMAS * sqrt(own.variance(SOC)))
        low_pct, high_pct = max(0.0, place_pct - reach_pct), min(100.0, place_pct + reach_pct)
        ocv_mv, gap_mv = cell.ocv_and_gap_mv(place_pct)
        low_mv = cell.ocv_and_gap_mv(low_pct)[0]
        slope = (cell.ocv_and_gap_mv(high_pct)[0] - low_mv) / (high_pct - low_pct)
        self.bend_mv = low_mv + slope * (place_pct - low_pct) - ocv_mv
        sharp = min(1, BEND_SHARP * abs(self.bend_mv) / (slope * reach_pct or 1))
        bent_mv = BEND_SHARE * self.bend_mv * sharp
        ocv_mv += slope * (shifted_pct - place_pct)  # past an end, or the error could never shrink

        level = 1 + COLD_SHARE * max(0, 1 - cell_dc / _WARM_DC)
        slow_mv, before_mv = kalman.slow_ma * sum(ohms), cell.capacity_mah * ohms[-1]
        own_mv = cell.size * _OWN_MV + _OWN_LOOP_SHARE * gap_mv + kalman.channel_mv
        self.pack_gains = (
            slope,
            0.0,
            series_mv,
            free * slope,
            level,
            1.0,
            slow_mv,
            gap_mv,
            before_mv,
        )
        least_slope = max(0.0, slope - abs(self.bend_mv) / reach_pct)
        self.own_gains = least_slope, 0.0, series_mv, pairs_mv, own_mv

        loop_mv = kalman.hysteresis[index] * gap_mv
        self.strain_mv = abs(series_mv) * (1 + pack.state[SERIES]) + abs(pairs_mv)
        rest_mv = (
            window.sum_mv[index] / samples - series_mv - pairs_mv - own.expected(self.own_gains)
        )
        # The curve was read where the axis error puts it, so that state is in already.
        model_mv = ocv_mv - slope * (shifted_pct - soc_pct) + loop_mv
        error_mv = rest_mv - model_mv - pack.expected(self.pack_gains)
        shown_mv = ocv_mv + error_mv
        # A cell that stays in one place must not be pushed from a bend again and again.
        if abs(kalman.slow_ma) * _MOVING_HOURS < cell.capacity_mah:
            bent_mv = clamp(error_mv, min(bent_mv, 0), max(bent_mv, 0))
        self.error_mv = error_mv - bent_mv

        # Near empty the resistance climbs, so an error in the SOC is also one in the drop. In a
        # charge, an emptier cell may even show a higher voltage.
        drop_gains, emptiest_pct = (0, 0, series_mv, pairs_mv), min(soc_pct, cell.soc_pct(shown_mv))
        own_drop_mv, self.sway_mv = own.expected(drop_gains), 0.0
        if emptiest_pct < _CLIMBING_PCT:
            climb_ohm = sum(cell.resistances_ohm(emptiest_pct, cell_dc))
            climb_ohm -= sum(cell.resistances_ohm(max(soc_pct, _CLIMBING_PCT), cell_dc))
            self.sway_mv = abs((series_mv + pairs_mv + own_drop_mv) * climb_ohm / sum(ohms))
        self.odd_mv = _OWN_DROP_SHARE * abs(own_drop_mv) + self.sway_mv
        # What a resistance that is not yet learned could add must never be taken for charge.
        unlearned_mv = _UNLEARNED_SIGMAS * sqrt(own.measure(drop_gains, 0, 0)) + self.odd_mv

        # How far off the SOC may be by this voltage alone. Only a knee makes that narrow.
        error_mv = cell.size * _SHOWN_MV + _SHOWN_SHARE * self.strain_mv + unlearned_mv
        error_mv += 2 * kalman.channel_mv
        self.least_pct = cell.soc_pct(shown_mv - error_mv) - shifted_pct
        self.most_pct = cell.soc_pct(shown_mv + error_mv) - shifted_pct

        # With no trust in what the filter has concluded of the model: the OCV, and its room.
        _, level_mv, ripple_mv, slow = pack.sigmas
        self.rest_mv = rest_mv - series_mv * pack.state[SERIES]
        self.room_mv = 2 * (level_mv + ripple_mv + slow * abs(slow_mv)) + gap_mv + self.strain_mv
        self.room_mv += unlearned_mv
        self.soc_pct, self.slope, self.history_mv = soc_pct, slope, loop_mv + given_mv
        self.known_pct = -1.0  # its SOC, if it is full or empty

    def packed(self) -> Any:
        """In a quarter of the heap, for a large pack's to wait in. The error comes first."""
        numbers = self.error_mv, self.known_pct, self.soc_pct, self.slope, self.least_pct
        more = self.most_pct, self.rest_mv, self.room_mv, self.odd_mv, self.history_mv
        rest = self.strain_mv, self.bend_mv, self.sway_mv
        return array("f", numbers + more + rest + self.own_gains + self.pack_gains)


class Unpacked:
    """A comparison again."""

    def __init__(self, packed: Any) -> None:
        self.error_mv, self.known_pct, self.soc_pct, self.slope, self.least_pct = packed[:5]
        self.most_pct, self.rest_mv, self.room_mv, self.odd_mv, self.history_mv = packed[5:10]
        self.strain_mv, self.bend_mv, self.sway_mv = packed[10:13]
        self.own_gains, self.pack_gains = tuple(packed[13:18]), packed[18:]
