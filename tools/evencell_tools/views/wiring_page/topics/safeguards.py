"""What must be hardware."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import at_most, fuse_size, voltage_rating

_TOUCHABLE_V = 60  # the usual limit for a DC voltage that may be touched


def sections(subject: Subject) -> list[Section]:
    board = subject.board
    switches = any(channel.freq_hz for channel in board.channels)
    relay_v = at_most(subject.highest_v, 3)
    volts = f"{voltage_rating(subject.highest_v)} DC"
    safeguards = bullets(
        "Every fuse and pull-down above",
        (
            "A cycle-by-cycle current limit on every converter. Firmware acts in "
            f"{board.file.tick_ms} ms; a winding saturates in microseconds"
        )
        * switches,
        "A second, independent over-voltage cut-off for the charger, such as a voltage relay. It "
        f"senses the pack on the cells' side of the switches, and opens at {relay_v} V. It must break "
        "each of the charger's sources, such as mains and solar, through a contact or a contactor "
        "that is rated for that source",
        "That relay's sense wires, like taps, each need a fuse at the cell. Choose a relay that is open "
        "without power, so that a blown fuse stops the charger. Its draw goes on when the board has "
        "shut down, so take out its fuses before you store the pack",
        "Isolated USB whenever a computer is attached to a pack that has any other connection",
    )
    shock = f"This pack reaches {subject.full_v:.0f} V, which can kill. Enclose it, and build it in parts"
    return [
        Section(
            "Protection that firmware cannot replace",
            [safeguards],
            [
                Part(1, "Voltage relay for the charger", f"opens at {relay_v} V DC", "", "1 %"),
                Part(2, "Fuse in that relay's sense wire", fuse_size(0), volts),
                Part(1, "Contactor for that relay", "a pole for each source", "as the sources"),
                Part(1, "USB isolator, for use with a computer", "full speed, 12 Mbit/s"),
            ],
            warnings=[shock] * (subject.full_v > _TOUCHABLE_V),
        ),
    ]
