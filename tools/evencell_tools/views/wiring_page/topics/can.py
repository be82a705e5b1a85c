"""The link to an inverter."""

from evencell_sim.builder.hardware import needed_roles
from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, table, unconfirmed
from evencell_tools.views.wiring_page.section import DESELECTED, Device, Section
from evencell_tools.views.wiring_page.subject import Subject

# The pins' numbers are those of KiCad's symbols for the two chips.
_MCP2515_PINS = (
    ("18, VDD; 17, RESET", "3.3 V, with 100 nF from pin 18 to pin 9"),
    ("9, VSS", "ground"),
    ("13, SCK; 14, SI; 15, SO; 16, CS", "the microcontroller, as in the table of its pins"),
    ("7 and 8, OSC2 and OSC1", "the crystal, and each through its load capacitor to ground"),
    ("1, TXCAN", "the ADM3053's pin 5, TXD"),
    ("2, RXCAN", "the ADM3053's pin 4, RXD"),
    ("the others", "nothing"),
)
_ADM3053_PINS = (
    ("1, 3, 7, 9 and 10, GND1", "ground"),
    ("6, VIO", "3.3 V, with 100 nF to pin 7"),
    ("8, VCC", "5 V, with 100 nF and 10 uF to pin 9"),
    ("5, TXD; 4, RXD", "the CAN controller"),
    ("11, 13, 16 and 20, GND2; 18, RS", "the cable's ground wire, and never the board's ground"),
    ("12, VISOOUT", "pin 19, with 100 nF and 10 uF to pin 11"),
    ("19, VISOIN", "pin 12, with 100 nF to pin 20"),
    ("17, CANH; 15, CANL", "the twisted pair, with the termination between them"),
    ("2 and 14", "nothing"),
)


def _mcp2515(subject: Subject, crystal_mhz: int) -> Section:
    wires = [
        subject.wire("sck", "SCK"),
        subject.wire("mosi", "SI"),
        subject.wire("miso", "SO"),
        subject.wire("can_cs", "CS", DESELECTED),
    ]
    return Section(
        "CAN",
        [
            f"The MCP2515's crystal must be {crystal_mhz} MHz, as `can.crystal_mhz` says. Modules come "
            "with 8 or 16: read its marking. With the wrong one, the bus runs at half or twice its rate, "
            "and nobody answers",
            "Give each end of a bare crystal a capacitor to ground, of the value in its datasheet. "
            "That is often 22 pF",
            "**Feed the MCP2515 from 3.3 V.** The common module with a TJA1050 runs on 5 V, and its SO "
            f"would drive 5 V into the {subject.controller.name}. It is not isolated either",
        ],
        [
            Part(1, "MCP2515", "MCP2515-I/P, in DIP-18; not a 5 V module"),
            Part(1, "Ceramic capacitor at a CAN chip", "100 nF", "16 V"),
            Part(
                1, "Crystal for it, with its load capacitors", f"{crystal_mhz} MHz", "", "100 ppm"
            ),
        ],
        devices=[Device("MCP2515", wires, f"3.3 V, {crystal_mhz} MHz; isolated transceiver")],
    )


def _own_controller(subject: Subject) -> Section:
    wires = [subject.wire("can_tx", "TXD"), subject.wire("can_rx", "RXD")]
    return Section(
        "CAN",
        [f"The {subject.controller.name} has its own controller, and needs only the transceiver"],
        devices=[Device("CAN transceiver", wires, "isolated")],
    )


def sections(subject: Subject) -> list[Section]:
    if not (can := subject.board.file.can):
        return []
    has_chip = "can_cs" in needed_roles(subject.board)
    section = _mcp2515(subject, can.crystal_mhz) if has_chip else _own_controller(subject)
    section.parts += [
        Part(1, "Isolated CAN transceiver", "ADM3053BRWZ, on an adapter for wide SOIC-20"),
        Part(4, "Ceramic capacitor at a CAN chip", "100 nF", "16 V"),
        Part(2, "Ceramic capacitor at a CAN chip", "10 uF", "16 V"),
        Part(1, "Prototyping board, for the CAN parts", ""),
        Part(1, "Cable to the inverter, with its plug", "twisted pair, and a ground"),
        Part(2, "CAN termination, where none is built in", "120 ohm", "0.25 W", "1 %"),
    ]
    section.blocks = [
        bullets(
            *section.blocks,
            "The ADM3053 makes its own bus-side supply from the board's 5 V. Any other isolated "
            "transceiver with 3.3 V logic will do, if its bus side has a supply",
            "CANH, CANL and the bus side's ground go to the inverter's BMS port, on a twisted pair. "
            "Without isolation, that ground could bridge the shunt",
            "**Take that port's pins from the inverter's manual.** Many are an RJ45 socket with CANH "
            "on pin 4 and CANL on pin 5, but some swap these or use others. Leave every other pin "
            "open",
            "Each end of the pair needs 120 ohm across it, and an inverter or a module may have its "
            "own. With everything off, the joined pair should measure about 60 ohm",
            f"On the inverter, choose a lithium battery with the {can.protocol.title()} protocol, "
            "over CAN",
            "With the inverter on, `evencell selftest` says whether anybody answers",
        ),
        *[table(("MCP2515 pin", "Goes to"), _MCP2515_PINS)] * has_chip,
        table(("ADM3053 pin", "Goes to"), _ADM3053_PINS),
        paragraph(
            unconfirmed(
                "the capacitors' values, and that the ADM3053 adds about 0.2 W to the board's draw. "
                "Check both in its datasheet, and count that power in `supply_w`."
            )
        ),
    ]
    return [section]
