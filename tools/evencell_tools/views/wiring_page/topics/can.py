"""The link to an inverter."""

from evencell_sim.builder.hardware import needed_roles
from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import DESELECTED, Device, Section
from evencell_tools.views.wiring_page.subject import Subject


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
            "TXCAN goes to the transceiver's TXD, and RXCAN to its RXD. Hold RESET high; INT is not used",
        ],
        [
            Part(1, "MCP2515", "fed from 3.3 V: not a 5 V module"),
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
        Part(
            1,
            "Isolated CAN transceiver, with a supply for its bus side",
            "3.3 V logic",
            "500 kbit/s",
        ),
        Part(1, "Cable to the inverter, with its plug", "twisted pair, and a ground"),
        Part(2, "CAN termination, where none is built in", "120 ohm", "0.25 W", "1 %"),
    ]
    section.blocks = [
        bullets(
            *section.blocks,
            "One transceiver that will do is Analog Devices' ADM3053, which makes its own bus-side "
            "supply. Its VIO takes 3.3 V. Its VCC needs 5 V, from a step-up module if the board has "
            "none. That supply drains the pack too, so count it in `supply_w`",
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
        )
    ]
    return [section]
