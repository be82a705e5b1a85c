"""The charge and discharge switches: ideal diodes, a trickle, and an orderly stop."""

from evencell.protection.precharge import Precharge
from evencell.protection.protection import Protection
from evencell.readings import Readings
from evencell.rule import CHARGE, DISCHARGE, FAST_CHARGE
from evencell.settings import Settings
from evencell_hal.compat import Json, const
from evencell_hal.records import Drive

TRICKLE_HOURS = const(20)  # C/20, half of what chargers' datasheets allow a deep cell
_PULSED_HOURS = const(12)  # a charger that gives over C/12 is pulsed down to that mean
_LONGEST_PAUSE_MS = const(120000)
_BOTH = const(3)
_DIODE_DIVISOR = const(100)  # of the switches' rating: a body diode carries this with ease
_WARY_FACTOR = const(5)  # and this many times more, when the reading may be the sensor's offset
_STUCK_DIVISOR = const(10)  # of the charge limit: more than any sensor's offset
_STUCK_MS = const(15000)
_PROVEN_MS = const(17000)  # it has gone on with both switches open
_RETEST_MS = const(300000)  # a doubted sign that has opened both switches needs a current again
# With a reversed shunt, that current is in a body diode. So the wait shrinks as it grows past this
# many times what the diode carries with ease.
_PATIENT_DIODES = const(10)
_MOST_HASTE = const(10)  # 1.5 s: a monitor may show a current for a while after it has stopped
_BOOT_MS = const(1500)  # by then the sensors have answered or tripped
_STOP_MS = const(5000)  # the longest that we wait for an inverter to let its current go
_HEARD_MS = const(1000)  # and the least: it is sent a frame each second
_STOPPED_MA = const(500)  # a current that the switches break without any strain


class Switches:
    """A barred switch closes while current flows the other way, to spare its body diode."""

    def __init__(
        self,
        readings: Readings,
        settings: Settings,
        protection: Protection,
        config: "Json | None" = None,
    ) -> None:
        self._readings, self._protection = readings, protection
        self._precharge = Precharge(
            readings, settings, protection, (config or {}).get("switch_lag_ms", 0)
        )
        limit_ma = settings.rule("charge_current").widest
        self._capacity_mah: int = config["cell"]["capacity_mah"] if config else limit_ma
        self._diode_ma: int = (config or {}).get("switch_ma", limit_ma) // _DIODE_DIVISOR
        self._stuck_ma = max(self._diode_ma, limit_ma // _STUCK_DIVISOR)
        self._spared = 0  # the bit of the switch that is closed only for its diode's sake
        self._over = settings.rule("cell_over")
        self._open_ma = 0  # the current for which it has just been closed
        self._misled = False
        self._stop_ms = self._pause_ms = self._stuck_ms = self._doubted_ms = 0
        self.stopping = self.stopped = False

    def stop(self, wait: bool) -> None:
        """With `wait`, an inverter is being told to stop: give it time to let its current go."""
        if not self.stopping:
            self.stopping, self._stop_ms = True, _STOP_MS if wait else 0

    def update(self, barred: int, drive: Drive, elapsed_ms: int) -> None:
        readings = self._readings
        if self.stopping:
            self._stop_ms -= elapsed_ms
            idle = self._stop_ms < _STOP_MS - _HEARD_MS and abs(readings.pack_ma) < _STOPPED_MA
            self.stopped = self.stopped or idle or self._stop_ms <= 0
        if barred & FAST_CHARGE and self._pauses(drive, elapsed_ms):
            barred |= CHARGE
        self._watch_open_switches(drive, elapsed_ms)
        in_doubt = readings.sign_in_doubt and barred & _BOTH
        self._doubted_ms = self._doubted_ms + elapsed_ms if in_doubt else 0
        if self._doubted_ms >= _RETEST_MS:
            readings.doubt_sign(False, False)
        if self.stopped or in_doubt or self._stuck_ms >= _STUCK_MS:
            barred |= _BOTH
        self._spared = spared = self._to_spare(barred & _BOTH, drive)
        drive.charge_on = not barred & CHARGE or spared == CHARGE
        if barred & DISCHARGE:
            drive.discharge_on, drive.precharge_on = spared == DISCHARGE, False
        elif not drive.discharge_on:
            self._precharge.update(drive, elapsed_ms)
        drive.starting = drive.precharge_on or (not readings.seen and readings.blind_ms <= _BOOT_MS)

    def _to_spare(self, barred: int, drive: Drive) -> int:
        """A newly barred switch first opens: only a current that still flows is the allowed one."""
        readings, open_ma = self._readings, self._open_ma
        self._open_ma, self._misled = 0, self._misled and barred > 0
        if not (readings.fresh and 0 < barred < _BOTH):
            return 0
        if barred == CHARGE:
            allowed_ma, closed = -readings.charge_ma, drive.charge_on
        elif self._precharge.is_charged():  # as a charger would make it
            allowed_ma, closed = -readings.discharge_ma, drive.discharge_on
        else:
            return 0
        # A real current stays as it is when its diode is bridged.
        self._misled = self._misled or 0 < open_ma > allowed_ma + self._diode_ma // 2
        wary = self._misled or (barred == CHARGE and readings.top_mv > self._over.trip)
        least_ma = self._diode_ma * (_WARY_FACTOR if wary else 1)
        if self._spared == barred:
            return barred if 2 * allowed_ma > least_ma else 0
        if closed or allowed_ma <= least_ma:
            return 0
        self._open_ma = allowed_ma
        return barred

    def _pauses(self, drive: Drive, elapsed_ms: int) -> bool:
        """After a tick of too much current, the charge waits until its mean is a trickle."""
        # No discharge is allowed, so any current is a charge, whichever way the shunt is wired.
        charge_ma = max(self._readings.charge_ma, self._readings.discharge_ma)
        self._pause_ms = max(0, self._pause_ms - elapsed_ms)
        if drive.charge_on and charge_ma * _PULSED_HOURS > self._capacity_mah:
            times = 1 + charge_ma * TRICKLE_HOURS // self._capacity_mah
            self._pause_ms = min(elapsed_ms * times, _LONGEST_PAUSE_MS)
        return self._pause_ms > 0

    def _watch_open_switches(self, drive: Drive, elapsed_ms: int) -> None:
        """A current that the other switch can stop was flowing the other way."""
        readings = self._readings
        closed = drive.charge_on if readings.pack_ma > 0 else drive.discharge_on
        if not readings.fresh:
            return
        if closed or abs(readings.pack_ma) < self._stuck_ma:
            if self._stuck_ms >= _STUCK_MS:
                readings.doubt_sign(True, True)
            self._stuck_ms = 0
        elif self._stuck_ms < _PROVEN_MS:
            waited_ms = min(elapsed_ms, _HEARD_MS)
            haste = abs(readings.pack_ma) // (_PATIENT_DIODES * max(self._diode_ma, 1))
            hastened_ms = min(self._stuck_ms + min(haste, _MOST_HASTE) * waited_ms, _STUCK_MS)
            self._stuck_ms = max(self._stuck_ms + waited_ms, hastened_ms)
        else:
            self._stuck_ms = 0
            self._protection.trip("switch_stuck")
