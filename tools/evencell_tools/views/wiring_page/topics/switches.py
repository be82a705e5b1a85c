"""The charge and discharge switches, and the divider that watches the load's side of them."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import HELD_LOW, Device, Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.divider import load_divider
from evencell_tools.views.wiring_page.values import (
    at_most,
    figure,
    mosfet_rating,
    voltage_rating,
)

_RATED_DROP_V = 0.04  # across one switch at its rated current, as the simulator assumes


def sections(subject: Subject) -> list[Section]:
    board, divider = subject.board, load_divider(subject)
    rated_a = board.file.max_current_a
    parts = [
        Part(
            2,
            "Pack switch, of MOSFETs in parallel",
            f"{at_most(1000 * _RATED_DROP_V / rated_a)} mohm or less",
            f"{mosfet_rating(subject.highest_v)}, {rated_a:g} A, and {board.peak_current_a:.0f} A for 10 s",
        ),
        Part(
            3,
            "High-side gate driver that can stay on",
            "3.3 V input",
            voltage_rating(subject.highest_v),
        ),
        *divider.parts("the load's divider", subject.highest_v, "1 %"),
    ]
    notes = bullets(
        "The two switches lie back to back in the positive lead. The charge switch's body diode "
        "points to the load, and the discharge switch's to the cells. A high pin closes each",
        f"Each loses up to {figure(_RATED_DROP_V * rated_a, 2)} W at {rated_a:g} A, which is "
        "`max_current_a`. The simulator assumes a heat sink on which that warms it by 50 K",
        f"`link_adc` reads the load's side through {divider.upper}, with {divider.lower} to ground. "
        f"That divides by {divider.ratio:g}, and gives {figure(subject.highest_v / divider.ratio)} V at most",
    )
    drivers = [
        subject.wire(role, f"{role} input", HELD_LOW)
        for role in ("charge", "discharge", "precharge")
    ]
    devices = [
        Device("Switch drivers", drivers, "high closes the switch"),
        Device("Load's divider", [subject.wire("link_adc", "midpoint")]),
    ]
    return [Section("Pack switches", [notes], parts, devices=devices)]
