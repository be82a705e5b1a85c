"""A bounded log of what happened, with the readings at that moment."""

import json

from evencell.readings import Readings
from evencell_hal.compat import Json, Row, const

SIZE = const(24)
FIELDS = ("time_s", "name", "state", "cell", "value", "pack_ma", "low_mv", "high_mv", "hot_dc")


class EventLog:
    """A ring of rows made in advance, so that protection can log without allocating."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._rows: list[Row] = [[0] * len(FIELDS) for _ in range(SIZE)]
        self._spare_ms = 0
        self.time_s = 0  # running time: a board has no calendar
        self.count = 0

    def advance(self, elapsed_ms: int) -> None:
        total_ms = self._spare_ms + elapsed_ms
        self.time_s += total_ms // 1000
        self._spare_ms = total_ms % 1000

    def add(self, name: str, state: str = "", cell: int = 0, value: int = 0) -> None:
        row, readings = self._rows[self.count % SIZE], self._readings
        row[0], row[1], row[2] = self.time_s, name, state
        row[3], row[4], row[5] = cell, value, readings.pack_ma
        row[6], row[7], row[8] = readings.low_mv, readings.high_mv, readings.hot_dc
        self.count += 1

    def catch_up(self, time_s: int) -> None:
        """Go on from a saved running time."""
        self.time_s = max(self.time_s, time_s)

    def save(self, room_bytes: int) -> Json:
        """The newest rows that fit."""
        rows: list[Row] = []
        for row in reversed(self.since(0)):
            room_bytes -= len(json.dumps(row, separators=(",", ":")).encode()) + 1
            if room_bytes > 0:
                rows.insert(0, row)
        return {"count": self.count, "rows": rows}

    def restore(self, copies: list[Json]) -> None:
        """The newest copy may be a short one: older ones give what came before it."""
        copies.sort(key=lambda copy: -copy["count"])
        rows: list[Row] = []
        for copy in copies:
            overlap = copy["count"] - (copies[0]["count"] - len(rows))
            if 0 <= overlap < len(copy["rows"]):
                rows = copy["rows"][: len(copy["rows"]) - overlap] + rows
        if copies:
            self.recall(copies[0]["count"], rows)

    def recall(self, count: int, rows: list[Row]) -> None:
        """Take up a saved log."""
        self.count = count - len(rows)
        for row in rows:
            self._rows[self.count % SIZE][:] = row
            self.count, self.time_s = self.count + 1, row[0]
        self.add("restarted")

    def since(self, count: int) -> list[Row]:
        """The rows still held that came after the first `count`."""
        return [self._rows[n % SIZE] for n in range(max(count, self.count - SIZE, 0), self.count)]
