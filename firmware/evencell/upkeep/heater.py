"""Warms a pack that is too cold to charge, on its charger's power and not on its own."""

from evencell.events import EventLog
from evencell.readings import Readings
from evencell.settings import Settings
from evencell.upkeep import IDLE_DIVISOR
from evencell_hal.compat import Json, const
from evencell_hal.records import Drive

_BAND_DC = const(20)
_HOTTEST_DC = const(300)  # of any cell: the heater or a thermistor is then in the wrong place
_TRIAL_MS = const(5000)  # for a charger to take up the load
# The most that the pack may lend it, once a charger has fed it half as long.
_CLOUD_MS = const(900000)
_RETRY_MS = const(480000)


class Heater:
    def __init__(
        self, config: Json, settings: Settings, readings: Readings, events: EventLog
    ) -> None:
        self._settings, self._readings = settings, readings
        self._drain_ma: int = config["switch_ma"] // IDLE_DIVISOR
        self._under = settings.rule("cell_under")
        self._credit_ms, self._wait_ms = _TRIAL_MS, 0

    def update(self, drive: Drive, elapsed_ms: int) -> None:
        readings = self._readings
        self._wait_ms = max(0, self._wait_ms - elapsed_ms)
        if drive.heater_on and readings.discharge_ma > self._drain_ma:
            self._credit_ms -= elapsed_ms
        elif drive.heater_on and drive.discharge_on:
            self._credit_ms = min(self._credit_ms + 2 * elapsed_ms, _CLOUD_MS)
        if self._under.state:  # a nearly empty pack has nothing to lend
            self._credit_ms = min(self._credit_ms, _TRIAL_MS)
        if self._credit_ms <= 0:
            self._credit_ms, self._wait_ms = _TRIAL_MS, _RETRY_MS
        below_dc = self._settings.values["heat_below_dc"] + _BAND_DC * drive.heater_on
        cold = readings.cold_dc < below_dc and readings.hot_dc < _HOTTEST_DC
        # It would hold a precharge down, also one that a front end is still finishing.
        drive.heater_on = cold and readings.fresh and not (self._wait_ms or drive.starting)


PART = Heater
