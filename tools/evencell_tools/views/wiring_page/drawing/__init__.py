"""The wiring diagram, as SVG. Its parts lie one below the other, joined by the names of signals."""

from evencell_tools.views.wiring_page.drawing import branches, buses, power, taps
from evencell_tools.views.wiring_page.drawing.sheet import MARGIN, WIDTH, Sheet
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject


def drawing(subject: Subject, sections: list[Section]) -> str:
    sheet, title = Sheet(), f"Wiring {subject.board.name}"
    sheet.text(MARGIN, 26, title, "title", room=WIDTH - 2 * MARGIN)
    sheet.text(
        MARGIN,
        48,
        "Nobody has built this, and nothing has run on physical hardware. Wires join only at dots, "
        "and like blue names are joined.",
    )
    y = power.draw_positive_lead(sheet, subject, 64)
    y = taps.draw(sheet, subject, [box for section in sections for box in section.monitors], y)
    y = power.draw_negative_lead(sheet, subject, y)
    y = buses.draw(
        sheet, subject, [device for section in sections for device in section.devices], y
    )
    for section in sections:
        y = branches.draw(sheet, section.title, section.branches, y)
    return sheet.svg(title, y + MARGIN)
