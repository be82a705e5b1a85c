"""Limits, SOC and alarms as the CAN frames that Pylontech and Victron inverters read."""

from struct import pack

from evencell.estimators.counting import Counting
from evencell.inverter.limits import LIMIT_SHARE, Limits
from evencell.protection.protection import Protection
from evencell.rule import ALARM_NONE, CHARGE, DISCHARGE, TRIPPED
from evencell.settings import Settings
from evencell_hal.compat import Json, const
from evencell_hal.records import Drive

_PERIOD_MS = const(1000)  # what both protocols expect
_KEPT_MS = const(5000)  # the frames of a still pack are sent again, for up to so long
_EARLY_MS = const(950)  # frames that are made between ticks may have to wait for their turn,
_LATEST_MS = const(1500)  # but no longer than this
# For each of the rules' ALARM_ numbers in turn: its bit in 0x359, and its pair of bits in 0x35A.
_PYLONTECH_BITS = (1, 2, 8, 7, 3, 4, 3, 4, 11)
_VICTRON_PAIRS = (1, 2, 8, 7, 5, 6, 3, 4, 11)
_MODULE_MA = const(37000)  # what an inverter allows for each Pylontech module that it is told of
_MOST_MODULES = const(16)
_FORCE_CHARGE = const(0x30)  # inverters differ in which of the two bits they read
_ROUNDED_ZERO_DK = const(2737)  # 0 C, and half a kelvin to round by
_ALL_WELL = const(0x82AAAA)  # 10 in each pair that we use


def _word(value: float, lowest: int = -32768, highest: int = 32767) -> int:
    return max(lowest, min(highest, round(value)))


class Inverter:
    defers = False  # the frames of each second are left to `catch_up`

    def __init__(
        self, config: Json, settings: Settings, estimator: Counting, protection: Protection
    ) -> None:
        self._victron = config["can"] == "victron"
        self._settings, self._estimator, self._protection = settings, estimator, protection
        self.limits = Limits(settings, estimator)
        self._since_ms = 0
        self._sent_for = -1
        self._is_lean: bool = config.get("lean", False)
        self._kept: list[tuple[int, bytes]] = []
        self._kept_for: tuple[int, ...] = ()
        self._kept_ms = 0
        self._due: tuple[Drive, bool] | None = None
        self._ready: list[tuple[int, bytes]] = []

    def update(self, drive: Drive, stopping: bool, elapsed_ms: int) -> None:
        """Send once a second, and at once when a switch moves. Say nothing while booting."""
        self._since_ms += elapsed_ms
        state = drive.charge_on + 2 * drive.discharge_on + 4 * stopping
        state += 8 * (drive.barred & (CHARGE | DISCHARGE))
        drive.frames, self._due = [], None
        if self.defers and self._ready:
            drive.frames, self._ready = self._ready, []
        if drive.starting:
            return
        if self.defers and state == self._sent_for and self._since_ms < _LATEST_MS:
            self._due = (drive, stopping) if self._since_ms >= _EARLY_MS else None
        elif self._since_ms >= _PERIOD_MS or state != self._sent_for:
            self._sent_for = state
            drive.frames = self._renewed(drive, stopping)

    def catch_up(self) -> bool:
        if not self._due:
            return False
        self._ready, self._due = self._renewed(*self._due), None
        return True

    def _renewed(self, drive: Drive, stopping: bool) -> list[tuple[int, bytes]]:
        since_ms, self._since_ms = self._since_ms, 0
        if self._is_lean:
            self.limits.update(drive, stopping, since_ms)
            return self.frames()
        estimator, last = self._estimator, self._kept_for
        news = estimator.readings.moves, estimator.events.count, self._settings.revision
        self._kept_for = news + (self._sent_for, estimator.readings.fresh)
        self._kept_ms += since_ms
        if self._kept_for != last or self._kept_ms >= _KEPT_MS:
            self.limits.update(drive, stopping, self._kept_ms)
            self._kept, self._kept_ms = self.frames(), 0
        return list(self._kept)

    def frames(self) -> list[tuple[int, bytes]]:
        limits, estimator, readings = self.limits, self._estimator, self._estimator.readings
        charge, discharge = _word(limits.charge_ma // 100), _word(limits.discharge_ma // 100)
        frames = [
            (
                0x351,
                pack(
                    "<HhhH", limits.charge_mv // 100, charge, discharge, limits.discharge_mv // 100
                ),
            )
        ]
        if limits.soc_pct >= 0:
            health_pct = _word(
                100 * min(estimator.capacity_mah) / estimator.cell.capacity_mah, 1, 100
            )
            frames.append((0x355, pack("<HH", round(limits.soc_pct), health_pct)))
        if readings.fresh:
            amps = readings.pack_ma / (-100 if self._settings.values["can_invert_current"] else 100)
            frames.append(
                (0x356, pack("<hhh", _word(readings.sum_mv / 10), _word(amps), readings.hot_dc))
            )
        if not self._victron:
            trips, warnings = self._alarms(_PYLONTECH_BITS, 1)
            flags = (0x80 if charge else 0) | (0x40 if discharge else 0)
            flags |= _FORCE_CHARGE * limits.force_charge
            most_ma = int(LIMIT_SHARE * self._settings.rule("discharge_current").warn)
            modules = min(1 + most_ma // _MODULE_MA, _MOST_MODULES)
            alarms = pack("<HHB", trips, warnings, modules) + b"PN"
            return frames + [(0x359, alarms), (0x35C, bytes((flags, 0))), (0x35E, b"PYLON   ")]
        # A pair of bits is 01 when active, and 10 when all is well. The lowest pair is "any".
        pairs = [active | bool(active) for active in self._alarms(_VICTRON_PAIRS, 2)]
        frames.append((0x35A, pack("<II", *[_ALL_WELL & ~(p << 1) | p for p in pairs])))
        if readings.fresh:
            kelvins = [(dc + _ROUNDED_ZERO_DK) // 10 for dc in (readings.cold_dc, readings.hot_dc)]
            frames.append((0x373, pack("<HHHH", readings.low_mv, readings.high_mv, *kelvins)))
        return frames + [(0x35E, b"evencell")]

    def _alarms(self, places: tuple[int, ...], width: int) -> tuple[int, int]:
        """The bits of the trips and of the warnings. The balancer's own faults only warn."""
        trips = warnings = 0
        for rule in self._protection.rules:
            if not rule.state:
                continue
            bit = (rule.alarm != ALARM_NONE) << width * places[rule.alarm]
            if rule.state >= TRIPPED and rule.bars & (CHARGE | DISCHARGE):
                trips |= bit
            if rule.state >= TRIPPED or rule.warn < rule.trip:
                warnings |= bit
        return trips, warnings
