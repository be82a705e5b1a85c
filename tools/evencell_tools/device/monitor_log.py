"""The monitor's CSV log. Each row is written whole, and an existing log is added to."""

import csv
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from evencell_sim.errors import InputError
from evencell_tools.views.output import CSV_FORMAT, csv_safe


def _row(status: dict[str, Any], time_s: float) -> dict[str, Any]:
    cells = len(status["cell_mv"])
    row: dict[str, Any] = {"time_s": round(time_s, 3), "current_a": status["pack_ma"] / 1000}
    row["temperature_c"] = round(sum(status["cell_dc"]) / len(status["cell_dc"]) / 10, 1)
    for name, values, scale in (
        ("v", status["cell_mv"], 1000),
        ("soc_pct", status["soc_bp"], 100),
        ("balance_a", status["balance_ma"] or [0] * cells, 1000),
    ):
        row |= {f"cell{n + 1}_{name}": values[n] / scale if values else "" for n in range(cells)}
    if not status["fresh"]:  # old readings must not pass for measurements
        row |= dict.fromkeys(["current_a", *(f"cell{n + 1}_v" for n in range(cells))], "")
    row["utc"] = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")
    row["faults"] = csv_safe(" ".join(f"{name}:{state}" for name, state, _ in status["faults"]))
    return row | {"format": CSV_FORMAT}


def append_row(path: Path, status: dict[str, Any], time_s: float) -> None:
    row = _row(status, time_s)
    with path.open("a+", encoding="utf-8", errors="replace", newline="") as file:
        file.seek(0)
        header = file.readline(100_000).rstrip()
        if header and header != ",".join(row):
            raise InputError(
                f"{path}: holds something else than this board's log; give --log a new name"
            )
        csv.writer(file, lineterminator="\n").writerows(
            [row.values()] if header else [row, row.values()]
        )
