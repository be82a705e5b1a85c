"""Warms a pack that is too cold to charge, on its charger's power and not on its own."""

from evencell.events import EventLog
from evencell.readings import Readings
from evencell.settings import Settings
from evencell_hal.compat import Json, const
from evencell_hal.records import Drive

_BAND_DC = const(30)
_HOTTEST_DC = const(300)  # of any cell: the heater or a thermistor is then in the wrong place
_DRAIN_HOURS = const(200)  # over C/200, the pack is feeding it
_TRIAL_MS = const(5000)  # for a charger to take up the load
_RETRY_MS = const(480000)


class Heater:
    def __init__(
        self, config: Json, settings: Settings, readings: Readings, events: EventLog
    ) -> None:
        self._settings, self._readings = settings, readings
        self._drain_ma: int = config["cell"]["capacity_mah"] // _DRAIN_HOURS
        self._drained_ms = self._wait_ms = 0

    def update(self, drive: Drive, elapsed_ms: int) -> None:
        readings = self._readings
        draining = drive.heater_on and readings.discharge_ma > self._drain_ma
        self._drained_ms = self._drained_ms + elapsed_ms if draining else 0
        self._wait_ms = max(0, self._wait_ms - elapsed_ms)
        if self._drained_ms >= _TRIAL_MS:
            self._wait_ms = _RETRY_MS
        below_dc = self._settings.values["heat_below_dc"] + _BAND_DC * drive.heater_on
        cold = readings.cold_dc < below_dc and readings.hot_dc < _HOTTEST_DC
        drive.heater_on = cold and readings.fresh and not self._wait_ms


PART = Heater
