"""Fits the OCV curve's correction and every resistance at once.

With the RC time constants fixed, voltage is linear in all of them, so one bounded least-squares
problem has the answer. Penalties keep the tables smooth, and fill them by Arrhenius' law where
no log reaches.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.optimize import isotonic_regression, lsq_linear

from evencell_sim.fitting.curve import SOC_PCT, Array, Curve, Test, soc_pct_of

TAU_S = (5.0, 40.0, 400.0)
TABLE_SOC_PCT = np.array([0, 10, 15, 20, 30, 45, 60, 75, 90, 100], dtype=float)
TABLE_C = np.array([-20, -10, 0, 10, 25, 45], dtype=float)
_ACTIVATION_K = 3000.0
_RATES = (5.0, 10.0, 20.0, 40.0, 80.0, 160.0)
_ALL_WEIGHT = 6.0  # of all logs together, beside the stiffnesses below
_PULSE_WEIGHT = 0.3  # of a whole log, beside a drive's 1
_SOC_STIFFNESS = 0.02
_HEAT_STIFFNESS = 0.012
_CURVE_STIFFNESS = 0.06
_STRAIN = 4.0  # the C-rate at 25 C where a row counts half
_CHUNK = 20_000
_ARRHENIUS = np.exp(_ACTIVATION_K * (1 / (TABLE_C + 273.15) - 1 / 298.15))
_TABLE_SIZE = len(TABLE_C) * len(TABLE_SOC_PCT)


@dataclass(frozen=True)
class Fit:
    curve: Curve
    hysteresis_rate: float
    tables_ohm: Array  # series, then each RC pair; by temperature, then SOC
    modelled_v: list[Array]  # for each test
    error_v: float  # typical, at small currents


def _hats(values: Array, nodes: Array) -> Array:
    return np.stack([np.interp(values, nodes, row) for row in np.eye(len(nodes))], axis=1)


def _follow(inputs: Array, decays: Array) -> Array:
    outputs, state = [], 0.0
    for value, decay in zip(inputs.tolist(), decays.tolist(), strict=True):
        state = value + (state - value) * decay
        outputs.append(state)
    return np.array(outputs)


class _Problem:
    """One test's regressors. Currents are in units of the capacity."""

    def __init__(self, test: Test, curve: Curve, weight: float) -> None:
        self.test, self.curve, self.soc_pct = test, curve, soc_pct_of(test, curve)
        rate = test.current_a / curve.capacity_ah
        self._rates = np.stack(
            [rate, *(_follow(rate, np.exp(-test.steps_s / tau)) for tau in TAU_S)], axis=1
        )
        # Large overpotentials are the least linear, and the least use to an estimator.
        strain = np.abs(self._rates).max(axis=1) * np.interp(
            test.temperature_c, TABLE_C, _ARRHENIUS
        )
        self.trust = 1 / (1 + (strain / _STRAIN) ** 2)
        self.weights = self.trust * weight / len(rate)

    def base_v(self, hysteresis_rate: float) -> Array:
        moved = np.diff(self.soc_pct, prepend=self.soc_pct[0]) / 100
        # Net charge moves the hysteresis, so brief reversals undo themselves, as in the firmware.
        steps, start = (moved * hysteresis_rate).tolist(), float(self.soc_pct[0] > 97)
        state = np.array(
            [*accumulate(steps, lambda h, step: max(-1.0, min(1.0, h + step)), initial=start)][1:]
        )
        gap_v = np.interp(self.soc_pct, SOC_PCT, self.curve.hysteresis_v)
        return np.asarray(np.interp(self.soc_pct, SOC_PCT, self.curve.ocv_v) + state * gap_v)

    def chunks(self) -> list[slice]:
        return [slice(start, start + _CHUNK) for start in range(0, len(self.soc_pct), _CHUNK)]

    def columns(self, rows: slice) -> Array:
        soc_pct = self.soc_pct[rows]
        by_heat = _hats(self.test.temperature_c[rows], TABLE_C) * _ARRHENIUS
        place = (by_heat[:, :, None] * _hats(soc_pct, TABLE_SOC_PCT)[:, None, :]).reshape(
            len(soc_pct), -1
        )
        tables = (self._rates[rows, :, None] * place[:, None, :]).reshape(len(soc_pct), -1)
        return np.hstack([_hats(soc_pct, SOC_PCT), tables])


def _penalty() -> Array:
    socs, heats, nodes = np.eye(len(TABLE_SOC_PCT)), np.eye(len(TABLE_C)), np.eye(len(SOC_PCT))
    table = np.vstack(
        [
            _SOC_STIFFNESS * np.kron(heats, np.diff(socs, axis=0)),
            _HEAT_STIFFNESS * np.kron(np.diff(heats, axis=0), socs),
        ]
    )
    curve = np.vstack([_CURVE_STIFFNESS * nodes, nodes[-1:], 0.5 * np.diff(nodes, axis=0)])
    size = len(SOC_PCT) + (1 + len(TAU_S)) * _TABLE_SIZE
    penalty = 1e-9 * np.eye(size)
    penalty[: len(SOC_PCT), : len(SOC_PCT)] += curve.T @ curve
    penalty[len(SOC_PCT) :, len(SOC_PCT) :] += np.kron(np.eye(1 + len(TAU_S)), table.T @ table)
    return penalty


def fit_cell(curve: Curve, pulses: list[Test], drives: list[Test]) -> Fit:
    weight = _ALL_WEIGHT / (_PULSE_WEIGHT * len(pulses) + len(drives))
    problems = [_Problem(test, curve, _PULSE_WEIGHT * weight) for test in pulses]
    problems += [_Problem(test, curve, weight) for test in drives]
    rates = _RATES if curve.hysteresis_v.any() else _RATES[:1]
    normal = _penalty()
    moments, squares = np.zeros((len(normal), len(rates))), np.zeros(len(rates))
    for problem in problems:
        gaps_v = np.stack([problem.test.volts - problem.base_v(rate) for rate in rates], axis=1)
        squares += problem.weights @ gaps_v**2
        for rows in problem.chunks():
            columns = problem.columns(rows)
            weighted = columns.T * problem.weights[rows]
            normal, moments = normal + weighted @ columns, moments + weighted @ gaps_v[rows]
    best = int(np.argmin(squares - (moments * np.linalg.solve(normal, moments)).sum(axis=0)))
    factor = np.linalg.cholesky(normal)
    lowest = np.r_[
        np.full(len(SOC_PCT), -np.inf),
        np.full(_TABLE_SIZE, 1e-3),
        np.zeros(len(TAU_S) * _TABLE_SIZE),
    ]
    answer = lsq_linear(
        factor.T, np.linalg.solve(factor, moments[:, best]), (lowest, np.inf), "bvls"
    ).x

    modelled = [
        problem.base_v(rates[best])
        + np.concatenate([problem.columns(rows) @ answer for rows in problem.chunks()])
        for problem in problems
    ]
    errors = [
        np.abs(v - p.test.volts)[p.trust > 0.5] for v, p in zip(modelled, problems, strict=True)
    ]
    error_v = float(np.mean([1.48 * np.median(error) for error in errors if len(error)] or [0.02]))
    tables = (
        answer[len(SOC_PCT) :].reshape(-1, len(TABLE_C), len(TABLE_SOC_PCT)) * _ARRHENIUS[:, None]
    )
    fitted = Curve(
        curve.capacity_ah,
        _rising(curve.ocv_v + answer[: len(SOC_PCT)]),
        curve.hysteresis_v,
        curve.notes,
    )
    return Fit(fitted, rates[best], tables / curve.capacity_ah, modelled, error_v)


def _rising(volts: Array) -> Array:
    """The nearest curve that rises by at least 0.04 mV a point, so that it can be inverted."""
    tilt_v = 4e-5 * SOC_PCT
    return np.asarray(isotonic_regression(volts - tilt_v).x + tilt_v)
