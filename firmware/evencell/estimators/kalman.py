"""An extended Kalman filter for each cell, run on five-second means.

Its states are the cell's SOC (s), the current sensor's offset (o), an error in the capacity (g)
and the model's own voltage error (b). That error drifts slowly, so holding it as a state keeps
repeated readings from counting as fresh evidence, which keeps the reported sigma honest.
"""

from array import array
from math import exp, sqrt

from evencell.cell import Cell
from evencell.estimators.counting import (
    ANCHOR_SIGMA_PCT,
    PPB_PER_PCT,
    UAS_PER_PCT_MAH,
    Counting,
    Window,
)
from evencell.events import EventLog
from evencell.readings import Readings
from evencell_hal.compat import clamp

# One tuning serves every cell. Most are standard deviations; a drift is that over an hour or
# over a point of charge. An offset of 1 is a point an hour, or C/100.
OFFSET = 2.8
OFFSET_DRIFT = 0.08
CAPACITY = 0.03
CAPACITY_DRIFT = 0.005
COUNTING_DRIFT = 0.005
BALANCING_DRIFT = 0.05
# The model's error: the fit's own, one along the SOC axis, and a share of the overpotential.
FIT = 2.0
AXIS_PCT = 2.0
STRAIN = 0.2
LOOP = 1.0  # and of the hysteresis
BIAS_PCT = 1.0  # it is a new error after so much charge, or time
BIAS_S = 30000.0
WHITE = 3.0  # a window's own noise, in units of that error
# An error that stays past CALM means that the cell is not what we think, so we doubt it again.
CALM = 1.5
SURPRISE_SOC = 0.045
SURPRISE_CAPACITY = 0.0035
UNSETTLED = 1.2  # a blind start's doubt about the slow RC pair, as a C-rate
AGEING = 0.05  # of a capacity's squared distance from nominal, added to its variance
LEARNING_PCT = 80.0  # the charge over which a steady load teaches the resistance
STEP_MV = 45.0  # the load step that would halve our doubt about the resistance

# These were tuned on the laboratory logs, and have no better reason than that.
_BLIND_SIGMAS = 4  # a blind start's doubt, in those of the voltage alone
_BLIND_LEAST_PCT = 6.0
_SURPRISE_PCT_H = 5  # time at rest counts as so much charge towards a surprise
_STEP_MEMORY = 200  # load steps after which an old one has faded from the resistance
_SMALL_DROP_MV = 20  # a drop under this teaches little about the resistance
_REACH_SIGMAS = 0.3  # the slope is taken across this much of our doubt
_REACH_LEAST_PCT = 1.0
_REACH_MOST_PCT = 20.0
_OFFSET_SHARING_H = 10  # how fast the cells' views of the offset are drawn together
_LEANING_HOURS = 30  # a load of C/30 before the start has taken the hysteresis all the way
_BEFORE_WINDOWS = 200  # whose mean load stands for the load before the start

# When the resistance may be learned.
_LOADED_HOURS = 25  # C/25 is a load, and less a rest
_STEP_HOURS = 20  # C/20 is a step, well clear of the sensor's noise
_STEP_SIGMA_PCT = 3  # the SOC is known well enough to look the resistance up
_STEADY_SIGMA_PCT = 5
_STEP_KNEE_PCT = 100  # off the knees: at this slope, the full voltage would span so many points
_STEADY_KNEE_PCT = 250
_LIKELY_FACTOR = 2  # a step that shows over twice the resistance, or under half, was no clean step

# Bounds, which keep one bad window, or rounding, from ruining the state.
_OUTLIER_SIGMAS = 3
_LEAST_NOISE_SHARE = 0.1  # a long window does not average the model's error away
_LEAST_RESISTANCE = 0.2
_MOST_RESISTANCE = 10.0
_LEAST_CAPACITY = 0.3
_MOST_CAPACITY = 1.5
_LEAST_CAPACITY_STEP = 0.8
_MOST_CAPACITY_STEP = 1.25
_MOST_OFFSET = 10.0
_LEAST_SOC_VARIANCE = 1e-4
_MOST_SOC_VARIANCE = 2500.0
_LEAST_CAPACITY_VARIANCE = 1e-6
_FRESH_SIGMA_PCT = 2.0  # after a broken covariance
_MOST_TIME_CONSTANTS = 50  # e to the minus this is nothing, and does not underflow
_NO_PAIR_TAU_S = 0.1  # a cell with no RC pair settles at once

# A cell's state is so many floats, with each variance at these places.
_STATE_FLOATS = 15
_SOC_AT = 0
_OFFSET_AT = 4
_CAPACITY_AT = 7
_BIAS_AT = 9


class Kalman(Counting):
    window_ms = 5000

    def __init__(self, cell: Cell, readings: Readings, events: EventLog) -> None:
        super().__init__(cell, readings, events)
        # For each cell: the covariance's upper triangle, then the last five names in `correct`.
        self._filters = [array("f", bytes(4 * _STATE_FLOATS)) for _ in self.soc_ppb]
        # After a blind start: how much of the slow RC pair and of the hysteresis is still
        # unknown, and the load that probably came before.
        self._unsettled = self._before_ma = 0.0
        self._unsure = 1.0
        self._last_ma, self._stepped = 0.0, False
        self._loaded_windows = 0

    def start(self) -> None:
        super().start()
        self._begin([max(_BLIND_LEAST_PCT, _BLIND_SIGMAS * sigma) for sigma in self.sigma_pct])
        self._unsettled = 1.0
        self._loaded_windows = int(
            abs(self.readings.pack_ma) > self.cell.capacity_mah // _LOADED_HOURS
        )

    def restore(self, soc_pct: list[float], sigma_pct: list[float]) -> None:
        super().restore(soc_pct, sigma_pct)
        self._begin(sigma_pct)

    def doubt(self, sigma_pct: float) -> None:
        super().doubt(sigma_pct)
        for state in self._filters:
            state[_SOC_AT] += sigma_pct * sigma_pct

    def _begin(self, sigma_pct: list[float]) -> None:
        for index, state in enumerate(self._filters):
            self.capacity_sigma[index] = sigma = self.capacity_sigma[index] or CAPACITY
            state[_SOC_AT], state[_OFFSET_AT], state[_CAPACITY_AT], state[_BIAS_AT] = (
                sigma_pct[index] ** 2,
                OFFSET**2,
                sigma**2,
                1.0,
            )

    def correct(self, index: int, window: Window, moved_pct: float, anchor_pct: float) -> float:
        ss, so, sg, sb, oo, og, ob, gg, gb, bb, bias, hysteresis, last_mv, last_drop_mv, steps = (
            self._filters[index]
        )
        cell, hours, gross = self.cell, window.elapsed_ms / 3600000, abs(moved_pct)
        capacity_mah, offset = self.capacity_mah[index], self.offset_pct_h[index]
        change = -offset * hours
        soc = self.soc_ppb[index] / PPB_PER_PCT + change
        if index == 0:
            self._forget_start(window, gross)
            self._share_offset(hours)
            pack_ma = window.sum_ma / max(window.samples, 1)
            self._last_ma, self._stepped = (
                pack_ma,
                abs(pack_ma - self._last_ma) * _STEP_HOURS > capacity_mah,
            )

        # Predict: s moves by the charge times (1 + g), less the offset.
        keep = exp(-gross / BIAS_PCT - window.elapsed_ms / (1000 * BIAS_S))
        surprise = max(0.0, bias * bias - CALM) * (gross + _SURPRISE_PCT_H * hours)
        new_so, new_sg = so + moved_pct * og - hours * oo, sg + moved_pct * gg - hours * og
        ss += moved_pct * (sg + new_sg) - hours * (so + new_so) + COUNTING_DRIFT**2 * gross
        ss += BALANCING_DRIFT**2 * abs(window.balance_uas[index]) / (UAS_PER_PCT_MAH * capacity_mah)
        ss += SURPRISE_SOC**2 * surprise
        so, sg, sb = new_so, new_sg, (sb + moved_pct * gb - hours * ob) * keep
        ob, gb, bias, bb = ob * keep, gb * keep, bias * keep, 1 + (bb - 1) * keep * keep
        oo += OFFSET_DRIFT**2 * hours
        gg += CAPACITY_DRIFT**2 * gross + SURPRISE_CAPACITY**2 * surprise
        if min(ss, oo, gg, bb) <= 0:  # rounding has broken the covariance: doubt afresh
            ss, oo, gg, bb = _FRESH_SIGMA_PCT**2, 1.0, CAPACITY**2, 1.0
            so = sg = sb = og = ob = gb = 0.0
        # Net charge moves the hysteresis, so brief reversals undo themselves.
        hysteresis = clamp(
            hysteresis + (moved_pct + change) * cell.hysteresis_rate / 100, -1.0, 1.0
        )

        # Measure, with H = (slope, 0, 0, doubt).
        slope, doubt, error, noise = 1.0, 0.0, anchor_pct - soc, ANCHOR_SIGMA_PCT**2
        if anchor_pct < 0 and window.samples:
            middle = clamp(soc - moved_pct * (1 - 1 / window.samples) / 2, 0.0, 100.0)
            error, slope, drop_mv, doubt = self._compare(
                index, window, middle, sqrt(ss), hysteresis
            )
            # Resistance shows in how the voltage follows a step in the load, if the SOC is
            # known well enough to look it up and is off the knees.
            scale, step_mv = self.resistance_scale[index], drop_mv - last_drop_mv
            shown = (error - last_mv) / step_mv if step_mv else 0.0
            likely = scale / _LIKELY_FACTOR < shown < _LIKELY_FACTOR * scale
            placed = ss < _STEP_SIGMA_PCT**2 and slope * _STEP_KNEE_PCT < cell.full_mv
            if steps and self._stepped and likely and placed:
                steps += step_mv * step_mv - (steps - STEP_MV**2) / _STEP_MEMORY
                scale = clamp(
                    scale + step_mv * (error - last_mv - scale * step_mv) / steps,
                    _LEAST_RESISTANCE,
                    _MOST_RESISTANCE,
                )
                self.resistance_scale[index] = scale
            elif slope * _STEADY_KNEE_PCT < cell.full_mv and ss < _STEADY_SIGMA_PCT**2:
                # Off the knees it also shows as an error that follows the current's direction.
                scale += (
                    gross
                    / LEARNING_PCT
                    * (error - scale * drop_mv)
                    * drop_mv
                    / (drop_mv * drop_mv + _SMALL_DROP_MV**2)
                )
                self.resistance_scale[index] = scale = clamp(
                    scale, _LEAST_RESISTANCE, _MOST_RESISTANCE
                )
            last_mv, last_drop_mv, steps = error, drop_mv, steps or STEP_MV**2
            error -= scale * drop_mv + doubt * bias
            noise = (WHITE * doubt) ** 2 * max(
                self.window_ms / window.elapsed_ms, _LEAST_NOISE_SHARE
            )
        if window.samples:
            ps, po = ss * slope + sb * doubt, so * slope + ob * doubt
            pg, pb = sg * slope + gb * doubt, sb * slope + bb * doubt
            weight = 1 / max(ps * slope + pb * doubt + noise, error * error / _OUTLIER_SIGMAS**2)
            ks, ko, kg, kb = ps * weight, po * weight, pg * weight, pb * weight
            ss, so, sg, sb = ss - ks * ps, so - ks * po, sg - ks * pg, sb - ks * pb
            oo, og, ob = oo - ko * po, og - ko * pg, ob - ko * pb
            gg, gb, bb = gg - kg * pg, gb - kg * pb, bb - kb * pb
            change, bias = change + ks * error, bias + kb * error
            self.offset_pct_h[index] = clamp(
                self.offset_pct_h[index] + ko * error, -_MOST_OFFSET, _MOST_OFFSET
            )
            # A cell that proves far from nominal was no typical cell, so trust nominal less.
            was_off = capacity_mah / cell.capacity_mah - 1
            capacity_mah /= clamp(1 + kg * error, _LEAST_CAPACITY_STEP, _MOST_CAPACITY_STEP)
            gg += AGEING * max(0.0, (capacity_mah / cell.capacity_mah - 1) ** 2 - was_off**2)
            self.capacity_mah[index] = clamp(
                capacity_mah,
                _LEAST_CAPACITY * cell.capacity_mah,
                _MOST_CAPACITY * cell.capacity_mah,
            )

        ss, gg = (
            clamp(ss, _LEAST_SOC_VARIANCE, _MOST_SOC_VARIANCE),
            max(gg, _LEAST_CAPACITY_VARIANCE),
        )
        kept = ss, so, sg, sb, oo, og, ob, gg, gb, bb, bias, hysteresis, last_mv, last_drop_mv
        self._filters[index] = array("f", kept + (steps,))
        self.sigma_pct[index], self.capacity_sigma[index] = sqrt(ss), sqrt(gg)
        return change if anchor_pct < 0 else anchor_pct - soc - offset * hours

    def _compare(
        self, index: int, window: Window, soc: float, sigma: float, hysteresis: float
    ) -> tuple[float, float, float, float]:
        """In mV: the voltage over the OCV, its slope, the nominal drop and the model's error."""
        cell, samples, capacity_mah = self.cell, window.samples, self.capacity_mah[index]
        ohms = cell.resistances_ohm(soc, self.readings.temperature_dc(index))
        offset_ma = self.offset_pct_h[index] * capacity_mah / 100
        drop_mv = (window.sum_ma / samples - offset_ma) * ohms[0]
        strain_mv, pair = abs(drop_mv), 0
        for balance_ma in self._lagged_balance_ma[index]:
            pair_mv = (window.sum_lagged_ma[pair] / samples + balance_ma - offset_ma) * ohms[
                pair + 1
            ]
            drop_mv, strain_mv, pair = drop_mv + pair_mv, strain_mv + abs(pair_mv), pair + 1
        drop_mv += self._unsettled * self._before_ma * ohms[-1]
        leaning = hysteresis + self._unsure * clamp(
            _LEANING_HOURS * self._before_ma / capacity_mah, -1.0, 1.0
        )
        # The slope is taken across part of our doubt, so one flat spot cannot blind us.
        reach = clamp(_REACH_SIGMAS * sigma, _REACH_LEAST_PCT, _REACH_MOST_PCT)
        low, high = max(0.0, soc - reach), min(100.0, soc + reach)
        slope = (cell.ocv_and_gap_mv(high)[0] - cell.ocv_and_gap_mv(low)[0]) / (high - low)
        ocv_mv, gap_mv = cell.ocv_and_gap_mv(soc)
        start_mv = (
            self._unsettled * UNSETTLED * capacity_mah * ohms[-1] + (self._unsure + LOOP) * gap_mv
        )
        doubt_mv = sqrt(
            (FIT * cell.error_mv) ** 2
            + (AXIS_PCT * slope) ** 2
            + (STRAIN * strain_mv) ** 2
            + start_mv**2
        )
        over_mv = window.sum_mv[index] / samples - ocv_mv - clamp(leaning, -1.0, 1.0) * gap_mv
        return over_mv, slope, drop_mv, doubt_mv

    def _share_offset(self, hours: float) -> None:
        """There is one sensor, so each cell's view of its offset is drawn to the median."""
        offsets, share = self.offset_pct_h, min(1.0, _OFFSET_SHARING_H * hours)
        ranked = sorted(offsets)
        median = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
        self.offset_pct_h = [offset + (median - offset) * share for offset in offsets]

    def _forget_start(self, window: Window, gross_pct: float) -> None:
        """A start under load had about that load before it too."""
        tau_s = self.cell.tau_s[-1] if self.cell.tau_s else _NO_PAIR_TAU_S
        self._unsettled *= exp(-min(window.elapsed_ms / (1000 * tau_s), _MOST_TIME_CONSTANTS))
        self._unsure *= exp(-gross_pct * self.cell.hysteresis_rate / 100)
        if 0 < self._loaded_windows < _BEFORE_WINDOWS:
            mean_ma = window.pack_uas / window.elapsed_ms
            self._before_ma += (mean_ma - self._before_ma) / self._loaded_windows
            self._loaded_windows += 1


ESTIMATOR = Kalman
