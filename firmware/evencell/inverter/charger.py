"""Steers a charger whose voltmeter is off, or that does not keep to its current limit."""

from evencell.readings import Readings
from evencell_hal.compat import clamp, const

_ERROR_PPT = const(11)  # how far an inverter's voltmeter may be from ours
_FRAME_STEP_MV = const(100)
_LAG_MS = const(60000)  # the slowest inverter has obeyed by then
_TRIM_MS = const(120000)  # so the trim moves more slowly still
_OVER_SHARE = 1.1  # of the limit: inverters overshoot
_SHORT_SHARE = 0.8
_LOW_DIVISOR = const(20)  # of the target: so far under it, no error of a charger does harm
_STALLED_HASTE = const(3)  # a trim that went too far down must not stop a charge for long
_ABOVE_HASTE = const(3)  # a cell above its target is more urgent than one below it


class Charger:
    """`trim_mv` is added to the voltage limit. While `is_cut_off`, our own switch stays open."""

    def __init__(self, readings: Readings, pack_mv: int, tail_ma: int) -> None:
        self._readings, self._tail_ma = readings, tail_ma
        self._most_mv = pack_mv * _ERROR_PPT // 1000 + _FRAME_STEP_MV
        self.trim_mv = float(self._most_mv)  # a pack that is too low comes to no harm by it
        self.is_cut_off = False
        self._pushed_ms = self._over_ms = self._cut_ms = 0

    def update(self, limit_ma: int, target_mv: int, most_mv: int, elapsed_ms: int) -> bool:
        """`most_mv` is where a cell must not be taken. Returns whether that has just been stopped."""
        pack_ma, short_mv = self._readings.pack_ma, target_mv - self._readings.high_mv
        if self.is_cut_off:
            self._cut_ms = min(self._cut_ms + elapsed_ms, _LAG_MS)
            self.is_cut_off = not (self._cut_ms >= _LAG_MS and limit_ma and short_mv > 0)
            return False
        over = pack_ma > _OVER_SHARE * limit_ma + self._tail_ma
        self._over_ms = min(self._over_ms + elapsed_ms, 2 * _LAG_MS) if over else 0
        # A braking is no charger: protection deals with that.
        if pack_ma > 0:
            self._pushed_ms = min(self._pushed_ms + elapsed_ms, _LAG_MS)
        elif pack_ma < -self._tail_ma:
            self._pushed_ms = 0
        change_mv = 0.0
        if self._over_ms > _LAG_MS:
            change_mv = -self._most_mv
        elif short_mv < 0 < pack_ma:
            change_mv = _ABOVE_HASTE * short_mv
        elif short_mv > 0 and pack_ma < _SHORT_SHARE * limit_ma:
            # Under a load too, once the pack is well down: the next charge must not wait for it.
            change_mv = short_mv * (pack_ma > -self._tail_ma or short_mv * _LOW_DIVISOR > target_mv)
            change_mv *= _STALLED_HASTE if pack_ma < self._tail_ma else 1
        self.trim_mv += change_mv * min(1.0, elapsed_ms / _TRIM_MS)
        too_high = self._readings.high_mv > most_mv and pack_ma > 0 and self._pushed_ms >= _LAG_MS
        if too_high or (self._over_ms >= 2 * _LAG_MS and not limit_ma):
            self.is_cut_off, self._cut_ms, self._over_ms = True, 0, 0
            self.trim_mv -= self._most_mv / 2
        self.trim_mv = clamp(self.trim_mv, -2 * self._most_mv, self._most_mv)
        return too_high
