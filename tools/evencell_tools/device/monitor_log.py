"""The monitor's CSV log. Each row is written whole, and an existing log is added to."""

import csv
import io
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from evencell_sim.errors import InputError
from evencell_tools.views.output import CSV_FORMAT, csv_safe


def log_row(status: dict[str, Any], time_s: float) -> dict[str, Any]:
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
    row = log_row(status, time_s)
    with path.open("ab+") as file:
        file.seek(0)
        header = file.readline(100_000).decode("utf-8-sig", "replace").rstrip()
        if header and header != ",".join(row):
            raise InputError(
                f"{path}: holds something else than this board's log; give --log a new name"
            )
        text = io.StringIO()
        if header:
            file.seek(-1, io.SEEK_END)
            if file.read(1) != b"\n":  # a power cut tore the last row, and must not spoil this one
                text.write("\n")
        csv.writer(text, lineterminator="\n").writerows(
            [row.values()] if header else [row, row.values()]
        )
        file.write(text.getvalue().encode())
