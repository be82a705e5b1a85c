"""A kit's table of wires, in which each row says how sure it is."""

from evencell_tools.views.wiring_page.markdown import table
from evencell_tools.views.wiring_page.subject import Subject


def pin_of(subject: Subject, role: str) -> str:
    return f"{subject.controller.name} {subject.pins.mcu.label(subject.pins.roles[role])}"


def wire_table(kit: str, rows: list[tuple[str, str, str]]) -> str:
    return table((f"On the {kit}", "Goes to", "Source"), rows)
