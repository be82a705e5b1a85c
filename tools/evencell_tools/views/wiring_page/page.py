"""Sets a board's sections as Markdown, under one list of parts and one table of pins."""

from collections import Counter

from evencell_sim.builder.hardware import board_config
from evencell_sim.errors import InputError
from evencell_sim.files.balancer import Part
from evencell_sim.files.catalog import shipped
from evencell_sim.files.pins import Pin
from evencell_tools.views.wiring_page.markdown import (
    bullets,
    code,
    paragraph,
    plain,
    table,
    unconfirmed,
)
from evencell_tools.views.wiring_page.section import Section, Wire
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import figure

DRAWING_NAME = "wiring.svg"
_TITLE, _MADE_BY = "# Wiring ", "This page is made by `evencell design"


def is_wiring_page(text: str) -> bool:
    """Of this release or an earlier one."""
    return text.startswith(_TITLE) and _MADE_BY in text


def _refusals(subject: Subject) -> list[str]:
    """A board that only a simulation can use has a page too, which must say so."""
    board, most = subject.board, subject.pins.mcu.most_cells
    reasons = [f"one {subject.controller.name} serves {most} cells at most"] * (board.cells > most)
    try:
        board_config(board, subject.cell, subject.firmware)
    except InputError as error:
        reasons.append(str(error).removeprefix(f"{board.path}: "))
    return [f"`evencell build` refuses this board: {plain(reason)}" for reason in reasons]


def _opening(subject: Subject, sections: list[Section]) -> list[str]:
    board, cell = subject.board, subject.cell
    source = board.name if shipped("board").get(board.name) == board.path else board.path.name
    warnings = _refusals(subject) + [warning for s in sections for warning in s.warnings]
    chemistry = cell.chemistry if "-" in cell.chemistry else cell.chemistry.upper()  # an acronym
    description = plain(board.file.description).removesuffix(".")
    return [
        _TITLE + plain(board.name),
        description and paragraph(f"{description}."),
        paragraph(
            f"This page is made by {code(f'evencell design {source} --wiring')}; with `--out FOLDER`, "
            "so is its drawing."
        ),
        paragraph(
            "**Nobody has yet built this board, and nothing here has run on physical hardware.** "
            "Check every line against the datasheets, and power it first from current-limited "
            "supplies, not cells. What no source confirmed is marked **Unconfirmed**."
        ),
        bullets(*(f"**Warning:** {warning}" for warning in warnings)),
        paragraph(
            f"The values are for {board.cells} {chemistry} cells of {figure(cell.capacity_ah)} Ah "
            f"in series: {figure(subject.lowest_v)} to {figure(subject.highest_v)} V, and up to "
            f"{figure(subject.steady_a)} A. Tap 0 is the pack's negative end, and tap n the top of "
            "cell n. Ground is that end, on the cells' side of the shunt."
        ),
        f"![The wiring diagram]({DRAWING_NAME})",
    ]


def _wires_by_pin(subject: Subject, sections: list[Section]) -> dict[Pin, list[tuple[str, Wire]]]:
    """The gates come first, in the order of the board file."""
    found: dict[Pin, list[tuple[str, Wire]]] = {pin: [] for pin in subject.pins.gates}
    for device in (device for section in sections for device in section.devices):
        for wire in device.wires:
            found.setdefault(wire.pin, []).append((device.name, wire))
    return found


def _parts(subject: Subject, sections: list[Section]) -> list[str]:
    pulls = [
        Part(1, f"Resistor from a pin to {pull.to}", pull.value, "0.1 W", "5 %")
        for wires in _wires_by_pin(subject, sections).values()
        for pull in {wire.pull for _, wire in wires if wire.pull}
    ]
    counts: Counter[tuple[str, ...]] = Counter()
    board = Part(1, subject.controller.name, "with stock MicroPython")
    for part in (board, *(part for section in sections for part in section.parts), *pulls):
        counts[part.columns] += part.quantity
    rows = [(count, *map(plain, columns)) for columns, count in counts.items() if count]
    return [
        "## Parts",
        paragraph(
            "A rating is the least that will do. Ratings and tolerances are this page's advice, "
            "worked out from the board file and its cell. Order a holder with each fuse."
        ),
        table(("Quantity", "Part", "Value", "Rating", "Tolerance"), rows),
    ]


def _pins(subject: Subject, sections: list[Section]) -> list[str]:
    controller, label, rows = subject.controller, subject.pins.mcu.label, []
    wires_by_pin = _wires_by_pin(subject, sections)
    for pin, wires in wires_by_pin.items():
        place = controller.with_place(pin, label(pin))
        ends = "; ".join(f"{device}: {wire.end}" for device, wire in wires)
        pull = next((wire.pull for _, wire in wires if wire.pull), "")
        rows.append((place, plain(wires[0][1].signal), plain(ends), pull))
    unused = [f"`{role}`" for role, pin in subject.pins.roles.items() if pin not in wires_by_pin]
    notes = ["Every pin works at 3.3 V."]
    if any(pull for *_, pull in rows):
        notes.append("Pins float during a reset, so put each resistor at the far end of its wire.")
    if unused:
        notes.append(f"The board file also names {', '.join(unused)}: leave those open.")
    if controller.header_doubt:
        notes.append(f"{unconfirmed(controller.header_doubt)}.")
    return [
        f"## The {controller.name}'s pins",
        table(("Pin", "Signal", "Goes to", "Resistor"), rows),
        paragraph(" ".join(notes)),
    ]


def page(subject: Subject, sections: list[Section]) -> str:
    blocks = [*_opening(subject, sections), *_parts(subject, sections), *_pins(subject, sections)]
    for section in sections:
        blocks += [f"## {section.title}", *section.blocks] * bool(section.blocks)
    return "\n\n".join(filter(None, blocks)) + "\n"
