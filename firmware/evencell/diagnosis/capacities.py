"""Names a weak cell: between two rests that place it well, it moved further than its charge."""

from evencell.diagnosis.stock import Stock
from evencell.estimators.counting import Counting
from evencell.protection.protection import Protection
from evencell.rule import SUSPECTED

_PLACED_PCT = 5.0  # the most doubt that places a cell
_LEAST_MOVE_PCT = 40.0
_WEAK_SHARE = 0.92  # of the nominal capacity, at the very most
_BALANCED_SHARE = 0.3  # of the balancer's charge, which is only expected
_OFFSET_PCT_H = 0.05  # a current sensor's
_SUPPLY_MW = 300  # how far the board's own draw may be from what was counted of it


class Capacities:
    def __init__(self, estimator: Counting, protection: Protection) -> None:
        self._estimator, self._protection = estimator, protection
        self._share = _WEAK_SHARE
        self.forget()

    def forget(self) -> None:
        """Call when the tally restarts."""
        self._placed: list[tuple[float, ...]] = [()] * len(self._estimator.soc_ppb)

    def check(self, now: Stock) -> None:
        supply_ma = 1000 * _SUPPLY_MW / self._estimator.readings.sum_mv
        supply_pct_h = 100 * supply_ma / self._estimator.cell.capacity_mah
        for index, doubt_pct in enumerate(now.far_pct):
            if doubt_pct > _PLACED_PCT:
                continue
            place = now.soc_pct[index], now.passed_pct, now.balanced_pct[index], now.time_s / 3600
            before = self._placed[index] or place + (doubt_pct,)
            moved_pct, passed_pct, given_pct, hours = [a - b for a, b in zip(place, before)]
            if abs(moved_pct) >= _LEAST_MOVE_PCT:
                error_pct = hours * (_OFFSET_PCT_H + supply_pct_h)
                most_pct = (
                    abs(passed_pct + given_pct) + _BALANCED_SHARE * abs(given_pct) + error_pct
                )
                self._take(index, most_pct / (abs(moved_pct) - doubt_pct - before[4]))
            if abs(moved_pct) >= _LEAST_MOVE_PCT or doubt_pct <= before[4]:
                self._placed[index] = place + (doubt_pct,)

    def _take(self, index: int, most_share: float) -> None:
        """Another cell is named in its place only if that is clearly weaker."""
        if most_share < self._share:
            self._share = most_share * _WEAK_SHARE
            self._protection.warn("cell_weak", SUSPECTED, index + 1)

    def clear(self) -> None:
        self._share = _WEAK_SHARE
        self._protection.warn("cell_weak", 0)


PART = Capacities
