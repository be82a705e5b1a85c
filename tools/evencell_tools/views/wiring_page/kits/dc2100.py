"""Analog Devices' DC2100B: two LTC3300-1 behind an LTC6804-2."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.kits import dc1941d
from evencell_tools.views.wiring_page.kits.wires import wire_table
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, unconfirmed
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.thermistors import thermistor_part
from evencell_tools.views.wiring_page.values import figure, span

# From the demo manual.
_CELL_V = (3.2, 4.5)  # as shipped
_FIRMWARE = "the maker's firmware"


def _rows(subject: Subject) -> list[tuple[str, str, str]]:
    board, count = subject.board, subject.board.thermistors
    address = board.file.monitor.address
    pin_out = f"{_FIRMWARE}. " + unconfirmed("J17's pin-out")
    order = ". " + unconfirmed("which jumper is bit 0, and which position is a 1")
    return [
        ("Cell terminals", f"taps 0 to {board.cells}, in order", unconfirmed("their pin-out")),
        ("JP1 to JP4", f"address {address}, or {address:04b} in binary", _FIRMWARE + order),
        ("isoSPI connector", "the DC1941D", unconfirmed("its pin-out")),
        (f"J17, {span('thermistor', 1, count)}", "on the cells", pin_out),
        (f"J17, thermistor {count + 1}", "on the balancer, among its transformers", pin_out),
    ]


def _warnings(subject: Subject) -> list[str]:
    cell, cells, warnings = subject.cell, subject.board.cells, []
    if cell.max_v > _CELL_V[1]:
        warnings.append(
            f"A DC2100B takes {_CELL_V[1]:g} V a cell, and these reach {figure(cell.max_v)} V"
        )
    if subject.nominal_v / cells < _CELL_V[0]:
        warnings.append(
            f"As shipped, a DC2100B needs {_CELL_V[0]:g} V a cell, which leaves out "
            "much of these cells' range"
        )
    return warnings


def sections(subject: Subject) -> list[Section]:
    blocks = [
        paragraph(
            "Use the -D variant, which is an isoSPI slave; the -C has a master of its own. "
            + unconfirmed("that a -D works behind a DC1941D is reasoning, and no source shows it.")
        ),
        wire_table("DC2100B", _rows(subject)),
        bullets(
            "The cells power it. It has no shunt and no pack switches: those are below",
            "The lower LTC3300 moves charge between each of its six cells and all twelve. The upper "
            "one reaches only its own six",
            "Its manual gives up to 4.0 A into a cell and 4.3 A out of one. Keep the tap wires short, "
            "and thick enough for their fuses",
            f"As shipped, it balances cells of {_CELL_V[0]:g} to {_CELL_V[1]:g} V. The manual has a "
            "change for 2.5 V. "
            + unconfirmed("that change's values, and what a channel does under its range"),
            "The board has the thermistors' pull-ups. Fit every thermistor in the table, since a "
            "missing one is a fault",
            unconfirmed(
                "the open-wire test probably cannot see a broken cell lead here, since each flyback's "
                "capacitors hold the monitor's input up. Check the leads yourself, and secure them"
            ),
            unconfirmed(
                "its transformers and sense resistors. The board file's values are chosen to give "
                "the maker's currents"
            ),
        ),
    ]
    parts = [
        Part(1, "Analog Devices DC2100B-D", "LTC6804-2, and two LTC3300-1"),
        Part(1, "Twisted pair for isoSPI"),
        thermistor_part(subject, subject.board.thermistors + 1),
    ]
    return [
        Section("The DC2100B", blocks, parts, _warnings(subject)),
        dc1941d.section(subject, "DC2100B"),
    ]
