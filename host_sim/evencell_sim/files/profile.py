"""The current that a `Follow` step takes from a log."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from evencell_sim.errors import InputError, suggest


@dataclass(frozen=True)
class Profile:
    time_s: Sequence[float]  # from 0
    charge_as: Sequence[float]
    notes: list[str]

    def charge_at(self, time_s: float) -> float:
        row = bisect_right(self.time_s, time_s)
        if row == len(self.time_s):
            return self.charge_as[-1]
        part = (time_s - self.time_s[row - 1]) / (self.time_s[row] - self.time_s[row - 1])
        return self.charge_as[row - 1] + part * (self.charge_as[row] - self.charge_as[row - 1])


def read_profile(path: Path, keys: dict[str, Any]) -> Profile:
    """`keys` is the scenario's `[follow]` table."""
    import numpy as np

    from evencell_sim.files.logs import LogOptions, read_log

    names = [field.name for field in fields(LogOptions)]
    for key, value in keys.items():
        if key not in names:
            raise InputError(f"follow.{key}: unknown key; {suggest(key, names)}")
        kind, wanted = (int, "a whole number") if key == "series_cells" else (str, "text in quotes")
        if not isinstance(value, kind):
            raise InputError(f"follow.{key}: give {wanted}")
    log = read_log(path, LogOptions(**keys), needs_voltage=False, hint=lambda key: f"follow.{key}")
    time_s = log.time_s - log.time_s[0]
    charge_as = np.cumsum(np.nan_to_num(log.current_a) * np.diff(time_s, prepend=0))
    return Profile(
        time_s.tolist(), charge_as.tolist(), [f"{path.name}: {note}" for note in log.notes]
    )
