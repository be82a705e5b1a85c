"""Finds what no single reading shows: a dead balancer channel, and a cell that loses charge."""

from evencell.balancer import Balancer
from evencell.estimators.counting import Counting
from evencell.protection import Protection
from evencell.readings import Readings
from evencell_hal.compat import const

_DEAD_VOTES = const(15)
_REST_MS = const(300000)
_FORGET_H = const(72)


class Health:
    def __init__(
        self, readings: Readings, estimator: Counting, balancer: Balancer, protection: Protection
    ) -> None:
        self._readings, self._estimator = readings, estimator
        self._balancer, self._protection = balancer, protection
        self._tap_ohm = 0.0  # learned: a tap wire's resistance
        self._rest_ms = self._ledger_ms = 0
        self.clear()

    def clear(self) -> None:
        dead = self._balancer.dead
        for index in range(len(dead)):
            dead[index] = False
        self._votes = bytearray(len(dead))
        self._start_pct: list[float] = []  # each cell's SOC by its voltage, when the ledger opened
        self._start_doubt = self._suspect_pct = 0.0
        self._suspect = -1

    def check(self, elapsed_ms: int) -> None:
        readings, expected_ma = self._readings, self._balancer.expected_ma
        if expected_ma and readings.fresh and readings.sample.has_live:
            self._check_channels(expected_ma)
        self._ledger_ms = min(self._ledger_ms + elapsed_ms, 3600000 * _FORGET_H)
        resting = abs(readings.pack_ma) * 30 < self._estimator.cell.capacity_mah
        self._rest_ms = self._rest_ms + elapsed_ms if resting else 0
        if self._rest_ms >= _REST_MS and readings.fresh:
            self._rest_ms = 0
            self._check_ledger()

    def _check_channels(self, expected_ma: list[int]) -> None:
        """A working channel moves its cell's reading, through the cell and its tap wires."""
        sample, most_ma = self._readings.sample, max(max(expected_ma), -min(expected_ma))
        cell_ohm, last = self._balancer.series_ohm * 0.6, len(expected_ma) - 1
        active = [2 * abs(cell_ma) >= max(most_ma, 160) for cell_ma in expected_ma]
        common_mv, tap_ohm = 0, -1.0
        # A lone stage's return current moves every reading alike; an idle cell shows how far.
        for index in range(1, last if len(self._balancer.stages) == 1 else 0):
            alike = expected_ma[index - 1] == expected_ma[index] == expected_ma[index + 1]
            if alike and not active[index]:
                common_mv = sample.live_mv[index] - sample.cell_mv[index]
        for index, cell_ma in enumerate(expected_ma):
            if not active[index]:
                continue
            taps_ma = 2 * cell_ma - (expected_ma[index - 1] if index else 0)
            taps_ma -= expected_ma[index + 1] if index < last else 0
            share = taps_ma / cell_ma
            ohm = (sample.live_mv[index] - sample.cell_mv[index] - common_mv) / cell_ma
            own_ohm = ohm - self._tap_ohm * (share - 2)  # less the neighbours' part
            wanted_ohm = cell_ohm + 2 * self._tap_ohm
            if share < 0 or wanted_ohm * abs(cell_ma) < 0.8:  # too small to judge
                wanted_ohm = 0.0
            if wanted_ohm and own_ohm < wanted_ohm / 3:
                self._votes[index] = min(self._votes[index] + 1, _DEAD_VOTES)
            else:
                self._votes[index] = max(self._votes[index] - 2, 0)
                if share > 0.9:  # the strongest, so that a dead channel cannot teach it
                    tap_ohm = max(tap_ohm, (ohm - 2 * cell_ohm) / share, 0.0)
            if self._votes[index] == _DEAD_VOTES and not self._balancer.dead[index]:
                self._balancer.dead[index] = True
                self._protection.latch("channel_dead", index + 1)
        if tap_ohm >= 0:
            self._tap_ohm += (min(tap_ohm, 0.2) - self._tap_ohm) / 20

    def _check_ledger(self) -> None:
        """At rest, each cell should have moved as the others did, but for the balancer's part."""
        estimator, readings, cell = self._estimator, self._readings, self._estimator.cell
        socs = [
            estimator.voltage_soc_pct(n, mv, readings.pack_ma)
            for n, mv in enumerate(readings.cell_mv)
        ]
        if max(socs) > cell.gassing_pct or readings.low_mv < cell.empty_mv:
            self._start_pct = []
            return
        doubts = []
        for soc in socs:
            ocv_mv, gap_mv = cell.ocv_and_gap_mv(soc)
            gap_mv += cell.full_mv / 1000
            doubts.append((cell.soc_pct(ocv_mv + gap_mv) - cell.soc_pct(ocv_mv - gap_mv)) / 2)
        if self._start_pct:
            self._judge(socs, doubts)
        stale = self._ledger_ms >= 3600000 * _FORGET_H or 2 * max(doubts) < self._start_doubt
        if self._suspect < 0 and (stale or not self._start_pct):
            self._start_pct, self._start_doubt, self._ledger_ms = socs, max(doubts), 0
            estimator.balanced_pct = [0.0] * len(socs)
            estimator.balancing_pct = 0.0

    def _judge(self, socs: list[float], doubts: list[float]) -> None:
        estimator, balanced = self._estimator, self._estimator.balanced_pct
        moved = [soc - self._start_pct[n] - balanced[n] for n, soc in enumerate(socs)]
        typical = sorted(moved)[len(moved) // 2]
        worst = moved.index(min(moved))
        lost_pct = typical - moved[worst]
        # Allow for unequal capacities and self-discharge, and for errors in what we counted.
        allowed = 1.5 + self._start_doubt + 2 * doubts[worst] + 0.3 * abs(typical)
        allowed += 0.3 * max(max(balanced), -min(balanced)) + 0.1 * estimator.balancing_pct
        if not self._balancer.stages[0].converter.selects:  # unequal windings fake about 50 mA
            allowed += min(
                estimator.balancing_pct, self._ledger_ms / 720 / estimator.cell.capacity_mah
            )
        if lost_pct <= allowed:
            self._suspect = -1
        elif worst != self._suspect:
            self._suspect, self._suspect_pct = worst, lost_pct
        else:  # only a converter drains a cell at over C/25
            quick = (lost_pct - self._suspect_pct) * 3600000 / _REST_MS > 4
            self._protection.latch("channel_stuck" if quick else "cell_leak", worst + 1)
            self._start_pct, self._suspect = [], -1
