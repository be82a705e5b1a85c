"""Feeds a log through the firmware's estimator, on any target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evencell.controller import CONFIG_FORMAT
from evencell_sim.builder.firmware import DEFAULT_ESTIMATOR, cell_config, check_estimator
from evencell_sim.errors import InputError
from evencell_sim.files.cell import CellType
from evencell_sim.files.logs import Log
from evencell_sim.targets import Target

Array = NDArray[np.float64]
SETTLE_S = 600.0
BAND_SIGMAS = 1.96
_LEAST_ERROR_MA = 0.5  # a row holds whole milliamperes
_BATCH = 2000
_USUAL_C = 25.0  # where a log gives no temperature
# A gap is a step longer than this, and so many times those beside it.
_GAP_MS, _GAP_RATIO = 30_000, 20
_RECENT_ROWS = 60  # their mean current stands for a gap's
_STEADY_SHARE = 0.05  # a current that varied by less is taken to have gone on
_PAUSE_MS = 600_000  # in a longer gap, an unsteady load is taken to have stopped
_MOST_DOUBT_BP = 3000  # the sigma of an estimator that knows nothing
_UNREAD_SHARES = (0.2, 1.3)  # of `empty_v` and of `full_v`: past these, a voltage is no reading
_MOST_C_RATE = 40


@dataclass(frozen=True)
class Estimate:
    """Rows by cells, in points."""

    soc_pct: Array
    sigma_pct: Array
    notes: list[str]

    def score(self, log: Log) -> dict[str, float] | None:
        """Against `soc_ref`, after the first 600 s if the log is longer than that."""
        if log.soc_ref is None or not (rows := np.isfinite(log.soc_ref)).any():
            return None
        late = rows & (log.time_s >= log.time_s[0] + SETTLE_S)
        rows = late if late.any() else rows
        error = self.soc_pct.mean(axis=1)[rows] - 100 * log.soc_ref[rows]
        inside = np.abs(error) <= BAND_SIGMAS * self.sigma_pct.mean(axis=1)[rows]
        return {
            "rmse_pct": float(np.sqrt(np.mean(error**2))),
            "max_error_pct": float(np.abs(error).max()),
            "inside_band_pct": float(100 * inside.mean()),
        }


def _held(values: Array, before: float) -> Array:
    """Each blank takes the last reading."""
    last = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), -1))
    return np.where(last >= 0, values[last], before)


def _across_gaps(log: Log, step_ms: Array, capacity_ah: float) -> tuple[Array, Array]:
    """Each row's current, and the doubt that it adds. In a gap, one row's current says little."""
    amps, doubt_bp = _held(log.current_a, 0.0), np.zeros(len(step_ms))
    around_ms = np.maximum(np.roll(step_ms, 1), np.roll(step_ms, -1))
    gaps = np.nonzero((step_ms > _GAP_MS) & (step_ms > _GAP_RATIO * around_ms))[0]
    for row in gaps:
        recent = amps[max(row - _RECENT_ROWS, 0) : row + 1]
        if amps[row] and np.ptp(recent) > _STEADY_SHARE * np.abs(recent).max():
            moved_bp = np.abs(recent).mean() * step_ms[row] / 360 / capacity_ah
            doubt_bp[row] = min(_MOST_DOUBT_BP, moved_bp)
            amps[row] = recent.mean() * (step_ms[row] < _PAUSE_MS)
    return amps, doubt_bp


def _rows(log: Log, cell: CellType, notes: list[str]) -> NDArray[np.int64]:
    """In the form of `Replay.feed`. The reference is no part of them."""
    step_ms = np.diff(np.round((log.time_s - log.time_s[0]) * 1000), prepend=0)
    amps, doubt_bp = _across_gaps(log, step_ms, cell.capacity_ah)
    if doubt_bp.any():
        notes.append(
            f"{np.count_nonzero(doubt_bp)} gap(s) under load: the uncertainty was widened there"
        )
    celsius = np.full(len(amps), _USUAL_C)
    if log.temperature_c is not None:
        celsius = _held(log.temperature_c, _USUAL_C)
    low_share, high_share = _UNREAD_SHARES
    is_read = (log.cell_v > low_share * cell.empty_v) & (log.cell_v < high_share * cell.full_v)
    cell_mv = np.where(is_read, log.cell_v * 1000, 0)
    columns = [step_ms, doubt_bp, amps * 1000, celsius * 10, cell_mv]
    if log.balance_a is not None:
        columns.append(np.nan_to_num(log.balance_a) * 1000)
    return np.round(np.column_stack(columns)).astype(np.int64)


def _check_fits(log: Log, cell: CellType) -> None:
    typical_v = np.nanmedian(log.cell_v) if np.isfinite(log.cell_v).any() else 0.0
    if not 0.8 * cell.min_v < typical_v < 1.02 * cell.max_v:
        span = f"{cell.min_v:g} to {cell.max_v:g} V"
        raise InputError(
            f"its cells are near {typical_v:.2f} V, but this cell spans {span}; check --cell"
        )
    if (most_a := np.abs(np.nan_to_num(log.current_a)).max()) > _MOST_C_RATE * cell.capacity_ah:
        raise InputError(
            f"{most_a:.0f} A is too much for {cell.capacity_ah:g} Ah; give --nominal-ah "
            "or --current-unit"
        )


def replay(
    log: Log,
    cell: CellType,
    soc0_pct: float | None = None,
    estimator: str | None = None,
    target: Target | None = None,
    progress: Callable[[int], Any] = int,
    current_error_a: float | None = None,
) -> Estimate:
    """`current_error_a` is the most that the log's current may be off; by default, C/1000."""
    _check_fits(log, cell)
    cells, notes = log.cell_v.shape[1], list[str]()
    config = {
        "format": CONFIG_FORMAT,
        "cells": cells,
        "thermistors": 1,
        "stacked_taps": False,
        "settings": {},
    }
    config |= {"cell": cell_config(cell), "soc0_pct": soc0_pct, "tell_misfit": True}
    if current_error_a is not None:
        config["current_error_ma"] = max(1000 * current_error_a, _LEAST_ERROR_MA)
    config["estimator"] = check_estimator(estimator or DEFAULT_ESTIMATOR)
    rows = _rows(log, cell, notes)
    step_ms, _, pack_ma, *_ = rows.T
    swing_ah = np.ptp(np.cumsum(step_ms * (pack_ma / 3.6e9)))
    if swing_ah > 1.5 * cell.capacity_ah:
        notes.append(
            f"the log spans {swing_ah:.1f} Ah but the cell holds {cell.capacity_ah:g}; "
            "see --nominal-ah"
        )

    def batches() -> Iterator[list[list[int]]]:
        for start in range(0, len(rows), _BATCH):
            progress(start)
            yield rows[start : start + _BATCH].tolist()

    answers = np.concatenate(
        [np.array(batch) / 100 for batch in (target or Target()).replay(config, batches())]
    )
    if answers[-1, 2 * cells :].any():
        notes.append(
            "the cell file does not fit this log, so the voltage had little say; "
            "make one for your cell with `evencell fit`"
        )
    return Estimate(answers[:, :cells], answers[:, cells : 2 * cells], notes)
