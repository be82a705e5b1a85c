"""Finds a cell that loses charge: at rest, each should have moved as the others did, but for
what the balancer gave it."""

from evencell.balancer.balancer import Balancer
from evencell.estimators.counting import Counting
from evencell.protection.protection import Protection
from evencell_hal.compat import const

_HOUR_MS = const(3600000)
_REST_HOURS = const(30)  # under C/30, a cell's voltage tells its SOC
_REST_MS = const(300000)  # for most of the polarisation to fade; then the time between checks
_FORGET_MS = const(259200000)  # three days; over longer, healthy self-discharge adds up
_VOLTAGE_ERROR_PPT = const(1)  # of the full voltage: the monitor's offset, and what has not faded

# What a healthy cell may seem to lose.
_BASE_PCT = 1.5  # unequal self-discharge and temperature
_CAPACITY_SHARE = 0.3  # of the pack's move, since capacities differ
_BALANCED_SHARE = 0.3  # of the most that one cell was given, since that current is only expected
_BALANCING_SHARE = 0.1  # of all that the balancer moved, whose losses we know as poorly
_WINDING_MA = const(50)  # unequal windings drive this between level cells, uncounted
_STUCK_PCT_H = const(4)  # only a converter drains a cell at over C/25


class Ledger:
    def __init__(self, estimator: Counting, balancer: Balancer, protection: Protection) -> None:
        self._estimator, self._protection = estimator, protection
        self._selects = balancer.stages[0].converter.selects
        self._rest_ms = self._open_ms = 0
        self.clear()

    def clear(self) -> None:
        self._start_pct: list[float] = []  # each cell's SOC by its voltage, when the ledger opened
        self._start_doubt_pct = self._suspect_pct = 0.0
        self._suspect = -1

    def check(self, elapsed_ms: int) -> None:
        readings = self._estimator.readings
        self._open_ms = min(self._open_ms + elapsed_ms, _FORGET_MS)
        resting = abs(readings.pack_ma) * _REST_HOURS < self._estimator.cell.capacity_mah
        self._rest_ms = self._rest_ms + elapsed_ms if resting else 0
        if self._rest_ms >= _REST_MS and readings.fresh:
            self._rest_ms = 0
            self._take_stock()

    def _take_stock(self) -> None:
        estimator, readings, cell = self._estimator, self._estimator.readings, self._estimator.cell
        socs = [
            estimator.voltage_soc_pct(index, cell_mv, readings.pack_ma)
            for index, cell_mv in enumerate(readings.cell_mv)
        ]
        if max(socs) > cell.gassing_pct or readings.low_mv < cell.empty_mv:  # off the curve
            self._start_pct = []
            return
        doubts = []
        for soc in socs:
            ocv_mv, gap_mv = cell.ocv_and_gap_mv(soc)
            doubts.append(cell.doubt_pct(ocv_mv, gap_mv + cell.full_mv * _VOLTAGE_ERROR_PPT / 1000))
        if self._start_pct:
            self._judge(socs, doubts)
        # A start that is twice as sure is worth more than the history that it wipes.
        stale = self._open_ms >= _FORGET_MS or 2 * max(doubts) < self._start_doubt_pct
        if self._suspect < 0 and (stale or not self._start_pct):
            self._start_pct, self._start_doubt_pct, self._open_ms = socs, max(doubts), 0
            estimator.restart_tally()

    def _judge(self, socs: list[float], doubts: list[float]) -> None:
        """A verdict takes two checks running, and the loss between them tells its cause."""
        balanced = self._estimator.balanced_pct
        moved = [soc - self._start_pct[n] - balanced[n] for n, soc in enumerate(socs)]
        typical_pct = sorted(moved)[len(moved) // 2]
        worst = moved.index(min(moved))
        lost_pct = typical_pct - moved[worst]
        if lost_pct <= self._allowed_pct(doubts[worst], typical_pct):
            self._suspect = -1
        elif worst != self._suspect:
            self._suspect, self._suspect_pct = worst, lost_pct
        else:
            quick = (lost_pct - self._suspect_pct) * _HOUR_MS / _REST_MS > _STUCK_PCT_H
            self._protection.trip("channel_stuck" if quick else "cell_leak", worst + 1)
            self._start_pct, self._suspect = [], -1

    def _allowed_pct(self, doubt_pct: float, typical_pct: float) -> float:
        """The doubt counts twice: once for the suspect, and once for the typical cell."""
        estimator, balanced = self._estimator, self._estimator.balanced_pct
        allowed = _BASE_PCT + self._start_doubt_pct + 2 * doubt_pct
        allowed += _CAPACITY_SHARE * abs(typical_pct)
        allowed += _BALANCED_SHARE * max(max(balanced), -min(balanced))
        allowed += _BALANCING_SHARE * estimator.balancing_pct
        if not self._selects:
            winding_mah = self._open_ms / _HOUR_MS * _WINDING_MA
            allowed += min(estimator.balancing_pct, 100 * winding_mah / estimator.cell.capacity_mah)
        return allowed
