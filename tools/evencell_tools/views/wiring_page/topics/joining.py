"""The order in which to bring a board up."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import paragraph, steps
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import at_least, at_most, figure

_CHAIN_A = 0.03  # through resistors that stand in for cells: far more than a monitor's inputs draw
_TEST_OHM = 10_000  # draws far more than an open switch leaks


def _chain(subject: Subject) -> Part:
    cell_v = subject.nominal_v / subject.board.cells
    ohm = 100 * max(1, round(cell_v / _CHAIN_A / 100))
    watts = at_least(2 * cell_v**2 / ohm)
    name = "Resistor in place of a cell, for the first try"
    return Part(subject.board.cells, name, f"{ohm} ohm", f"{watts} W", "1 %")


def _to_the_cells(subject: Subject) -> str:
    has_front_end = subject.board.has_front_end
    return steps(
        "Mount any heat sink, and make every small connection on this page, such as the "
        "microcontroller's and any CAN cable",
        "Finish the tap wires and their plug away from the cells. Fit them with their fuses out, and "
        "then put the fuses in",
        "With the tap wires unplugged from the board, measure their plug: each tap must be one cell "
        "above the last. A supply wire must be at its end of the pack, and no thermistor's wire may "
        "reach a cell. Find pin 1 by the marks on the plug and on the board",
        "Join the pack's negative end, and then the taps from tap 0 upward" * (not has_front_end),
        (
            "Plug in the taps, and then join BAT-. **A C1's BAT+ terminal is live from now on**, even "
            "without the main fuse"
        )
        * has_front_end,
        "Join the pack's positive end, through the main fuse",
        "Press the wake button, which is S1 on the C1" * has_front_end,
        "Run `evencell flash --board BOARD --cell CELL` with your own files. **The limits come from "
        f"the cell file**: this page's trips at {figure(subject.cell.max_v)} V a cell, which may be "
        "more than your datasheet allows",
        "The load's terminals can be live whenever the firmware runs, so fit no cables to them yet. "
        "Run `evencell selftest`"
        + ", whose check of CAN fails until the inverter is on"
        * bool(subject.board.file.can),
    )


def _to_the_load(subject: Subject) -> str:
    return steps(
        "Calibrate, as the manual's page on boards says, while no current can flow",
        "Open the pack's switches with `evencell config --maintenance`. They stay open, even through "
        "a reset, until you start the board again. Across the test resistor, the load's terminals "
        "must now fall to under a volt. If not, the discharge or the precharge switch has failed",
        "Turn the load or the inverter off by its own control, and take off its mains and solar "
        "inputs. Check its polarity, and measure it for a short: its resistance must rise as the meter "
        "charges its capacitors. Join it, and close any breaker in its battery cables. "
        "**Joining a load or closing its breaker on closed switches skips the precharge, and can "
        "weld them**: always open them first",
        "Start the board with `mpremote rm maintenance + reset`. It now precharges the load",
        "Turn the load on once `evencell monitor` shows the discharge switch closed",
        "Set the inverter's protocol, as the section on CAN says" * bool(subject.board.file.can),
        "Fit the charger's voltage relay. Before its sense wires go to the pack, check on a supply that "
        "it opens every source at its voltage",
        f"Set the charger to {at_most(subject.full_v, 3)} V or less, and run `evencell selftest` again. "
        "Give the charger its mains and solar inputs only once that passes",
        "Turn the balancer on with `evencell config balancing=true`",
    )


def sections(subject: Subject) -> list[Section]:
    first_try = (
        f"First take these steps with a supply of {figure(subject.nominal_v)} V, limited to 0.2 A, in "
        f"place of the pack. A chain of {subject.board.cells} equal resistors across it gives the taps. "
        "Keep the balancer off, and do not use `--pulse`. Then take them again with the cells."
    )
    parting = (
        "To take it apart, open the switches in the same way, and go through the steps backwards. The "
        "load's capacitors stay charged for a while."
    )
    blocks = [
        paragraph(first_try),
        _to_the_cells(subject),
        "Only with the cells, go on to the load:",
        _to_the_load(subject),
        paragraph(parting),
    ]
    test_w = at_least(2 * subject.highest_v**2 / _TEST_OHM)
    parts = [
        Part(1, "Bench supply, for the first try", f"{figure(subject.nominal_v)} V", "0.2 A limit"),
        _chain(subject),
        Part(1, "Test resistor, for the switches", f"{_TEST_OHM // 1000} kohm", f"{test_w} W"),
    ]
    return [Section("The order of joining", blocks, parts)]
