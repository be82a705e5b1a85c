"""The last hour, day and week of a pack, in a fixed amount of memory."""

from collections import deque
from pathlib import Path
from threading import Lock

import numpy as np

from evencell_sim.result import event_rank
from evencell_tools.views.charts import (
    HEAT,
    Array,
    Chart,
    Line,
    Mark,
    Panel,
    cell_lines,
    cells_off,
)
from evencell_tools.views.words import describe
from evencell_tools.watch.poller import Event
from evencell_tools.watch.readings import GAP_UPDATES, Rows, newest_first

SPANS_S = {"hour": 3600, "day": 86400, "week": 7 * 86400}
_BUCKETS = 720  # about as many as a plot has pixels
_MOST_MARKS = 500


class _Ring:
    """Each bucket has the mean of every column, and the extremes that a mean would hide."""

    def __init__(self, span_s: int, columns: int) -> None:
        self.bucket_s = span_s / _BUCKETS
        self._numbers = np.full(_BUCKETS, -1)  # of the bucket that each place holds, since 1970
        self._sums, self._counts = np.zeros((2, _BUCKETS, columns))
        self._peaks = np.full((_BUCKETS, 4), np.nan)  # the current's and the voltages', each signed

    def add(self, rows: Rows, now_s: float) -> None:
        buckets, newest = rows.time_s // self.bucket_s, now_s // self.bucket_s
        kept = (newest - _BUCKETS < buckets) & (buckets <= newest)
        numbers, values = buckets[kept].astype(int), rows.numbers[kept]
        amps, volts = rows.pack_a[kept], rows.cell_v[kept]
        places = numbers % _BUCKETS
        stale = places[self._numbers[places] != numbers]
        self._sums[stale], self._counts[stale], self._peaks[stale] = 0, 0, np.nan
        self._numbers[places] = numbers
        np.add.at(self._sums, places, np.nan_to_num(values))
        np.add.at(self._counts, places, np.isfinite(values))
        peaks = amps, -amps, volts.max(axis=1), -volts.min(axis=1)
        np.fmax.at(self._peaks, places, np.column_stack(peaks))

    def read(self, now_s: float, gap_s: float) -> tuple[Rows, Array]:
        """The means and the peaks in order of time, with a row of NaN in each gap."""
        newest = now_s // self.bucket_s
        places = np.argsort(self._numbers)
        places = places[
            (newest - _BUCKETS < self._numbers[places]) & (self._numbers[places] <= newest)
        ]
        means = self._sums[places] / np.where(self._counts[places], self._counts[places], np.nan)
        gaps = np.nonzero(np.diff(means[:, 0]) > max(gap_s, 2 * self.bucket_s))[0] + 1
        middles_s = (means[gaps - 1, 0] + means[gaps, 0]) / 2
        means = np.insert(means, gaps, np.nan, axis=0)
        means[gaps + np.arange(len(gaps)), 0] = middles_s
        peaks = self._peaks[places] * [1, -1, 1, -1]
        return Rows(means, []), np.insert(peaks, gaps, np.nan, axis=0)


class History:
    """Safe to use from several threads. A pack with another number of cells starts it afresh."""

    def __init__(self, every_s: float) -> None:
        self._gap_s, self._lock = GAP_UPDATES * every_s, Lock()
        self._rings: dict[str, _Ring] = {}
        self._columns = 0
        self._marks: deque[Mark] = deque(maxlen=_MOST_MARKS)
        self._logged_marks: list[Mark] = []

    def add(self, rows: Rows, now_s: float) -> None:
        with self._lock:
            if (columns := rows.numbers.shape[1]) != self._columns:
                self._columns = columns
                self._rings = {name: _Ring(span_s, columns) for name, span_s in SPANS_S.items()}
            for ring in self._rings.values():
                ring.add(rows, now_s)

    def mark(self, event: Event, time_s: float) -> None:
        with self._lock:
            self._marks.append(_mark(event, time_s))

    def recall(self, log: Path, end_bytes: int, now_s: float) -> None:
        """Take in a log's last week, newest first. Of its events, a log holds only the faults."""
        later: tuple[float, set[str]] | None = None
        for rows in newest_first(log, now_s - max(SPANS_S.values()), end_bytes):
            if self._columns not in (0, rows.numbers.shape[1]):
                return
            self.add(rows, now_s)
            for time_s, faults in zip(rows.time_s[::-1].tolist(), rows.faults[::-1], strict=True):
                standing = set(faults.split())
                for begun in later[1] - standing if later else ():
                    name, _, state = begun.partition(":")
                    if later and len(self._logged_marks) < _MOST_MARKS:
                        self._logged_marks.append(_mark({"name": name, "state": state}, later[0]))
                later = time_s, standing

    def chart(self, span: str, now_s: float) -> Chart | None:
        with self._lock:
            if span not in self._rings:
                return None
            rows, peaks = self._rings[span].read(now_s, self._gap_s)
            marks = [*self._logged_marks, *self._marks]
        if not len(time_s := rows.time_s):
            return None
        volts, socs, balance_a = rows.of_cells()
        most_a, least_a, most_v, least_v = peaks.T

        def extremes(high: Array, low: Array) -> list[Line]:
            pairs = ("peak", high), ("dip", low)
            return [Line(name, time_s, y, "#999999", "extremes", "dotted") for name, y in pairs]

        panels = [
            Panel("Cell voltage (V)", cell_lines(time_s, volts) + extremes(most_v, least_v), 3),
            Panel(
                "Pack current (A)", [Line("mean", time_s, rows.pack_a), *extremes(most_a, least_a)]
            ),
            Panel("SOC (%)", cell_lines(time_s, socs), 1),
            Panel("Balance current (A)", cell_lines(time_s, balance_a)),
            Panel("Temperature (°C)", [Line("mean", time_s, rows.celsius, HEAT)], 1),
        ]
        marks = [mark for mark in marks if now_s - SPANS_S[span] < mark.x <= now_s]
        return Chart(panels, "clock", marks=marks, off=cells_off(rows.cells))


def _mark(event: Event, time_s: float) -> Mark:
    return Mark(time_s, event["name"], event_rank(event["name"], event["state"]), describe(event))
