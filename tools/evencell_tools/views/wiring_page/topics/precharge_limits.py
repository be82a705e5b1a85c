"""What loads the firmware will precharge, found by running its own code against a resistor."""

from dataclasses import dataclass
from math import exp

from evencell.events import EventLog
from evencell.protection.precharge import Precharge
from evencell.protection.protection import Protection
from evencell.protection.rules import default_rules
from evencell.readings import Readings
from evencell.settings import Settings
from evencell_hal.records import Drive
from evencell_tools.views.wiring_page.subject import Subject

RESISTOR_TOLERANCE = 0.05
_CAPACITOR_TOLERANCE = 0.2  # of an electrolytic
# A draw is the resistor over the load's resistance. These leave the load at 97, 80 and 40 % of the
# pack's voltage: safely over each level that the firmware accepts, which are 90, 70 and 33 %.
_DRAWS = (1 / 30, 1 / 4, 3 / 2)
_DRAW_STEP = 0.025  # the hardest load is one that just misses a level, so try those between too
_FIRST_TAU_S, _TAU_STEP = 0.01, 1.1  # of the resistor and the load's capacitor


@dataclass(frozen=True)
class Limit:
    load_ohm: float  # a load of this or more,
    farad: float  # with this or less, is precharged,
    closing_j: float  # and leaves at most this for the discharge switch to take


class Trial:
    def __init__(self, subject: Subject) -> None:
        config, self._subject = subject.firmware.config, subject
        rules = default_rules(config)
        self.settings = settings = Settings(config, rules)
        self._readings = readings = Readings(config, settings)
        self._protection = Protection(rules, readings, settings, EventLog(readings))
        readings.fresh, readings.sum_mv = True, round(1000 * subject.highest_v)

    def limits(self, ohm: float) -> list[Limit]:
        found = (self._limit(ohm, draw) for draw in _DRAWS)
        return [limit for limit in found if limit.farad]

    def _limit(self, ohm: float, draw: float) -> Limit:
        most = draw * (1 + RESISTOR_TOLERANCE)
        draws = [most, *(step * _DRAW_STEP for step in range(int(most / _DRAW_STEP) + 1))]
        farad, closing_j, tau_s = 0.0, 0.0, _FIRST_TAU_S
        while share := min(self._closing_share(tau_s, each) for each in draws):
            farad = tau_s / (ohm * (1 + RESISTOR_TOLERANCE))
            closing_j = max(closing_j, farad * (self._subject.highest_v * (1 - share)) ** 2 / 2)
            tau_s *= _TAU_STEP
        return Limit(ohm / draw, farad / (1 + _CAPACITOR_TOLERANCE), closing_j)

    def _closing_share(self, tau_s: float, draw: float) -> float:
        """The load's share of the pack's voltage when the switch closes, or 0 if it never does."""
        readings, tick_ms = self._readings, self._subject.board.file.tick_ms
        precharge, drive = Precharge(readings, self.settings, self._protection), Drive(0)
        time_s = share = 0.0
        while not time_s or drive.precharge_on:
            share = (1 - exp(-time_s * (1 + draw) / tau_s)) / (1 + draw)
            readings.sample.link_mv = round(share * readings.sum_mv)
            precharge.update(drive, tick_ms)
            time_s += tick_ms / 1000
        return share if drive.discharge_on else 0.0
