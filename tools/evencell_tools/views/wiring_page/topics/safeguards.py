"""What must be hardware, and the order in which to bring a board up."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, steps
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import at_least, at_most, figure

_TOUCHABLE_V = 60  # the usual limit for a DC voltage that may be touched
_CHAIN_A = 0.03  # through resistors that stand in for cells: far more than a monitor's inputs draw


def _chain_resistor(subject: Subject) -> str:
    cell_v = subject.nominal_v / subject.board.cells
    ohm = 100 * max(1, round(cell_v / _CHAIN_A / 100))
    return f"{ohm} ohm at 1 % and {at_least(2 * cell_v**2 / ohm)} W"


def sections(subject: Subject) -> list[Section]:
    board = subject.board
    switches = any(channel.freq_hz for channel in board.channels)
    safeguards = bullets(
        "Every fuse and pull-down above",
        (
            "A cycle-by-cycle current limit on every converter. Firmware acts in "
            f"{board.file.tick_ms} ms; a winding saturates in microseconds"
        )
        * switches,
        "A second, independent over-voltage cut-off for the charger, such as a voltage relay that "
        "opens its supply. At the least, set the charger's own voltage limit as well",
        "Isolated USB whenever a computer is attached to a pack that has any other connection",
    )
    order = steps(
        "Make every small connection on this page first, such as the microcontroller's and the CAN "
        "cable. Leave off the cells, the load and the charger",
        f"For a first try, let a supply of {figure(subject.nominal_v)} V that is limited to 0.2 A stand "
        f"in for the pack, with a chain of {board.cells} equal resistors across it for the taps. "
        f"{_chain_resistor(subject)} will do. Keep the balancer off, and do not use `--pulse`. Then "
        "go through these steps again with the cells",
        "With the tap wires unplugged from the board, measure their plug: each tap must be one cell "
        "above the last",
        "Join the pack's negative end, and then the taps from tap 0 upward"
        * (not board.has_front_end),
        "Plug in the taps, and then join BAT-" * board.has_front_end,
        "Join the pack's positive end, through the main fuse",
        "Press the wake button, which is S1 on the C1" * board.has_front_end,
        "Run `evencell flash --board BOARD` with your board's file or name, and then `evencell selftest`",
        f"Set the charger to {at_most(subject.full_v, 3)} V or less",
        "Open the pack's switches with `evencell config --maintenance`, and only then join the load "
        "or the charger. **Joining a load to closed switches skips the precharge, and can weld them**",
        "Start the board with the command that this printed. It now precharges the load",
    )
    parting = (
        "To take it apart, open the switches in the same way, and go through the steps backwards."
    )
    shock = f"This pack reaches {subject.full_v:.0f} V, which can kill. Enclose it, and build it in parts"
    return [
        Section(
            "Protection that firmware cannot replace",
            [safeguards],
            [Part(1, "USB isolator, for use with a computer", "full speed, 12 Mbit/s")],
            warnings=[shock] * (subject.full_v > _TOUCHABLE_V),
        ),
        Section("The order of joining", [order, paragraph(parting)]),
    ]
