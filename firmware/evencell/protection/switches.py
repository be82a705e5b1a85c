"""The charge and discharge switches, with a measured precharge and an orderly stop."""

from evencell.protection.protection import Protection
from evencell.readings import Readings
from evencell.rule import CHARGE, DISCHARGE
from evencell.settings import Settings
from evencell_hal.compat import const
from evencell_hal.records import Drive

_BOOT_MS = const(1500)  # by then the sensors have answered or tripped
_STOP_MS = const(5000)  # the longest that we wait for an inverter to let its current go
_HEARD_MS = const(1000)  # and the least: it is sent a frame each second
_STOPPED_MA = const(500)  # a current that the switches break without any strain
_PRECHARGED_PCT = const(90)  # leaves a hundredth of the load's energy for the switch to take


class Switches:
    def __init__(self, readings: Readings, settings: Settings, protection: Protection) -> None:
        self._readings, self._settings = readings, settings
        self._protection = protection
        self._precharge_ms = self._stop_ms = 0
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
        if self.stopped:
            barred |= CHARGE | DISCHARGE
        drive.charge_on = not barred & CHARGE
        if barred & DISCHARGE:
            drive.discharge_on = drive.precharge_on = False
        elif drive.precharge_on:
            self._precharge(drive, elapsed_ms)
        elif not drive.discharge_on:  # however charged the load may look, never skip this
            drive.precharge_on, self._precharge_ms = True, 0
        drive.starting = drive.precharge_on or (not readings.seen and readings.blind_ms <= _BOOT_MS)

    def _precharge(self, drive: Drive, elapsed_ms: int) -> None:
        readings = self._readings
        self._precharge_ms += elapsed_ms
        if readings.fresh and readings.sample.link_mv * 100 >= readings.sum_mv * _PRECHARGED_PCT:
            drive.precharge_on, drive.discharge_on = False, True
        elif self._precharge_ms >= self._settings.values["precharge_ms"]:
            drive.precharge_on = False
            self._protection.trip("precharge")
