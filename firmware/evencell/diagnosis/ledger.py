"""Finds a cell that loses charge, by taking stock whenever the pack rests.

One account spans days. Another spans the present rest alone, and so sees a fast loss sooner.
"""

from evencell.balancer.balancer import Balancer
from evencell.diagnosis.account import Account
from evencell.diagnosis.stock import Stock
from evencell.estimators.counting import Counting
from evencell.protection.protection import Protection
from evencell.rule import PROVEN, SUSPECTED
from evencell_hal.compat import Any, const

_REST_HOURS = const(30)  # under C/30, a cell's voltage tells its SOC
_REST_MS = const(300000)  # for most of the polarisation to fade; then the time between checks
_CELL_MS = const(200)  # for each cell of a stock-taking
_FORGET_S = const(259200)  # three days; over longer, healthy self-discharge adds up
_WINDING_MA = const(90)  # unequal windings drive half this between level cells, uncounted
_SHORT_PCT_H = 0.3  # a slower loss makes no heat to speak of, and is only warned of
# A suspicion lapses unless it is found again within so many times as long, and so long at least.
_LAPSE_FACTOR = const(3)
_LEAST_LAPSE_S = const(21600)
# A suspicion may be wrong, and the board's own drain would ruin a pack that is never charged. So one
# that is nearly empty may take a little, while no cell holds enough to feed a fire.
_RESERVE_PCT = const(20)
_FULLEST_SHARE = const(3)  # of the emptiest cell's limit: a cell of half the capacity is no further
_TOPPED_UP_PCT = const(25)


class Ledger:
    def __init__(
        self,
        estimator: Counting,
        balancer: Balancer,
        protection: Protection,
        capacities: Any = None,
    ) -> None:
        self._estimator, self._protection = estimator, protection
        self._capacities = capacities
        self._winding_pct_h = 100 * _WINDING_MA / estimator.cell.capacity_mah
        if balancer.stages[0].converter.selects:
            self._winding_pct_h = 0.0
        self._accounts: list[Account] = []  # the long one, then that of this rest
        self._stock: Stock | None = None  # while it is being filled
        self._rest_ms = self._tallied_s = self._reported = 0
        self.verdict: list[int] = []  # its level, its cell, and the time at which it lapses

    def clear(self) -> None:
        self._accounts = []
        self.adopt([])
        if self._capacities:
            self._capacities.clear()

    def adopt(self, verdict: list[int]) -> None:
        self.verdict = verdict
        level, cell, _ = verdict or (0, 0, 0)
        if level == PROVEN and self._estimator.ready:
            socs = self._estimator.soc_pct()
            most_pct = _TOPPED_UP_PCT if self._reported == SUSPECTED else _RESERVE_PCT
            if min(socs) < most_pct and max(socs) < _FULLEST_SHARE * most_pct:
                level = SUSPECTED
        self._reported = level
        self._protection.warn("cell_leak", level, cell)

    def check(self, elapsed_ms: int) -> None:
        estimator, readings = self._estimator, self._estimator.readings
        if self.verdict:
            self.adopt(self.verdict if self.verdict[2] >= estimator.events.time_s else [])
        if abs(readings.pack_ma) * _REST_HOURS < estimator.cell.capacity_mah:
            self._rest_ms += elapsed_ms
        elif self._rest_ms or len(self._accounts) > 1:
            self._rest_ms, self._accounts, self._stock = 0, self._accounts[:1], None
        if self._protection.doubts_readings or readings.sign_in_doubt:
            self._stock = None
        elif self._rest_ms >= _REST_MS and readings.fresh:
            self._stock = stock = self._stock or self._new_stock()
            if stock.fill(1 + elapsed_ms // _CELL_MS):
                self._rest_ms, self._stock = 0, None
                self._take_stock(stock)

    def _new_stock(self) -> Stock:
        estimator = self._estimator
        if estimator.events.time_s - self._tallied_s >= _FORGET_S:
            self._tallied_s, self._accounts = estimator.events.time_s, []
            estimator.restart_tally()
            if self._capacities:
                self._capacities.forget()
        return Stock(estimator)

    def _take_stock(self, now: Stock) -> None:
        estimator, cell = self._estimator, self._estimator.cell
        if max(now.soc_pct) > cell.gassing_pct or estimator.readings.low_mv < cell.empty_mv:
            self._accounts = []  # off the curve
            return
        if self._capacities:
            self._capacities.check(now)
        for account in self._accounts:
            account.check(now)
        for account in reversed(self._accounts):
            if account.excesses > 1:
                self._accuse(account, now.time_s)
                self._accounts = []
                break
        accounts = self._accounts
        while len(accounts) < 2:
            accounts.append(Account(now, bool(accounts), self._winding_pct_h))
        # A start that is twice as sure is worth more than the history that it wipes.
        for index, account in enumerate(accounts):
            if 2 * max(now.far_pct) < max(account.start.far_pct) and not account.excesses:
                accounts[index] = Account(now, bool(index), self._winding_pct_h)

    def _accuse(self, account: Account, time_s: int) -> None:
        cell, took_s = account.worst + 1, time_s - account.start.time_s
        if account.fast_checks > 1:
            self._protection.trip("channel_stuck", cell)
            return
        is_short = account.lost_pct * 3600 > _SHORT_PCT_H * took_s
        lapse_s = time_s + max(_LEAST_LAPSE_S, _LAPSE_FACTOR * took_s)
        self.adopt([PROVEN if is_short else SUSPECTED, cell, lapse_s])
