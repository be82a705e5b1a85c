"""A divider that brings the pack's voltage into an input's range."""

from dataclasses import dataclass

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import in_series, ohms, power_rating, voltage_rating

_LOAD_LOWER_OHM = 7500  # low enough for an ADC's sampling, and under an RP2350's 8.2 kohm (E9)
_BUS_LOWER_OHM = 100_000  # it is always on the cells, and VBUS takes 85 V at most: under 1 mA


@dataclass(frozen=True)
class Divider:
    ratio: float
    lower_ohm: float

    @property
    def upper(self) -> str:
        return in_series(self.lower_ohm * (self.ratio - 1))

    @property
    def lower(self) -> str:
        return ohms(self.lower_ohm)

    def parts(self, name: str, highest_v: float, tolerance: str) -> list[Part]:
        watts = highest_v**2 / (self.ratio * self.lower_ohm)
        rating = f"{power_rating(watts)}, {voltage_rating(highest_v)}"
        return [
            Part(1, f"Upper resistor of {name}", self.upper, rating, tolerance),
            Part(
                1,
                f"Lower resistor of {name}",
                self.lower,
                power_rating(watts / self.ratio),
                tolerance,
            ),
        ]


def load_divider(subject: Subject) -> Divider:
    return Divider(subject.board.file.link_divider, _LOAD_LOWER_OHM)


def bus_divider(subject: Subject) -> Divider:
    return Divider(subject.board.file.current.bus_divider, _BUS_LOWER_OHM)
