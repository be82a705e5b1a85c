"""A divider that brings the pack's voltage into an input's range."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import in_series, ohms, power_rating, voltage_rating

LOWER_OHM = 7500  # low enough for an ADC's sampling, and under the 8.2 kohm of an RP2350's erratum


def upper(ratio: float) -> str:
    return in_series(LOWER_OHM * (ratio - 1))


def divider_parts(subject: Subject, name: str, ratio: float, tolerance: str) -> list[Part]:
    watts = subject.highest_v**2 / (ratio * LOWER_OHM)
    rating = f"{power_rating(watts)}, {voltage_rating(subject.highest_v)}"
    return [
        Part(1, f"Upper resistor of {name}", upper(ratio), rating, tolerance),
        Part(
            1, f"Lower resistor of {name}", ohms(LOWER_OHM), power_rating(watts / ratio), tolerance
        ),
    ]
