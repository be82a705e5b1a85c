"""Places logs on the SOC axis, and finds the capacity, by their voltages.

A search over rough voltages gives the start. Levenberg-Marquardt steps then move the counts
together with the curve and the resistances, on a sample of the rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from evencell_sim.fitting import prior
from evencell_sim.fitting.counts import SCALE, Count, pins
from evencell_sim.fitting.curve import QUIET_C, SOC_PCT, Array, Curve, Test
from evencell_sim.fitting.model import Index, Rows, hysteresis, progress, spread

_SAMPLE_ROWS = 4000  # in all: many times what the logs are worth, and a few seconds of work
_WORTH_ROWS = 60.0  # independent ones in a full discharge
_ROW_SHARE = 0.003  # of its voltage, a row is off: 10 mV, with the log's own slow error
_OUTLIER_SIGMAS = 3.0  # past this, a row's pull fades, as with Cauchy's loss
_COLD_POWER = 2  # of Arrhenius's factor: a row's error grows as the resistance does
# A load may pull a cell below its voltage at this SOC by resistance alone, so such rows are left out.
_KNEE_PCT = 5.0
_ROUGH_SHARE = 0.01  # of its voltage, a rough OCV is off
_SEARCH_ROWS = 100  # of each stretch: enough to tell the start within the search's step
_SEARCH_PCT = np.arange(0.0, 100.5, 1.0)
_SEARCH_SPANS = np.geomspace(1.0, 5.0, 34)  # capacities in steps of 5 %, over the span of charge
_OUTSIDE_SHARE = 0.01  # of its voltage: the curve runs on so steeply, a point, past its ends
_CHORD_PCT = 0.25  # to each side, for the model's slope; less than the curve's finest step
_HYSTERESIS_RATE = 20.0  # that of an A123 26650; the last fit chooses its own
_HYSTERESIS_DOUBT = 0.4  # of a typical cell's
_ANY_CAPACITY = 1.0  # as a share: a doubt that only keeps the equations solvable
_ROUNDS = 40  # most fits settle in a dozen
_SETTLED_COST = 0.01  # a tenth of a sigma, squared
_DAMPINGS = (0.0, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0)  # tried in turn until the cost falls
_LONGEST_STEP = 1.0  # of a resistance's logarithm, in one round


@dataclass(frozen=True)
class Placement:
    tests: list[Test]  # with the SOC that was found as their `soc_ref`
    capacity_ah: float
    capacity_error_pct: float  # one sigma
    hysteresis_factor: float  # on the curve's
    saw_full: bool
    saw_empty: bool


def _search(counts: list[Count], curve: Curve, capacities_ah: Array) -> Array:
    """The counts that lay the rough voltages best on the curve."""
    costs = np.zeros(len(capacities_ah))
    tries = np.zeros((len(capacities_ah), counts[-1].offset + 1))
    tries[:, SCALE], rough_v = 100 / capacities_ah, _ROUGH_SHARE * np.median(curve.ocv_v)
    for count in counts:
        told = progress(count.test, capacities_ah[0])
        stretches = np.split(np.arange(len(told)), count.cuts)
        for start, rows in zip(count.starts, stretches, strict=True):
            rows = rows[spread(told[rows], _SEARCH_ROWS)]
            soc_pct = _SEARCH_PCT[:, None] + tries[:, SCALE, None, None] * count.charge_ah[rows]
            errors_v = np.interp(soc_pct, SOC_PCT, curve.ocv_v) - count.rough_v[rows]
            errors = (errors_v / rough_v) ** 2 + (soc_pct - soc_pct.clip(0, 100)) ** 2
            by_start = np.log1p(errors).mean(axis=2) * np.ptp(told[rows])
            costs += by_start.min(axis=1)
            tries[:, start] = _SEARCH_PCT[by_start.argmin(axis=1)]
    return np.asarray(tries[costs.argmin()])


class _Problem:
    """The unknowns are the prior's, then a factor on the hysteresis, then the counts'."""

    def __init__(self, counts: list[Count], curve: Curve, first: Array, doubt: float) -> None:
        self.curve, self.pins = curve, pins(counts, curve)
        self._sample(counts, first)
        mean, stiffness = prior.belief(curve)
        self.factor, self.counted = len(mean), slice(len(mean) + 1, None)
        ties = [tie for count in counts for tie in count.ties(curve.capacity_ah, len(first))]
        ties += [*self.pins, (np.eye(len(first))[SCALE], first[SCALE], doubt * first[SCALE])]
        sums = np.array([row / sigma for row, _, sigma in ties])
        values = np.array([value / sigma for _, value, sigma in ties])
        self.mean = np.r_[mean, 1.0, np.linalg.lstsq(sums, values, rcond=None)[0]]
        self.stiffness = block_diag(stiffness, _HYSTERESIS_DOUBT**-2, sums.T @ sums)
        self.start = np.r_[mean, 1.0, first]

    def _sample(self, counts: list[Count], first: Array) -> None:
        capacity_ah = self.curve.capacity_ah
        tolds = [progress(count.test, capacity_ah) for count in counts]
        each = sum(told[-1] for told in tolds) / _SAMPLE_ROWS
        parts, columns, worths = [], [], []
        for count, told in zip(counts, tolds, strict=True):
            rows: Index = spread(told, 2 + int(told[-1] / each))
            test, soc_pct = count.test, count.soc_pct(first)
            states = hysteresis(soc_pct, _HYSTERESIS_RATE)[:, None]
            whole = (soc_pct, test.temperature_c, count.lagged_a / capacity_ah, states, test.volts)
            parts.append([values[rows] for values in whole])
            columns.append(count.columns(rows, len(first)))
            worths.append(np.full(len(rows), min(1.0, _WORTH_ROWS * told[-1] / len(rows))))
        self.rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
        self.columns, self.worths = np.vstack(columns), np.concatenate(worths)
        # Cold rows count less: their slow sag near empty is easily taken for the end of the curve.
        cold = prior.arrhenius(self.rows.temperature_c).clip(1.0)
        self.worths *= (cold.min() / cold) ** _COLD_POWER
        knee_v = np.interp(_KNEE_PCT, SOC_PCT, self.curve.ocv_v - self.curve.hysteresis_v)
        loaded = self.rows.currents[:, :2].min(axis=1) < -QUIET_C
        self.worths[loaded & (self.rows.volts < knee_v)] = 0.0
        self.sigmas_v = _ROW_SHARE * np.median(self.curve.ocv_v) / np.sqrt(self.rows.trust)

    def _modelled_v(self, guess: Array, shift_pct: float = 0.0) -> Array:
        soc_pct = self.columns @ guess[self.counted] + shift_pct
        rows = replace(self.rows, soc_pct=soc_pct, states=self.rows.states * guess[self.factor])
        outside_v = _OUTSIDE_SHARE * rows.volts * (soc_pct - soc_pct.clip(0, 100))
        answer = prior.linear(guess[: self.factor])[0]
        return np.asarray(rows.modelled_v(self.curve, 0, answer) + outside_v)

    def cost(self, guess: Array) -> float:
        errors = (self.rows.volts - self._modelled_v(guess)) / self.sigmas_v / _OUTLIER_SIGMAS
        away = guess - self.mean
        of_rows = _OUTLIER_SIGMAS**2 * self.worths @ np.log1p(errors**2)
        return float(of_rows + away @ self.stiffness @ away)

    def linearised(self, guess: Array) -> tuple[Array, Array]:
        """The normal matrix and its right-hand side."""
        rows = replace(self.rows, soc_pct=self.columns @ guess[self.counted])
        rise_v = self._modelled_v(guess, _CHORD_PCT) - self._modelled_v(guess, -_CHORD_PCT)
        gap_v = rows.states * np.interp(rows.soc_pct, SOC_PCT, self.curve.hysteresis_v)[:, None]
        by_count = self.columns * (rise_v / (2 * _CHORD_PCT))[:, None]
        slopes = np.hstack(
            [rows.columns() * prior.linear(guess[: self.factor])[1], gap_v, by_count]
        )
        errors = (rows.volts - self._modelled_v(guess)) / self.sigmas_v
        roots = np.sqrt(self.worths / (1 + (errors / _OUTLIER_SIGMAS) ** 2))
        slopes *= (roots / self.sigmas_v)[:, None]
        pull = slopes.T @ (roots * errors) - self.stiffness @ (guess - self.mean)
        return slopes.T @ slopes + self.stiffness, pull


def _settle(problem: _Problem) -> tuple[Array, Array]:
    """The best unknowns, and their covariance."""
    guess, cost = problem.start, problem.cost(problem.start)
    logarithms = slice(prior.TABLES.start, problem.factor)
    for _ in range(_ROUNDS):
        normal, pull = problem.linearised(guess)
        before = cost
        for damping in _DAMPINGS:
            step = np.linalg.solve(normal + damping * np.diag(np.diag(normal)), pull)
            step /= max(1.0, np.abs(step[logarithms]).max() / _LONGEST_STEP)
            if (tried := problem.cost(guess + step)) < cost:
                guess, cost = guess + step, tried
                break
        if before - cost < _SETTLED_COST:
            break
    return guess, np.asarray(np.linalg.inv(normal), dtype=float)


def place(tests: list[Test], curve: Curve, capacity_doubt: float | None) -> Placement:
    """The curve's capacity is doubted by that share. With None, it is only the least possible."""
    counts: list[Count] = []
    for test in tests:
        counts.append(Count(test, counts[-1].offset + 1 if counts else SCALE + 1))
    # An offset swells the span of a long log, so the search starts below that.
    least_ah = min(curve.capacity_ah, max(np.ptp(part) for part in _stretches_ah(counts)))
    capacities_ah = np.array([curve.capacity_ah]) if capacity_doubt else least_ah * _SEARCH_SPANS
    first = _search(counts, curve, capacities_ah)
    curve = replace(curve, capacity_ah=100 / first[SCALE])
    problem = _Problem(counts, curve, first, capacity_doubt or _ANY_CAPACITY)
    guess, covariance = _settle(problem)
    found, doubts = guess[problem.counted], covariance[problem.counted, problem.counted]
    return Placement(
        [replace(count.test, soc_ref=count.soc_pct(found) / 100) for count in counts],
        float(100 / found[SCALE]),
        float(100 * np.sqrt(doubts[SCALE, SCALE]) / abs(found[SCALE])),
        max(0.0, float(guess[problem.factor])),
        saw_full=any(value == 100 for _, value, _ in problem.pins),
        saw_empty=any(value == 0 for _, value, _ in problem.pins),
    )


def _stretches_ah(counts: list[Count]) -> list[Array]:
    return [part for count in counts for part in np.split(count.charge_ah, count.cuts)]
