"""Analog Devices' DC1941D, whose LTC6820 turns SPI into the isoSPI of their demo boards."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.kits.wires import pin_of, wire_table
from evencell_tools.views.wiring_page.markdown import bullets, unconfirmed
from evencell_tools.views.wiring_page.section import DESELECTED, MISO_PULL, Device, Section
from evencell_tools.views.wiring_page.subject import Subject

# The QuikEval header: each role's pin, that pin's name, and its resistor.
QUIKEVAL = {
    "sck": (4, "SCK", None),
    "miso": (5, "MISO", MISO_PULL),
    "monitor_cs": (6, "CS", DESELECTED),
    "mosi": (7, "MOSI", None),
}
_OTHER_BOARD = unconfirmed("the QuikEval header of another board")
_DATASHEET = "the LTC6820's datasheet. " + unconfirmed("the jumper's number")


def section(subject: Subject, kit: str) -> Section:
    name = subject.controller.name
    rows = [
        (
            "Header pin 2, logic supply",
            f"{name} 3.3 V",
            unconfirmed("how the board takes its power"),
        ),
        ("Header pins 3, 8 and 13", f"{name} ground", _OTHER_BOARD),
        *(
            (f"Header pin {number}, {signal}", pin_of(subject, role), _OTHER_BOARD)
            for role, (number, signal, _) in QUIKEVAL.items()
        ),
        ("Header pins 1, 9 to 12 and 14", "nothing", _OTHER_BOARD),
        ("IBIAS and VCMP jumpers", "VTH2", "Analog Devices' sample program"),
        ("MSTR, POL and PHA", "1, for a master in SPI mode 3", _DATASHEET),
        ("SLOW", "0, for 1 MHz", _DATASHEET),
        ("EN", "1, so that it never idles", _DATASHEET),
    ]
    notes = bullets(
        f"The LTC6820 runs on 3.3 V. Before you join MISO to the {name}, power the DC1941D and "
        "measure that neither its supply nor that pin is higher",
        f"isoSPI isolates the {kit}. The {name}'s ground still goes to the pack's negative end, for "
        "the shunt and the switches",
    )
    wires = [
        subject.wire(role, f"pin {n}, {signal}", pull)
        for role, (n, signal, pull) in QUIKEVAL.items()
    ]
    return Section(
        "The DC1941D",
        [wire_table("DC1941D", rows), notes],
        [Part(1, "Analog Devices DC1941D", "LTC6820")],
        devices=[Device("DC1941D", wires, f"isoSPI to the {kit}; pins unconfirmed")],
    )
