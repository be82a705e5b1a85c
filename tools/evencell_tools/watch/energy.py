"""The energy that has gone into a pack and out of it, counted from the monitor's own readings."""

import json
from math import isfinite
from pathlib import Path

import numpy as np

from evencell_sim.errors import InputError
from evencell_tools.views.output import write_text
from evencell_tools.watch.readings import GAP_UPDATES, Rows, newest_first

_FORMAT = 1
_SAVE_S = 600.0  # spares a memory card; what came since is counted again from the log
_LEAST_GAP_S = 30.0  # a shorter pause is bridged, however often the board is asked


class Energy:
    """With a log, the totals are kept beside it, and go on from there."""

    def __init__(self, every_s: float, log: Path | None) -> None:
        self.in_wh = self.out_wh = 0.0
        self._gap_s = max(GAP_UPDATES * every_s, _LEAST_GAP_S)
        self._last_s, self._last_w, self._saved_s = 0.0, float("nan"), 0.0
        self._path = log and log.with_name(f"{log.name}.energy")
        if log and self._path and self._path.exists():
            self._recall(self._path, log)

    def add(self, rows: Rows) -> None:
        """By the mean of each two readings in a row."""
        watts = rows.pack_a * rows.cell_v.sum(axis=1)
        steps_s = np.diff(rows.time_s, prepend=self._last_s)
        means_w = (watts + np.append(self._last_w, watts[:-1])) / 2
        step_wh = np.nan_to_num(means_w * steps_s / 3600)[(steps_s > 0) & (steps_s <= self._gap_s)]
        self.in_wh += float(step_wh.clip(min=0).sum())
        self.out_wh -= float(step_wh.clip(max=0).sum())
        self._last_s, self._last_w = float(rows.time_s[-1]), float(watts[-1])

    def save(self, at_once: bool = False) -> None:
        if self._path and self._last_s and (at_once or abs(self._last_s - self._saved_s) > _SAVE_S):
            self._saved_s = self._last_s
            totals = {"time_s": self._last_s, "in_wh": self.in_wh, "out_wh": self.out_wh}
            write_text(self._path, json.dumps({"format": _FORMAT} | totals) + "\n", durable=True)

    def _recall(self, path: Path, log: Path) -> None:
        try:
            saved = json.loads(path.read_bytes())
            totals = [float(saved[key]) for key in ("time_s", "in_wh", "out_wh")]
            if saved["format"] != _FORMAT or not all(isfinite(n) and n >= 0 for n in totals):
                raise ValueError
        except ValueError, KeyError, TypeError:
            raise InputError(
                f"{path}: is damaged, or of a later release; delete it to count energy from 0"
            ) from None
        since_s, self.in_wh, self.out_wh = totals
        if not log.is_file():
            return
        later = [
            rows.as_one_cell()[kept]
            for rows in newest_first(log, since_s, log.stat().st_size)
            if (kept := rows.time_s >= since_s).any()
        ]
        for block in reversed(later):
            self.add(Rows(block, []))
