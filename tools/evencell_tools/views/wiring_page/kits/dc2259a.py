"""Analog Devices' DC2259A: an LTC6811-1 with bleed resistors."""

from evencell_sim.files.balancer import Part
from evencell_sim.files.board import LTC6811_SUPPLY_V
from evencell_tools.views.wiring_page.kits import dc1941d
from evencell_tools.views.wiring_page.kits.wires import wire_table
from evencell_tools.views.wiring_page.markdown import bullets, unconfirmed
from evencell_tools.views.wiring_page.section import MonitorBox, Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics import ltc6811
from evencell_tools.views.wiring_page.topics.thermistors import divider_parts
from evencell_tools.views.wiring_page.values import figure

_LOWEST_POSITION = 4  # of J1; the manual gives this and the highest, 12 above it
_MANUAL, _SAMPLE = "demo manual", "Analog Devices' sample program"


def _rows(subject: Subject, number: int, first: int, top: int) -> list[tuple[str, str, str]]:
    rows = []
    for step in range(ltc6811.INPUTS + 1):
        source = _MANUAL if step in (0, ltc6811.INPUTS) else "between the manual's two ends"
        if first + step > top:
            source = unconfirmed("the chip's rule for unused inputs")
        rows.append(
            (f"J1 position {_LOWEST_POSITION + step}", f"tap {min(first + step, top)}", source)
        )
    below = "the DC1941D" if number == 1 else f"J4 of DC2259A no. {number - 1}"
    not_found = unconfirmed("where the board brings these out")
    return [
        *rows,
        ("ISOMD jumpers", "1, for isoSPI", _SAMPLE),
        ("J3, port A", f"{below}, by an RJ45 cable", _SAMPLE),
        (ltc6811.cell_gpios(subject), "thermistors on its cells", not_found),
        ("GPIO5", "a thermistor on the balancer", not_found),
        ("VREF2 and V-", "the two ends of each thermistor's divider", not_found),
    ]


def _notes(subject: Subject) -> str:
    board = subject.board
    plain_spi = ", ".join(f"{signal} on pin {n}" for n, signal, _ in dc1941d.QUIKEVAL.values())
    return bullets(
        "The cells power it. It has no shunt and no pack switches: those are below",
        ltc6811.thermistor_words(subject),
        unconfirmed(
            "the bleed resistors and the input filters. Measure a resistor, and correct `resistor_ohm` "
            "and `resistor_w`. A filter of over 10 nF can hide an open wire"
        )
        * subject.bleeds,
        "A string of 100 ohm resistors on a supply can stand in for the cells, but cannot show balancing",
        unconfirmed(
            f"it may also work without the DC1941D, on plain SPI at J2: JP1 to JP3 at 0, {plain_spi}, "
            "and ground on pin 3. That comes from forum posts on the older DC1894B, and is not isolated"
        )
        * (board.monitors == 1),
    )


def sections(subject: Subject) -> list[Section]:
    board, section = subject.board, Section("The DC2259A", branches=[ltc6811.THERMISTOR_BRANCH])
    for number, (first, top) in enumerate(subject.monitor_runs, 1):
        name = f"DC2259A no. {number}" if board.monitors > 1 else "DC2259A"
        section.blocks.append(wire_table(name, _rows(subject, number, first, top)))
        pins = [f"J1-{_LOWEST_POSITION + step}" for step in range(top - first + 1)]
        pins[-1] += f" to {_LOWEST_POSITION + ltc6811.INPUTS}" * (top - first < ltc6811.INPUTS)
        lines = [name, "LTC6811-1", *["and bleed resistors"] * subject.bleeds]
        section.monitors.append(MonitorBox(first, pins, lines))
    section.blocks.append(_notes(subject))
    section.parts = [
        Part(board.monitors, "Analog Devices DC2259A", "LTC6811-1"),
        Part(board.monitors, "RJ45 patch cable"),
        *divider_parts(subject, board.thermistors + board.monitors),
    ]
    if board.starves_monitor(subject.cell):
        cells = min(board.monitor_cells)
        section.warnings.append(
            f"A DC2259A is fed by its cells, and needs {LTC6811_SUPPLY_V:g} V. These {cells} can fall to "
            f"{figure(cells * subject.cell.min_v)} V. Remove `kit`, and build the monitor with its own supply"
        )
    return [section, dc1941d.section(subject, "DC2259A")]
