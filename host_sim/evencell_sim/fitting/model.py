"""The firmware's cell model over the rows of a log. Currents are C-rates."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from evencell_sim.fitting import prior
from evencell_sim.fitting.curve import SOC_PCT, Array, Curve, Test
from evencell_sim.fitting.prior import TABLE_C, TABLE_SOC_PCT, TAU_S

Index = NDArray[np.intp]

_STRAIN = 2.0  # at so many C, a row is off by as much again as at rest: large drops are not linear
_CHARGED_PCT = 97.0  # a log that starts above this has just been charged
_REST_S = 2 * 86400.0  # so long a rest tells about as much as one full discharge


def hats(values: Array, nodes: Array) -> Array:
    """Each node's share in a linear interpolation: values by nodes."""
    return np.stack([np.interp(values, nodes, row) for row in np.eye(len(nodes))], axis=1)


def _follow(inputs: Array, decays: Array) -> Array:
    outputs, state = [], 0.0
    for value, decay in zip(inputs.tolist(), decays.tolist(), strict=True):
        state = value + (state - value) * decay
        outputs.append(state)
    return np.array(outputs)


def lagged_a(test: Test) -> Array:
    """The current, then its share in the resistor of each RC pair."""
    lagged = (_follow(test.current_a, np.exp(-test.steps_s / tau_s)) for tau_s in TAU_S)
    return np.stack([test.current_a, *lagged], axis=1)


def hysteresis(soc_pct: Array, rate: float) -> Array:
    """From -1 to 1. Net charge moves it, so brief reversals undo themselves."""
    steps = (np.diff(soc_pct) / 100 * rate).tolist()
    start = float(soc_pct[0] > _CHARGED_PCT)
    states = accumulate(steps, lambda state, step: max(-1.0, min(1.0, state + step)), initial=start)
    return np.array(list(states))


def progress(test: Test, capacity_ah: float) -> Array:
    """How much a log has told by each row, in full discharges."""
    steps_s = np.minimum(test.steps_s, prior.TAU_S[-1])  # a gap tells nothing
    return np.cumsum(steps_s * (np.abs(test.current_a) / 3600 / capacity_ah + 1 / _REST_S))


def spread(told: Array, count: int) -> Index:
    """Up to `count` rows, evenly along `progress`, so that days of rest do not drown the drives."""
    return np.unique(np.searchsorted(told, np.linspace(told[0], told[-1], count)))


@dataclass(frozen=True)
class Rows:
    """Rows with their history worked in, so that any of them can be taken alone."""

    soc_pct: Array
    temperature_c: Array
    currents: Array  # rows by tables
    states: Array  # of hysteresis: rows by the rates that are tried
    volts: Array

    def __getitem__(self, index: slice | Index) -> Rows:
        return Rows(*(values[index] for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.volts)

    @property
    def trust(self) -> Array:
        """1 at rest, and less under strain."""
        strain = np.abs(self.currents).max(axis=1) * prior.arrhenius(self.temperature_c)
        return np.asarray(1 / (1 + (strain / _STRAIN) ** 2))

    def base_v(self, curve: Curve) -> Array:
        """What the uncorrected curve explains: rows by rates."""
        gap_v = np.interp(self.soc_pct, SOC_PCT, curve.hysteresis_v)
        ocv_v = np.interp(self.soc_pct, SOC_PCT, curve.ocv_v)
        return np.asarray(ocv_v[:, None] + self.states * gap_v[:, None])

    def columns(self) -> Array:
        """The voltage that each unknown adds."""
        by_heat, by_soc = hats(self.temperature_c, TABLE_C), hats(self.soc_pct, TABLE_SOC_PCT)
        place = (by_heat[:, :, None] * by_soc[:, None, :]).reshape(len(self), 1, -1)
        tables = self.currents[:, :, None] * place
        return np.hstack([hats(self.soc_pct, SOC_PCT), tables.reshape(len(self), -1)])

    def modelled_v(self, curve: Curve, choice: int, answer: Array) -> Array:
        """The base at one rate, plus `columns() @ answer` without the memory that takes."""
        by_heat, by_soc = hats(self.temperature_c, TABLE_C), hats(self.soc_pct, TABLE_SOC_PCT)
        correction_v = np.interp(self.soc_pct, SOC_PCT, answer[prior.CURVE])
        volts = self.base_v(curve)[:, choice] + correction_v
        tables = answer[prior.TABLES].reshape(prior.TABLES_SHAPE)
        for table, current in zip(tables, self.currents.T, strict=True):
            volts += current * (by_heat @ table * by_soc).sum(axis=1)
        return np.asarray(volts)
