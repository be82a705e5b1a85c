"""Capacity and a first OCV curve from a slow test, and each other log's SOC on that axis."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from evencell_sim.errors import InputError
from evencell_sim.files.logs import Log
from evencell_sim.fitting.chemistry import chemistry_of

Array = NDArray[np.float64]
SOC_PCT = np.array(
    [0, 0.5, 1, 2, 3, 5, 7.5, 10, 12.5, *range(15, 96, 5), 97, 98, 99, 99.5, 100], dtype=float
)
QUIET_C = 0.1  # up to this C-rate, a cell's voltage is near its OCV
ROOM_C = 25.0  # for a log without temperatures

_LEAST_ROWS = 20  # fewer show neither a curve nor a response
_FLOWING_SHARE = 0.2  # of a slow test's usual current; below it the cell rests or tapers
_LEAST_FALL = 0.1  # of its voltage: any chemistry falls by more from full to empty
_MOST_MISMATCH = 0.05  # of the capacity; past it, charge and discharge share no SOC axis
_WIDEST_GAP = 1.5  # of the median: at the ends the gap is polarisation and a shift in charge
# Half the gap between the slow charge and discharge of an A123 26650, on its plateau. That plateau
# is so flat that a discharge curve taken for the OCV would misread a charged cell by tens of points.
_LFP_HYSTERESIS_V = 0.02
_TOP_PCT = 0.3  # rows this near a log's most charge tell whether that was a full cell


@dataclass(frozen=True)
class Test:
    """One cell's log, without its blank rows. Of a pack's, it is the median cell's."""

    path: Path
    time_s: Array
    current_a: Array
    volts: Array
    temperature_c: Array
    soc_ref: Array | None

    @classmethod
    def of(cls, path: Path, log: Log) -> Test:
        good = np.isfinite(log.current_a) & np.isfinite(log.cell_v).any(axis=1)
        if good.sum() < _LEAST_ROWS:
            raise InputError(
                f"{path}: has {good.sum()} usable rows; a fit needs {_LEAST_ROWS} or more"
            )
        time_s, current_a = log.time_s[good], log.current_a[good]
        # Unlike the mean, the median keeps the curve's knees sharp and ignores one bad cell.
        volts = np.nanmedian(log.cell_v[good], axis=1)
        if log.balance_a is not None:
            current_a = current_a + np.median(np.nan_to_num(log.balance_a[good]), axis=1)
        celsius = np.full(len(time_s), ROOM_C)
        if log.temperature_c is not None and (known := np.isfinite(log.temperature_c)).any():
            celsius = np.interp(time_s, log.time_s[known], log.temperature_c[known])
        whole = log.soc_ref is not None and np.isfinite(log.soc_ref[good]).all()
        soc_ref = log.soc_ref[good] if whole and log.soc_ref is not None else None
        return cls(path, time_s, current_a, volts, celsius, soc_ref)

    @property
    def steps_s(self) -> Array:
        return np.diff(self.time_s, prepend=self.time_s[0])

    @property
    def charge_ah(self) -> Array:
        return np.cumsum(self.current_a * self.steps_s) / 3600


@dataclass(frozen=True)
class Curve:
    capacity_ah: float
    ocv_v: Array  # at SOC_PCT
    hysteresis_v: Array
    notes: list[str]
    from_slow_test: bool = True  # or else it began as a typical cell's


def _branch(test: Test, sign: int) -> tuple[Array, Array]:
    """Charge moved and voltage along the test's longest run in one direction."""
    charge_ah = sign * test.charge_ah
    end = int(np.argmax(charge_ah - np.minimum.accumulate(charge_ah)))
    start = int(np.argmin(charge_ah[: end + 1]))
    moved_ah, volts = charge_ah[start : end + 1] - charge_ah[start], test.volts[start : end + 1]
    amps = sign * test.current_a[start : end + 1]
    flowing = (amps > _FLOWING_SHARE * np.median(amps[amps > 0])) if (amps > 0).any() else amps > 0
    return np.maximum.accumulate(moved_ah[flowing]), volts[flowing]


def _without_charge(low_v: Array, chemistry: str) -> tuple[Array, str]:
    """The hysteresis to take when a slow test cannot show it, and that in words."""
    if chemistry != "lfp":
        return np.zeros_like(low_v), "none is fitted"
    assumed = f"{1000 * _LFP_HYSTERESIS_V:.0f} mV is assumed, as is typical of LFP"
    return np.full_like(low_v, _LFP_HYSTERESIS_V), assumed


def slow_curve(test: Test, chemistry: str | None = None) -> Curve:
    drawn_ah, down_v = _branch(test, -1)
    if len(drawn_ah) < _LEAST_ROWS or down_v[0] - down_v[-1] < _LEAST_FALL * down_v[0]:
        raise InputError(
            f"{test.path}: holds no discharge from full to empty; give the slow test as --ocv"
        )
    capacity_ah = float(drawn_ah[-1])
    low_v = np.interp(100 - SOC_PCT, 100 * drawn_ah / capacity_ah, down_v)
    given_ah, up_v = _branch(test, 1)
    if len(given_ah) < _LEAST_ROWS:
        reason = "holds no slow charge"
    elif abs(miss := given_ah[-1] / capacity_ah - 1) > _MOST_MISMATCH:
        reason = (
            f"has a charge of {given_ah[-1]:.3f} Ah, {100 * abs(miss):.1f} % "
            f"{'more' if miss > 0 else 'less'} than its discharge of {capacity_ah:.3f} Ah; "
            f"past {100 * _MOST_MISMATCH:.0f} % the charge curve is dropped"
        )
    else:
        high_v = np.interp(SOC_PCT, 100 * given_ah / given_ah[-1], up_v)
        gap_v = np.maximum(high_v - low_v, 0) / 2
        gap_v = np.minimum(gap_v, _WIDEST_GAP * np.median(gap_v))
        return Curve(capacity_ah, low_v + gap_v, gap_v, [])
    gap_v, taken = _without_charge(low_v, chemistry or chemistry_of(SOC_PCT, low_v))
    note = f"Hysteresis: {taken}. {test.path.name} {reason}."
    return Curve(capacity_ah, low_v + gap_v, gap_v, [note])


def soc_pct_of(test: Test, curve: Curve) -> Array:
    """The log's own reference, or else its charge counted from full or from its first voltage."""
    if test.soc_ref is not None:
        return 100 * test.soc_ref
    moved_pct, top = 100 * test.charge_ah / curve.capacity_ah, int(np.argmax(test.charge_ah))
    quiet = np.abs(test.current_a) < QUIET_C * curve.capacity_ah
    near_top = quiet & (moved_pct > moved_pct[top] - _TOP_PCT)
    if (test.volts[near_top] >= curve.ocv_v[-2]).any():
        return np.asarray(100 + moved_pct - moved_pct[top])
    return np.asarray(
        np.interp(test.volts[0], np.maximum.accumulate(curve.ocv_v), SOC_PCT) + moved_pct
    )
