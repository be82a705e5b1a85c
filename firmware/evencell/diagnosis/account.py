"""Whether a cell has lost more charge, between two rests, than any healthy one could."""

from evencell.diagnosis.stock import Stock

_BASE_PCT = 1.5  # unequal self-discharge and temperature
# How far a cell moves, over what was counted for a nominal one.
_MOST_MOVE = 2.2  # one of half the capacity, or a weak one on a strong converter
_LEAST_MOVE = 0.7  # a large one on a feeble converter
_LEAST_SHARE = 0.5  # a sound cell's move, over that of weak neighbours
_BALANCING_SHARE = 0.15  # of all that the balancer moved, whose losses we know poorly
_STEP_GAIN = 2  # a fall shows this much larger in the first cell to cross a step between plateaus
_STUCK_PCT_H = 4.0  # only a converter drains a cell at over C/25


class Account:
    """`winding_pct_h` is what a converter may move between level cells, uncounted."""

    def __init__(self, start: Stock, one_rest: bool, winding_pct_h: float) -> None:
        self.start, self._one_rest, self._winding_pct_h = start, one_rest, winding_pct_h
        self.worst = self.excesses = self.fast_checks = 0  # the last two count checks running
        self.lost_pct, self._checked_s = 0.0, start.time_s

    def check(self, now: Stock) -> None:
        start, least, most = self.start, [], []
        for index, soc_pct in enumerate(now.soc_pct):  # what is left without the balancer's part
            moved_pct = soc_pct - start.soc_pct[index]
            given_pct = now.balanced_pct[index] - start.balanced_pct[index]
            least.append(moved_pct - max(_MOST_MOVE * given_pct, _LEAST_MOVE * given_pct))
            most.append(moved_pct - min(_MOST_MOVE * given_pct, _LEAST_MOVE * given_pct))
        typical_pct, worst = sorted(least)[len(least) // 2], most.index(min(most))
        lost_pct, same = typical_pct - most[worst], worst == self.worst
        fast = (lost_pct - self.lost_pct) * 3600 > _STUCK_PCT_H * (now.time_s - self._checked_s)
        self.fast_checks = (same * self.fast_checks + 1) * fast
        too_much = lost_pct > self._allowed_pct(now, worst, least.index(typical_pct), typical_pct)
        self.excesses = (same * self.excesses + 1) * too_much
        self.worst, self.lost_pct, self._checked_s = worst, lost_pct, now.time_s

    def _allowed_pct(self, now: Stock, worst: int, typical: int, typical_pct: float) -> float:
        start, allowed, fallen_pct = self.start, _BASE_PCT, typical_pct
        for stock in (start, now):
            doubts_pct = stock.near_pct if self._one_rest else stock.far_pct
            allowed += doubts_pct[worst] + doubts_pct[typical]
        if self._one_rest:  # a curve's error cancels only between places that are equally steep
            allowed += abs(start.curve_pct(worst) - now.curve_pct(worst))
            # A plateau hides how far the board's own draw has taken a small pack; the count does not.
            fallen_pct = min(typical_pct, _STEP_GAIN * (now.passed_pct - start.passed_pct))
        allowed += max((1 - _MOST_MOVE) * fallen_pct, (1 - _LEAST_SHARE) * typical_pct)
        balancing_pct = now.balancing_pct - start.balancing_pct
        winding_pct = self._winding_pct_h * (now.time_s - start.time_s) / 3600
        return allowed + _BALANCING_SHARE * balancing_pct + min(balancing_pct, winding_pct)
