"""LTC6811 monitors on a board of your own."""

from math import ceil

from evencell_sim.files.balancer import Part
from evencell_sim.files.board import LTC6811_SUPPLY_V
from evencell_tools.views.wiring_page.markdown import bullets, table
from evencell_tools.views.wiring_page.section import (
    DESELECTED,
    MISO_PULL,
    Device,
    MonitorBox,
    Section,
)
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.thermistors import divider_parts
from evencell_tools.views.wiring_page.values import figure, span, voltage_rating

INPUTS = 12
_LEAST_FEEDING_CELLS = 5  # fewer leave it no margin, whatever their chemistry
_SUPPLY_HEADROOM_V = 1.0  # for the supply's own tolerance and ripple


def own_supply_v(subject: Subject, cells: int) -> int:
    """What a chip needs on V+ if its cells cannot feed it, and otherwise 0."""
    if cells >= _LEAST_FEEDING_CELLS and cells * subject.cell.min_v >= LTC6811_SUPPLY_V:
        return 0
    return ceil(max(LTC6811_SUPPLY_V, cells * subject.cell.max_v) + _SUPPLY_HEADROOM_V)


def cell_gpios(subject: Subject) -> str:
    count = subject.board.file.monitor.thermistors
    return "GPIO1" if count == 1 else f"GPIO1 to GPIO{count}"


def thermistor_words(subject: Subject) -> str:
    return (
        f"Every chip needs its own thermistors: {cell_gpios(subject)} on its cells, and GPIO5 on "
        "the balancer. Each lies from its GPIO to that chip's V-, under 10 kohm from that chip's "
        "VREF2. A missing one is a fault"
        + ". Never return one to ground: above the first chip, V- is many volts over it"
        * (subject.board.monitors > 1)
    )


THERMISTOR_BRANCH = "chip's VREF2 | resistor 10 kohm | node GPIO | thermistor 10 kohm | chip's V-"


def _parts(subject: Subject) -> list[Part]:
    board, sizes = subject.board, subject.board.monitor_cells
    chips, links = len(sizes), len(sizes) - 1
    volts = voltage_rating(max(sizes) * subject.cell.max_v)
    supplies = [
        Part(1, "Supply for an LTC6811's V+", f"{supply_v} V, returned to its V-", "50 mA", "3 %")
        for cells in sizes
        if (supply_v := own_supply_v(subject, cells))
    ]
    resistors = board.cells + sum(cells < INPUTS for cells in sizes)
    return [
        Part(chips, "LTC6811-1", "with its datasheet's bypass capacitors"),
        Part(chips, "NPN transistor from DRIVE to VREG", "such as an NSV1C201MZ4", volts),
        *supplies,
        Part(resistors, "Cell input resistor", "100 ohm", "0.1 W", "5 %"),
        Part(board.cells, "Cell input capacitor", "10 nF, and no more", volts, "10 %"),
        *divider_parts(subject, board.thermistors + chips),
        Part(
            links,
            "isoSPI transformer",
            "1:1, 50 to 350 uH",
            f"{voltage_rating(subject.highest_v)} working",
        ),
        Part(2 * links, "isoSPI termination", "120 ohm", "0.1 W", "1 %"),
        Part(chips * bool(links), "Resistor from IBIAS to ICMP", "2.8 kohm", "0.1 W", "1 %"),
        Part(chips * bool(links), "Resistor from ICMP to V-", "1.21 kohm", "0.1 W", "1 %"),
    ]


def _notes(subject: Subject) -> str:
    sizes = subject.board.monitor_cells
    return bullets(
        "Each tap goes through 100 ohm to its input, with 10 nF from there to V-. A larger "
        "capacitor can hide an open wire",
        "Tie a chip's unused inputs together, and through 100 ohm to its top tap"
        * (min(sizes) < INPUTS),
        f"V+ must be at least {LTC6811_SUPPLY_V:g} V above V-, and never below the chip's top tap"
        + (
            ". These cells cannot be relied on for the first, so give it the supply in the table: "
            "a step-up converter from its own cells, or an isolated one"
        )
        * bool(own_supply_v(subject, min(sizes))),
        thermistor_words(subject),
        "Chip 1 takes plain SPI, with ISOMD on its V-. That is not isolated, so keep the cable from "
        "cell 1 to the shunt short: its drop lies between this V- and ground",
        (
            "Each later chip has ISOMD on its VREG. Its port A joins port B of the chip below through "
            "a transformer, with 120 ohm across each port. **Unconfirmed:** the isoSPI values are "
            "those of the LTC6820's datasheet, for up to 50 m of twisted pair"
        )
        * (len(sizes) > 1),
    )


def sections(subject: Subject) -> list[Section]:
    rows, boxes = [], []
    for chip, (first, top) in enumerate(subject.monitor_runs, 1):
        cells = top - first
        supply_v = own_supply_v(subject, cells)
        fed = f"its own {supply_v} V" if supply_v else f"tap {top}"
        stack = f"{figure(cells * subject.cell.min_v)} to {figure(cells * subject.cell.max_v)} V"
        rows.append(
            (chip, span("cell", first + 1, top), stack, f"tap {first}", f"C{cells}: tap {top}", fed)
        )
        pins = ["C0, V-", *(f"C{n}" for n in range(1, cells + 1))]
        boxes.append(MonitorBox(first, pins, [f"LTC6811 no. {chip}", f"V+: {fed}"]))
    wires = [
        subject.wire("sck", "SCK"),
        subject.wire("mosi", "SDI"),
        subject.wire("miso", "SDO", MISO_PULL),
        subject.wire("monitor_cs", "CSB", DESELECTED),
    ]
    header = ("Chip", "Measures", "Which give", "V- and C0", "Its last input", "V+")
    return [
        Section(
            "Cell monitors" if len(boxes) > 1 else "Cell monitor",
            [table(header, rows), _notes(subject)],
            _parts(subject),
            devices=[Device("LTC6811 no. 1", wires)],
            monitors=boxes,
            branches=[
                "tap n | resistor 100 ohm | node its input | capacitor 10 nF | chip's V-",
                THERMISTOR_BRANCH,
            ],
        )
    ]
