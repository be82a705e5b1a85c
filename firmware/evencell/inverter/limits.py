"""The limits that keep a charger and a load clear of every trip, and the pack's own SOC."""

from evencell.estimators.counting import Counting
from evencell.rule import TRIPPED, Rule
from evencell.settings import Settings
from evencell_hal.compat import clamp, const
from evencell_hal.records import Drive

_RISE_MS = const(120000)  # a limit falls at once, and rises more slowly than any inverter follows
_TAPER_DC = const(70)  # wide enough that a cell's own heat settles inside it
_LIMIT_SHARE = 0.9  # of the current that warns: inverters overshoot
_BELOW_WARNING_MV = const(20)  # the target keeps this clear of the over-voltage warning
_CREEP_SHARE = 0.02  # of the limit at the target itself, or the pack would never get there
# On a flat curve the voltage warns too late, so the current also tapers with the highest SOC. It
# ends past 100, since an estimate that is a little high must not end the charge.
_TAPER_END_PCT = const(103)
_TAPER_PCT = const(15)
_LOOP_MARGIN = const(2)  # a taper spans twice the drop at full current: its loop gain is a half
_TAIL_HOURS = const(20)  # C/20, at which cell makers end a charge
_TAIL_HASTE = const(30)  # a tail current ends the charge in this fraction of `absorption_s`
_RESTING_DIVISOR = const(10)  # of the tail current: a smaller drain is the sensor's offset
_ROUNDS_TO_FULL_PCT = const(99)  # or a charge would seem never to have ended
_LEAST_PCT = 1.0  # an inverter shuts down at 0 %, so only a cell's voltage may say that
_RECHARGE_PCT = const(95)  # so that a full pack is not topped up again and again

# Each of these divides a cell's voltage, so that it suits every chemistry. In mV at 4.2 V:
_BELOW_FULL = const(200)  # 21: the target, which allows for the inverter's steps of 0.1 V
_AT_TARGET = const(150)  # 28: as close as an inverter that reads a little high will come
_NEAR_TARGET = const(55)  # 76: where absorption time counts, for one that reads higher still
_CHARGE_TAPER = const(25)  # 167: the least span of the taper, about an LFP cell's upper knee
_DISCHARGE_TAPER = const(10)  # 418: and its lower one
_MOST_RISE = const(10)  # 418: bounds the step that one frame can ask of a charger


class Limits:
    def __init__(self, settings: Settings, estimator: Counting) -> None:
        self._settings, self._estimator = settings, estimator
        cell = estimator.cell
        # Until there are readings: a third of the way up, which neither charges nor drains much.
        self.charge_mv = len(estimator.soc_ppb) * (cell.full_mv + 2 * cell.empty_mv) // 3
        self.discharge_mv = self.charge_ma = self.discharge_ma = 0
        self.soc_pct = -1.0  # unknown
        self.full = False
        self._charge_share = self._discharge_share = 1.0
        self._absorbed_ms = 0
        self._unreached_mah = 0.0  # of headroom that was left when the charge last ended

    def update(self, drive: Drive, stopping: bool, elapsed_ms: int) -> None:
        estimator, cell, readings = self._estimator, self._estimator.cell, self._estimator.readings
        rule, cells = self._settings.rule, len(readings.cell_mv)
        floor_mv = -rule("cell_under").warn
        self.discharge_mv = floor_mv * cells
        if not estimator.ready:
            return
        socs = estimator.soc_pct()
        ohms = cell.resistances_ohm(max(socs), readings.cold_dc)
        target_mv = min(
            cell.full_mv - cell.full_mv // _BELOW_FULL,
            max(rule("cell_over").warn - _BELOW_WARNING_MV, cell.empty_mv),
        )
        self._finish_charge(socs, target_mv, elapsed_ms)

        # Tapering on the voltage behind the resistance keeps a slow inverter from chasing itself.
        drop_mv, rise = readings.pack_ma * ohms[0], elapsed_ms / _RISE_MS
        most_ma = _LIMIT_SHARE * rule("charge_current").warn
        span_mv = max(target_mv / _CHARGE_TAPER, _LOOP_MARGIN * most_ma * sum(ohms))
        share = min(
            (target_mv - readings.high_mv + drop_mv) / span_mv + _CREEP_SHARE,
            (_TAPER_END_PCT - max(socs)) / _TAPER_PCT,
            self._heat_share(rule("charge_hot"), rule("charge_cold")),
        )
        self._charge_share = clamp(share, 0.0, min(1.0, self._charge_share + rise))
        may_charge = drive.charge_on and not (stopping or self.full)
        self.charge_ma = int(most_ma * self._charge_share) if may_charge else 0

        most_ma = _LIMIT_SHARE * rule("discharge_current").warn
        span_mv = max(target_mv / _DISCHARGE_TAPER, _LOOP_MARGIN * most_ma * sum(ohms))
        share = min(
            (readings.low_mv - drop_mv - floor_mv) / span_mv,
            self._heat_share(rule("discharge_hot"), rule("discharge_cold")),
        )
        self._discharge_share = clamp(share, 0.0, min(1.0, self._discharge_share + rise))
        may_discharge = drive.discharge_on and not stopping
        self.discharge_ma = int(most_ma * self._discharge_share) if may_discharge else 0

        # The highest cell may take all of a rise in the pack's voltage, so allow only what it can.
        volts_mv = readings.sum_mv - cells * drop_mv
        if self.charge_ma:
            room_mv = min(target_mv - readings.high_mv, target_mv // _MOST_RISE)
            volts_mv = max(readings.sum_mv, volts_mv) + room_mv
        self.charge_mv = int(clamp(volts_mv, cells * cell.empty_mv, cells * target_mv))

    def _heat_share(self, hot: Rule, cold: Rule) -> float:
        readings = self._estimator.readings
        return min(hot.warn - readings.hot_dc, cold.warn + readings.cold_dc) / _TAPER_DC

    def _finish_charge(self, socs: list[float], target_mv: int, elapsed_ms: int) -> None:
        """A charge ends on a tail current at the target, or after long enough near it."""
        estimator, readings = self._estimator, self._estimator.readings
        short_mv, tail_ma = target_mv - readings.high_mv, estimator.cell.capacity_mah / _TAIL_HOURS
        held_mah = min([soc * mah for soc, mah in zip(socs, estimator.capacity_mah)]) / 100
        room_mah = min([(100 - soc) * mah for soc, mah in zip(socs, estimator.capacity_mah)]) / 100
        charging = readings.pack_ma >= -tail_ma / _RESTING_DIVISOR
        if short_mv < target_mv // _NEAR_TARGET and charging and not self.full:
            tail = short_mv < target_mv // _AT_TARGET and readings.pack_ma < tail_ma
            self._absorbed_ms += elapsed_ms * (_TAIL_HASTE if tail else 1)
        if self._absorbed_ms >= 1000 * self._settings.values["absorption_s"]:
            self.full, self._absorbed_ms, self._unreached_mah = True, 0, room_mah
            estimator.events.add("full")
        self._unreached_mah = min(self._unreached_mah, room_mah)
        soc_pct = 100 * held_mah / max(held_mah + room_mah - self._unreached_mah, 1.0)
        if soc_pct < _RECHARGE_PCT and readings.pack_ma < 0:
            self.full, self._absorbed_ms = False, 0
        empty = self._settings.rule("cell_under").state >= TRIPPED
        self.soc_pct = (
            0.0
            if empty
            else 100.0
            if self.full and soc_pct > _ROUNDS_TO_FULL_PCT
            else max(_LEAST_PCT, soc_pct)
        )
