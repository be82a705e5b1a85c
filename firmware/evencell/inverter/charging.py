"""When a charge ends and starts again, the voltage that it aims at, and the pack's own SOC."""

from evencell.estimators.counting import Counting
from evencell.settings import Settings
from evencell_hal.compat import const

TAIL_HOURS = const(20)  # C/20, at which cell makers end a charge
_BELOW_WARNING_MV = const(20)  # the target keeps this clear of the over-voltage warning
_TAIL_HASTE = const(30)  # a tail current ends the charge in this fraction of `absorption_s`
_RESTING_DIVISOR = const(10)  # of the tail current: a smaller drain is the sensor's offset
_NEARLY_FULL_PCT = const(96)
_RECHARGE_PCT = const(95)  # so that a full pack is not topped up again and again
_RELAXING_S = const(21600)  # nor one whose resting voltage is lower than its file says
_REFUSALS = const(3)  # a charger that must be cut off so often has done what it can
_HOUR_S = const(3600)
_DAY_S = const(86400)

# Each of these divides a cell's voltage, so that it suits every chemistry. In mV at 4.2 V:
_BELOW_FULL = const(200)  # 21: the target, which allows for the inverter's steps of 0.1 V
_AT_TARGET = const(150)  # 28: as close as those steps let it come
_NEAR_TARGET = const(55)  # 76: where absorption time counts, for a charger that is set low


class Charging:
    def __init__(self, settings: Settings, estimator: Counting) -> None:
        self._settings, self._estimator = settings, estimator
        self.full = False
        self.target_mv = 0  # for the highest cell
        self.top_mv = 0  # the target of a full charge
        self.soc_pct = 0.0
        self.filled_s = 0  # when a charge last went to `top_mv`
        self._ended_s = self._absorbed_ms = 0
        self._unreached_mah = 0.0  # of headroom that was left when the charge last ended

    def restore(self, filled_s: int) -> None:
        self.filled_s = filled_s

    def was_cut_off(self) -> None:
        self._absorbed_ms += 1 + 1000 * self._settings.values["absorption_s"] // _REFUSALS

    def update(self, socs: list[float], elapsed_ms: int) -> None:
        estimator, values = self._estimator, self._settings.values
        cell, time_s = estimator.cell, estimator.events.time_s
        self.target_mv = self.top_mv = min(
            cell.full_mv - cell.full_mv // _BELOW_FULL,
            max(self._settings.rule("cell_over").warn - _BELOW_WARNING_MV, cell.empty_mv),
        )
        if not 0 < values["full_every_days"] * _DAY_S <= time_s - self.filled_s:
            self.target_mv = min(self.top_mv, values["charge_mv"] or self.top_mv)
        held_mah, room_mah = estimator.usable_mah(socs)
        if not self.full and self._has_absorbed(max(socs), elapsed_ms):
            self.full, self._ended_s, self._unreached_mah = True, time_s, room_mah
            if self.target_mv == self.top_mv:
                self.filled_s = time_s
            estimator.events.add("full")
        self._unreached_mah = min(self._unreached_mah, room_mah)
        self.soc_pct = 100 * held_mah / max(held_mah + room_mah - self._unreached_mah, 1.0)
        if self.soc_pct < _RECHARGE_PCT and estimator.readings.pack_ma < 0:
            self._absorbed_ms = 0
        if self.full and self._wants_more(time_s - self._ended_s):
            self.full, self._absorbed_ms = False, 0
        if self.full and values["float_mv"]:
            self.target_mv = min(self.target_mv, values["float_mv"])

    def _has_absorbed(self, top_pct: float, elapsed_ms: int) -> bool:
        """A charge ends on a tail current at the target, or after long enough near it."""
        readings, target_mv = self._estimator.readings, self.target_mv
        short_mv = target_mv - readings.high_mv
        tail_ma = self._estimator.cell.capacity_mah / TAIL_HOURS
        arrived = short_mv < target_mv // _AT_TARGET
        near = short_mv < target_mv // _NEAR_TARGET and top_pct >= _NEARLY_FULL_PCT
        if (arrived or near) and readings.pack_ma >= -tail_ma / _RESTING_DIVISOR:
            tail = arrived and readings.pack_ma < tail_ma
            self._absorbed_ms += elapsed_ms * (_TAIL_HASTE if tail else 1)
        return bool(self._absorbed_ms >= 1000 * self._settings.values["absorption_s"])

    def _wants_more(self, since_s: int) -> bool:
        """A drain that the shunt does not see shows only in the voltage, or in the time."""
        cell, values = self._estimator.cell, self._settings.values
        if self.soc_pct < _RECHARGE_PCT:
            return True
        if values["float_mv"]:  # which makes up for any drain, until a full charge is due
            return bool(0 < values["full_every_days"] * _DAY_S <= since_s)
        low_pct = cell.soc_pct(self.target_mv) - (100 - _RECHARGE_PCT)
        sunk = self._estimator.readings.high_mv < sum(cell.ocv_and_gap_mv(max(low_pct, 0.0)))
        return (sunk and since_s >= _RELAXING_S) or 0 < values["recharge_h"] * _HOUR_S <= since_s
