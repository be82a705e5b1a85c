"""The filter of how one cell differs from the pack's typical one.

The model's errors are common to both, and cancel. So a difference is known far better than an SOC.
"""

from math import exp, sqrt

from evencell.estimators.filter import Filter
from evencell.estimators.pack import AGEING, CAPACITY, MOST_SURPRISE, SERIES, SOC
from evencell.estimators.tuning import AXIS_LASTS_PCT
from evencell_hal.compat import Any, clamp, const

# The states, after SOC, CAPACITY and SERIES. A link adds to the last of those alone.
_PAIRS = const(3)  # the resistance of its RC pairs, in units of the file's
_OWN = const(4)  # the error of its own curve and its monitor channel, in units of its size
_UNSHARED = const(5)  # likewise, what does not cancel between cells that are in different states
_BALANCER = const(6)  # the share by which its balancer moves more than expected

_CAPACITY_SIGMA = 0.02  # between the cells of a pack that has been used
_RESISTANCE_SIGMA = 1.0  # so wide that no bad link is ever taken for charge
_RESISTANCE_DRIFT = 0.01  # over a point of charge: a link does not follow the cell's table
_BALANCER_SIGMA = 0.12  # cores are sold to 20 %
_BALANCER_DRIFT = 0.05  # in points, over a point that it moved
_LEAK_DRIFT = 0.03  # in points, over an hour
_OWN_PCT = 300.0  # each error is a new one after so much charge
_UNSHARED_PCT = 15.0
_KNEE_PCT = 0.3  # how far one cell's knee lies from another's
_SHARP_PCT = 2.0  # voltages that allow only so wide a span of differences are on a knee
_BEND = 2.0  # of the doubt in the slope, where the curve bends within reach
_FEATURE_PCT = 12.0  # the width of a curve's steps: across as wide a reach, its slope is unknown
_WAVE_MV = 2.5  # how far one cell's curve differs in shape from another's
_HISTORY_SHARE = 0.3  # of the hysteresis and the drop that the balancer has left in a cell
_NOISE_MV = 0.7  # of two readings
_STRAIN_SHARE = 0.01  # of the drop: two cells' thermistors are a degree apart
_OUTLIER = 0.1  # of an error's square: no one reading counts for more than three sigmas
_CALM = 4.0  # errors past two sigmas mean that the cell is weak, or is losing charge
_TELLING_MV_PER_PCT = const(3)  # but not on a flat curve, where that would take many points
_SURPRISE_PCT = 0.2  # what that adds to the doubt in its SOC, over a point
_PCT_PER_H = const(20)  # an hour counts as so many: a soft short drains a resting cell
_MOST_VARIANCE = const(64)  # 8 points: across a wider doubt no slope holds, and none is learned
_IDLE_PCT_H = 1.0  # C/100, as on float
_UNUSUAL = 0.3  # a capacity that has proved far from the others' may be this much further off


class ApartFilter(Filter):
    def __init__(
        self, differs: bool, sigma_pct: float, capacity_sigma: float, balancer_doubt: float = 0
    ) -> None:
        first = sigma_pct, capacity_sigma or _CAPACITY_SIGMA, _RESISTANCE_SIGMA, _RESISTANCE_SIGMA
        super().__init__(
            first + (1, 1, _BALANCER_SIGMA + balancer_doubt) if differs else (0,) * _UNSHARED
        )
        self._doubted = self._surprise = 0.0
        self._is_cycled = True

    def predict(self, moved_pct: float, given_pct: float, gross_pct: float, hours: float) -> None:
        """`given_pct` is the balancer's part of the charge that has been counted."""
        self._is_cycled = gross_pct > _IDLE_PCT_H * hours
        self.carry(SOC, CAPACITY, moved_pct)
        if given_pct:
            self.carry(SOC, _BALANCER, given_pct)
        drift = _LEAK_DRIFT**2 * hours + _BALANCER_DRIFT**2 * abs(given_pct)
        self.wander(
            SOC, drift + _SURPRISE_PCT**2 * self._surprise * (gross_pct + _PCT_PER_H * hours)
        )
        self.wander(CAPACITY, AGEING**2 * gross_pct)
        for place in (SERIES, _PAIRS):
            self.wander(place, _RESISTANCE_DRIFT**2 * gross_pct)
        self.fade(_OWN, exp(-gross_pct / _OWN_PCT), 1.0)
        self.fade(_UNSHARED, exp(-gross_pct / _UNSHARED_PCT), 1.0)

    def correct(self, cell: Any, typical: Any, pack: Any, size: float) -> None:
        """Measure how far this cell's comparison with the model differs from the typical one's."""
        least_pct, most_pct = cell.least_pct - typical.most_pct, cell.most_pct - typical.least_pct
        # No straight line stands for a knee, so there the voltages are read as SOCs.
        error_pct, span_pct = clamp(0, least_pct, most_pct), most_pct - least_pct
        if self._is_cycled:
            self.allow(SOC, CAPACITY, (error_pct / 2) ** 2)
        else:  # no capacity can explain an error that came while next to no charge moved
            self.wander(SOC, max(0, (error_pct / 2) ** 2 - self.variance(SOC)))
        if (variance := self.variance(SOC)) > _MOST_VARIANCE:
            self.measure((1,), 0, variance * _MOST_VARIANCE / (variance - _MOST_VARIANCE))
        if span_pct < _SHARP_PCT:
            noise = _KNEE_PCT**2 + (span_pct / 4) ** 2
            self.measure((1,), least_pct + span_pct / 2 - self.state[SOC], noise)
        elif error_pct:
            self.push(SOC, error_pct)
        else:
            self._compare(cell, typical, pack, size)

    def _compare(self, cell: Any, typical: Any, pack: Any, size: float) -> None:
        shape_pct = (cell.soc_pct - typical.soc_pct) / AXIS_LASTS_PCT * pack.sigmas[0]
        apart = self.variance(SOC) + (cell.soc_pct - typical.soc_pct) ** 2
        slope_doubt = _BEND * (cell.slope - cell.own_gains[SOC])
        slope_doubt += cell.slope * pack.reach_pct / _FEATURE_PCT
        unshared_mv = sqrt(
            cell.slope**2 * (shape_pct**2 + _KNEE_PCT**2)
            + ((cell.slope - typical.slope) * pack.place_sigma_pct) ** 2
            + slope_doubt**2 * apart
            + (cell.odd_mv + typical.sway_mv) ** 2
            + (_HISTORY_SHARE * (cell.history_mv - typical.history_mv)) ** 2
            + (size * _WAVE_MV) ** 2
        )
        error_mv = cell.error_mv - typical.error_mv
        error_mv -= cell.own_gains[SOC] * self.state[SOC] + unshared_mv * self.state[_UNSHARED]
        noise = (size * _NOISE_MV) ** 2 + (_STRAIN_SHARE * cell.strain_mv) ** 2
        self.measure(cell.own_gains + (unshared_mv,), error_mv, noise + _OUTLIER * error_mv**2)
        surprise = clamp(
            self.state[_OWN] ** 2 + self.state[_UNSHARED] ** 2 - _CALM, 0, MOST_SURPRISE
        )
        self._surprise = surprise * (cell.own_gains[SOC] > size * _TELLING_MV_PER_PCT)

    def doubt_capacity(self, off: float) -> None:
        """`off` is the share by which it is taken to differ from the typical cell's."""
        variance = (_UNUSUAL * off) ** 2
        self.widen(CAPACITY, variance - self._doubted)
        self._doubted = max(self._doubted, variance)
