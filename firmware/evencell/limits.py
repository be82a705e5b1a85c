"""The limits that keep a charger and a load clear of every trip, and the pack's own SOC."""

from evencell.estimators.counting import Counting
from evencell.protection import TRIPPED
from evencell.settings import Settings
from evencell_hal.compat import clamp, const
from evencell_hal.records import Drive

_RISE_MS = const(120000)  # a current limit falls at once, and takes this long to rise in full
_TAPER_DC = const(70)
_RECHARGE_PCT = const(95)


class Limits:
    def __init__(self, settings: Settings, estimator: Counting) -> None:
        self._settings, self._estimator = settings, estimator
        cell = estimator.cell
        self.charge_mv = len(estimator.soc_ppb) * (cell.full_mv + 2 * cell.empty_mv) // 3
        self.discharge_mv = self.charge_ma = self.discharge_ma = 0
        self.soc_pct = -1.0  # unknown
        self.full = False
        self._charge_share = self._discharge_share = 1.0
        self._absorbed_ms = 0
        self._unreached_mah = 0.0  # of headroom that was left when the charge last ended

    def update(self, drive: Drive, stopping: bool, elapsed_ms: int) -> None:
        estimator, cell, readings = self._estimator, self._estimator.cell, self._estimator.readings
        over, under, _, _, charge, discharge, _, _, hot, cold, too_hot, too_cold = (
            self._settings.rules[:12]
        )
        cells = len(readings.cell_mv)
        self.discharge_mv = -under.warn * cells
        if not estimator.ready:
            return
        socs = estimator.soc_pct()
        ohms = cell.resistances_ohm(max(socs), readings.cold_dc)
        target_mv = min(cell.full_mv - cell.full_mv // 200, max(over.warn - 20, cell.empty_mv))
        self._finish_charge(socs, target_mv, elapsed_ms)

        # Tapering on the voltage behind the resistance keeps a slow inverter from chasing itself.
        drop_mv = readings.pack_ma * ohms[0]
        most_charge_ma, most_discharge_ma = 0.9 * charge.warn, 0.9 * discharge.warn
        span_mv = max(target_mv / 25, 2 * most_charge_ma * sum(ohms))
        share = min(
            (target_mv - readings.high_mv + drop_mv) / span_mv + 0.02, (103 - max(socs)) / 15
        )
        share = min(
            share,
            (hot.warn - readings.hot_dc) / _TAPER_DC,
            (cold.warn + readings.cold_dc) / _TAPER_DC,
        )
        self._charge_share = clamp(share, 0.0, min(1.0, self._charge_share + elapsed_ms / _RISE_MS))
        span_mv = max(target_mv / 10, 2 * most_discharge_ma * sum(ohms))
        share = (readings.low_mv - drop_mv + under.warn) / span_mv
        share = min(
            share,
            (too_hot.warn - readings.hot_dc) / _TAPER_DC,
            (too_cold.warn + readings.cold_dc) / _TAPER_DC,
        )
        self._discharge_share = clamp(
            share, 0.0, min(1.0, self._discharge_share + elapsed_ms / _RISE_MS)
        )
        may_charge = drive.charge_on and not (stopping or self.full)
        self.charge_ma = int(most_charge_ma * self._charge_share) if may_charge else 0
        self.discharge_ma = (
            int(most_discharge_ma * self._discharge_share)
            if drive.discharge_on and not stopping
            else 0
        )

        # The highest cell may take all of a rise in the pack's voltage, so allow only what it can.
        resting_mv = readings.sum_mv - cells * drop_mv
        volts_mv = resting_mv
        if self.charge_ma:
            volts_mv = max(readings.sum_mv, resting_mv) + min(
                target_mv - readings.high_mv, target_mv // 10
            )
        self.charge_mv = int(clamp(volts_mv, cells * cell.empty_mv, cells * target_mv))

    def _finish_charge(self, socs: list[float], target_mv: int, elapsed_ms: int) -> None:
        """A charge ends on a tail current at the target, or after long enough near it."""
        estimator, readings = self._estimator, self._estimator.readings
        short_mv, tail_ma = target_mv - readings.high_mv, estimator.cell.capacity_mah / 20
        held_mah = min([soc * mah for soc, mah in zip(socs, estimator.capacity_mah)]) / 100
        room_mah = min([(100 - soc) * mah for soc, mah in zip(socs, estimator.capacity_mah)]) / 100
        if short_mv < target_mv // 55 and readings.pack_ma >= -tail_ma / 10 and not self.full:
            tail = short_mv < target_mv // 150 and readings.pack_ma < tail_ma
            self._absorbed_ms += elapsed_ms * (30 if tail else 1)
        if self._absorbed_ms >= 1000 * self._settings.values["absorption_s"]:
            self.full, self._absorbed_ms, self._unreached_mah = True, 0, room_mah
            estimator.events.add("full")
        self._unreached_mah = min(self._unreached_mah, room_mah)
        soc_pct = 100 * held_mah / max(held_mah + room_mah - self._unreached_mah, 1.0)
        if soc_pct < _RECHARGE_PCT and readings.pack_ma < 0:
            self.full, self._absorbed_ms = False, 0
        # An inverter shuts down at 0 %, so only a cell's voltage may say that.
        empty = self._settings.rules[1].state >= TRIPPED
        self.soc_pct = 0.0 if empty else 100.0 if self.full and soc_pct > 99 else max(1.0, soc_pct)
