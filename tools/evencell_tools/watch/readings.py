"""Readings as columns of numbers, whether they come from a board or from the monitor's log."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evencell_tools.device.monitor_log import log_row
from evencell_tools.views.charts import Array

GAP_UPDATES = 3  # where so many are missing, nobody knows what happened
_PACK_COLUMNS = 3  # time, current and temperature; then three for each cell
_TEXT_COLUMNS = 3  # at the end: UTC, the faults and the format
_BLOCK_BYTES = 250_000  # parsed in about 10 ms, during which no other thread runs


@dataclass(frozen=True)
class Rows:
    """In the order of the log's columns. What was not read is NaN."""

    numbers: Array
    faults: list[str]

    @classmethod
    def of(cls, status: dict[str, Any], time_s: float) -> Rows:
        *numbers, _, faults, _ = log_row(status, time_s).values()
        return cls(np.array([[np.nan if n == "" else n for n in numbers]], float), [faults])

    @property
    def cells(self) -> int:
        return int(self.numbers.shape[1] - _PACK_COLUMNS) // 3

    @property
    def time_s(self) -> Array:
        return self.numbers[:, 0]

    @property
    def pack_a(self) -> Array:
        return self.numbers[:, 1]

    @property
    def celsius(self) -> Array:
        return self.numbers[:, 2]

    @property
    def cell_v(self) -> Array:
        return self.of_cells()[0]

    def as_one_cell(self) -> Array:
        """The numbers of a pack of one cell with this pack's voltage, which take little room."""
        zeros = np.zeros(len(self.numbers))  # for its SOC and its balance current
        pack_v = self.cell_v.sum(axis=1)
        return np.column_stack([self.numbers[:, :_PACK_COLUMNS], pack_v, zeros, zeros])

    def of_cells(self) -> list[Array]:
        """Their voltages, SOCs and balance currents, each as rows by cells."""
        return np.hsplit(self.numbers[:, _PACK_COLUMNS : _PACK_COLUMNS + 3 * self.cells], 3)


def _parsed(lines: list[bytes], columns: int) -> Rows:
    """A line that a power cut has torn is left out."""
    numbers, faults = [], []
    for line in lines:
        if len(fields := line.split(b",")) == columns:
            try:
                numbers.append([float(field or "nan") for field in fields[:-_TEXT_COLUMNS]])
            except ValueError:
                continue
            faults.append(fields[-2].decode(errors="replace"))
    table = np.array(numbers).reshape(-1, columns - _TEXT_COLUMNS)
    table[np.isinf(table)] = np.nan
    timed = np.isfinite(table[:, 0])
    return Rows(table[timed], [words for words, kept in zip(faults, timed, strict=True) if kept])


def newest_first(path: Path, since_s: float, end_bytes: int) -> Iterator[Rows]:
    """Blocks of a log, back to the one that holds `since_s`. A log of years costs no more."""
    with path.open("rb") as file:
        header = file.readline(_BLOCK_BYTES)
        columns, rest = header.count(b",") + 1, b""
        if not header.removeprefix(b"\xef\xbb\xbf").startswith(b"time_s,current_a,temperature_c,"):
            return
        while end_bytes > len(header):
            start = max(len(header), end_bytes - _BLOCK_BYTES)
            file.seek(start, os.SEEK_SET)
            lines, end_bytes = (file.read(end_bytes - start) + rest).split(b"\n"), start
            rest = lines.pop(0)[:_BLOCK_BYTES] if start > len(header) else b""
            if len((rows := _parsed(lines, columns)).time_s):
                yield rows
                if rows.time_s.max() < since_s:
                    return
