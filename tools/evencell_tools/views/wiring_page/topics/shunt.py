"""The pack's shunt, and the chip that reads it."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import I2C_PULL, Device, Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.divider import bus_divider
from evencell_tools.views.wiring_page.values import at_least, figure, power_rating


def sections(subject: Subject) -> list[Section]:
    board, current = subject.board, subject.board.file.current
    chip, ohm, divider = current.chip.upper(), current.shunt_mohm / 1000, bus_divider(subject)
    rating = (
        f"{power_rating(board.file.max_current_a**2 * ohm)}, and "
        f"{at_least(board.peak_current_a**2 * ohm)} W for 10 s"
    )
    parts = [
        Part(
            1,
            "Shunt with four terminals",
            f"{current.shunt_mohm:g} mohm",
            rating,
            "0.5 %, 50 ppm/K",
        ),
        Part(1, chip, "fed from 3.3 V, with no shunt of its own"),
    ]
    divided = ""
    if divider.ratio > 1:
        parts += divider.parts("VBUS's divider", subject.highest_v, "0.1 %")
        divided = (
            f", through {divider.upper} with {divider.lower} to ground. The pin loads that divider, "
            f"so trim the upper resistor down until it divides by {divider.ratio:g}"
        )
    notes = bullets(
        f"The shunt lies in the negative lead, and drops {figure(1000 * ohm * board.peak_current_a)} mV "
        f"at {board.peak_current_a:.0f} A. IN+ goes to its sense terminal on the cells' side and IN- "
        "to the other, so that charging reads positive",
        f"VBUS goes to the pack's positive end, on the cells' side of the switches{divided}",
        "Tie A0 and A1 to ground, for address 0x40",
        "Nothing else may join the shunt's two sides, such as a computer that shares the load's ground",
    )
    wires = [subject.wire("sda", "SDA", I2C_PULL), subject.wire("scl", "SCL", I2C_PULL)]
    return [Section("Shunt", [notes], parts, devices=[Device(chip, wires, "at 0x40")])]
