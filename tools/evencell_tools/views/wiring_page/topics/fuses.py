"""The main fuse, and those in the monitors' wires."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.balancer import tap_a
from evencell_tools.views.wiring_page.values import at_least, figure, fuse_size, voltage_rating


def main_fuse(subject: Subject) -> str:
    return fuse_size(subject.steady_a)


def _short_circuit_a(subject: Subject) -> float:
    """With nothing but the cells in the way, at their least resistance."""
    least_ohm = min(ohm for row in subject.cell.tables_ohm[0] for ohm in row)
    return subject.cell.max_v / least_ohm


def sections(subject: Subject) -> list[Section]:
    board, volts = subject.board, f"{voltage_rating(subject.highest_v)} DC"
    shares_wires = subject.bleeds or subject.kit_balances
    size = fuse_size(tap_a(subject, 0) if shares_wires else 0)
    name = "Fuse in a tap wire" if shares_wires else "Fuse in a monitor's tap wire"
    breaks = f"breaks {at_least(_short_circuit_a(subject) / 1000)} kA"
    parts = [
        Part(1, "Main fuse", main_fuse(subject), f"{volts}, {breaks}"),
        Part(5, "Main cable, with lugs", "", f"{main_fuse(subject)}, {volts}"),
        Part(board.cells + board.monitors, name, size, volts),
    ]
    notes = bullets(
        f"The main fuse goes at the pack's positive end. It must carry {figure(subject.peak_a)} A for "
        "10 s. It must also be able to break the current of a short, which the parts list works out "
        "from the least resistance in the cell file",
        "The five main cables run from the pack to the fuse, from the fuse to the board, from the "
        "pack's negative end to the board, and two to the load",
        f"Choose main cables that are rated for at least the fuse's {main_fuse(subject)} where they "
        "will lie. Their maker's table or your wiring code gives the size",
        "Every tap wire has its fuse at the cell, since a thin wire can be shorted anywhere along it",
        "Where two monitors meet, each has a wire of its own to that tap" * (board.monitors > 1),
    )
    return [Section("Fuses", [notes], parts)]
