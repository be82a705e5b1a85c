"""What the voltages of a resting pack say of each cell's charge, beside what was counted."""

from evencell.estimators.counting import Counting

# Voltages, as shares of the full one.
_MONITOR_SHARE = 0.001  # the monitor's offset
_CURVE_SHARE = 0.004  # a real cell's curve from its file's: 15 mV
_HYSTERESIS_FACTOR = 1.3  # and its hysteresis
_UNKNOWN_PCT = 15  # how much emptier than its estimate a weak cell may be, until it is known


class Stock:
    """`near_pct` doubts each SOC against one from the same rest, and `far_pct` against any."""

    def __init__(self, estimator: Counting) -> None:
        self._estimator = estimator
        self.time_s = estimator.events.time_s
        self.passed_pct, self.balancing_pct = estimator.passed_pct, estimator.balancing_pct
        self.balanced_pct = list(estimator.balanced_pct)
        self._emptiest_pct = min(estimator.soc_pct()) - _UNKNOWN_PCT
        self.soc_pct: list[float] = []
        self.near_pct: list[float] = []
        self.far_pct: list[float] = []

    def fill(self, count: int) -> bool:
        """Read so many more cells: all at once would hold up a tick. Returns whether it is whole."""
        estimator, first = self._estimator, len(self.soc_pct)
        readings, cell = estimator.readings, estimator.cell
        for index in range(first, min(first + count, len(readings.cell_mv))):
            soc_pct = estimator.voltage_soc_pct(index, readings.cell_mv[index], readings.pack_ma)
            ocv_mv, gap_mv = cell.ocv_and_gap_mv(soc_pct)
            # A nearly empty cell has so much resistance that a little charge makes it look half full.
            error_mv = estimator.unrelaxed_mv(index, min(soc_pct, self._emptiest_pct))
            error_mv += _HYSTERESIS_FACTOR * gap_mv + 2 * estimator.channel_mv
            self.soc_pct.append(soc_pct)
            self.near_pct.append(cell.doubt_pct(ocv_mv, error_mv + cell.full_mv * _MONITOR_SHARE))
            self.far_pct.append(cell.doubt_pct(ocv_mv, error_mv + cell.full_mv * _CURVE_SHARE))
        return len(self.soc_pct) == len(readings.cell_mv)

    def curve_pct(self, index: int) -> float:
        """How far the error of a cell's curve alone may move its SOC."""
        return self.far_pct[index] - self.near_pct[index]
