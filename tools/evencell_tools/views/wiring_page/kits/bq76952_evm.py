"""TI's BQ76952EVM, from TI's sample program and its answers on its forum."""

from evencell_sim.builder.bq76952 import THERMISTOR_PINS
from evencell_tools.views.wiring_page.kits.wires import pin_of, wire_table
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, unconfirmed
from evencell_tools.views.wiring_page.section import I2C_PULL, Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.supply import supply_pin

_FORUM = "TI's forum"
_SHUNT_MOHM = 1  # as TI's sample program has it


def section(subject: Subject) -> Section:
    board, name = subject.board, subject.controller.name
    which_pin = f"{_FORUM}. " + unconfirmed("which pin")
    rows = [
        ("Cell connector", "the taps, on the same VC inputs as above", unconfirmed("its pin-out")),
        ("J17, SCL", f"{pin_of(subject, 'scl')}, with {I2C_PULL}", which_pin),
        ("J17, SDA", f"{pin_of(subject, 'sda')}, with {I2C_PULL}", which_pin),
        ("J17 pin 1, PACK-", "nothing", _FORUM),
        ("VSS", f"{name} ground", unconfirmed("reasoned from a sibling board's guide")),
        ("Jumpers J16 and J19", "off pin 3, which is the on-board adapter's side", _FORUM),
        (
            "Jumpers J15 and J18",
            "see its guide: they also concern I2C",
            unconfirmed("what they do"),
        ),
        (
            ", ".join(THERMISTOR_PINS[: board.thermistors]),
            "thermistors on the cells, to VSS",
            unconfirmed("how to part any that the board has there"),
        ),
        ("REG18", "the enable of your regulator", unconfirmed("where the board brings it out")),
    ]
    notes = bullets(
        f"Set `current.shunt_mohm = {_SHUNT_MOHM}`, as in TI's sample program, and check that on the board"
        * (board.file.current.shunt_mohm != _SHUNT_MOHM),
        unconfirmed(
            "its current rating and its precharge. Take them from its guide, and set `max_current_a`"
        ),
        f"Feed the {name} 5 V at {supply_pin(subject)}"
        + ", through a Schottky diode," * subject.controller.needs_diode
        + " from a regulator on the cells whose enable takes 1.8 V for high. REG1 on J2 cannot do it: "
        "it starts off, gives 45 mA, and evencell leaves its settings alone",
        "Ground the microcontroller to VSS or to PACK-, never both, which would short the shunt. A "
        "regulator on the cells makes that VSS",
    )
    opening = paragraph(
        "The BQ76952EVM can stand in for the C1. This table is not from its user's guide, so "
        "check each row against that."
    )
    return Section(
        "TI's evaluation board instead", [opening, wire_table("BQ76952EVM", rows), notes]
    )
