"""Learns how deeply the pack is cycled, from where its SOC turns round."""

from evencell.view import View
from evencell_hal.compat import const

_TURN_PCT = const(5)  # a smaller move back is a cloud or a braking, not a turn
_SMOOTH_MS = const(120000)  # longer than a load's pulses
_KEPT = const(3)  # turns: one odd cycle must not undo the habit
_QUIET_HOURS = const(100)  # under C/100, the pack rests
_EMPTY_PCT = 2.0  # where a load's sag usually ends a full discharge
# The cells of an ordinary pack lie up to 15 points apart, so one of them ends a move that comes
# this close to empty or full, or that spans this much.
_LIMITED_LOW_PCT = const(15)
_LIMITED_HIGH_PCT = const(93)
_LIMITED_SPAN_PCT = const(65)


class Habit:
    """Until it has seen otherwise, it expects the pack to be run from full to empty."""

    def __init__(self) -> None:
        self.pack_ma = 0.0  # smoothed
        self.flow = 0  # 1 while charging, -1 while discharging, 0 at rest
        self.heading = 0  # the way of the last real move; 0 before the first
        self._troughs: list[float] = []
        self._peaks: list[float] = []
        self._extreme_pct = self._edge_pct = -1.0
        self.low_pct, self.high_pct = _EMPTY_PCT, 100.0

    def observe(self, view: View, mean_pct: float) -> None:
        self.pack_ma += (view.pack_ma - self.pack_ma) * min(1.0, view.elapsed_ms / _SMOOTH_MS)
        quiet_ma = view.cell.capacity_mah / _QUIET_HOURS
        self.flow = (self.pack_ma > quiet_ma) - (self.pack_ma < -quiet_ma)
        lowest, highest = min(view.soc_pct), max(view.soc_pct)
        moved_pct = mean_pct - self._extreme_pct
        if self._extreme_pct < 0 or moved_pct * self.heading > 0 or not (self.heading or self.flow):
            self._extreme_pct, self._edge_pct = mean_pct, highest if self.heading > 0 else lowest
        elif moved_pct * self.flow > _TURN_PCT:
            if self.heading:
                turns = self._peaks if self.heading > 0 else self._troughs
                turns[:] = turns[1 - _KEPT :] + [self._edge_pct]
            self.heading, self._extreme_pct = self.flow, mean_pct
            self._edge_pct = highest if self.flow > 0 else lowest
        # Going past the usual turn means that this cycle is not the usual one.
        self.low_pct, self.high_pct = (
            min(self._troughs or [_EMPTY_PCT]),
            max(self._peaks or [100.0]),
        )
        if lowest < self.low_pct - _TURN_PCT:
            self.low_pct = _EMPTY_PCT
        if highest > self.high_pct + _TURN_PCT:
            self.high_pct = 100.0

    def limited(self, way: int) -> bool:
        """Whether one cell is likely to end a move this way before the user would have."""
        if self.high_pct - self.low_pct > _LIMITED_SPAN_PCT:
            return True
        return self.high_pct > _LIMITED_HIGH_PCT if way > 0 else self.low_pct < _LIMITED_LOW_PCT
