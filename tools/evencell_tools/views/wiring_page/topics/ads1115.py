"""ADS1115 converters behind a divider on each tap."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, table
from evencell_tools.views.wiring_page.section import I2C_PULL, Device, MonitorBox, Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.thermistors import divider_parts
from evencell_tools.views.wiring_page.values import (
    at_least,
    figure,
    in_series,
    ohms,
    power_rating,
    voltage_rating,
)

_INPUTS = 4
_FIRST_ADDRESS = 0x48
_ADDR_PIN = ("GND", "VDD", "SDA", "SCL")  # what it is tied to, for each address in turn
_INPUT_OHM = 6e6  # in the driver's range of 4.096 V
_LOWER_OHM = 10_000  # more would drain less, but the input would load it by over 0.17 %
_TOLERANCE = 0.001  # the finest that is cheap; a cell is the difference of two large readings
_GAIN_ERROR = 0.0015  # the chip's own, at worst
_MONTH_H = 730


def _input(index: int) -> str:
    return f"{_FIRST_ADDRESS + index // _INPUTS:#x} AIN{index % _INPUTS}"


def _ratio(subject: Subject, tap: int) -> float:
    return tap * subject.board.file.monitor.tap_divider


def _upper_ohm(subject: Subject, tap: int) -> float:
    return _LOWER_OHM * (_ratio(subject, tap) - 1)


def _worst_error_v(subject: Subject) -> float:
    """Of the top cell before calibration, with its two taps wrong in opposite ways."""
    cells = subject.board.cells
    share = 2 * _TOLERANCE + _GAIN_ERROR
    return (share * (2 * cells - 1) + _LOWER_OHM / _INPUT_OHM) * subject.cell.max_v


def _drain_words(subject: Subject) -> str:
    """Tap n has n times the voltage and n times the resistance, so all draw alike."""
    cells = subject.board.cells
    each_ma = 1000 * subject.nominal_v / cells / (_ratio(subject, 1) * _LOWER_OHM)
    apart_mah = (cells - 1) * each_ma * _MONTH_H
    return (
        f"Each divider draws {figure(each_ma, 2)} mA from all the cells under its tap: "
        f"{figure(cells * each_ma, 2)} mA from cell 1, and {figure(each_ma, 2)} mA from cell {cells}. "
        f"That sets them {figure(apart_mah, 2)} mAh apart in a month, or "
        f"{figure(apart_mah / 10 / subject.cell.capacity_ah, 2)} % of their capacity. It goes on while "
        "the board is off, so unplug the taps for storage"
    )


def _parts(subject: Subject, chips: int) -> list[Part]:
    board, tolerance = subject.board, f"{100 * _TOLERANCE:g} %, 25 ppm/K"
    parts = [Part(chips, "ADS1115", "fed from 3.3 V")]
    for tap in range(1, board.cells + 1):
        tap_v = tap * subject.cell.max_v
        watts = tap_v**2 / (_ratio(subject, tap) * _LOWER_OHM)
        rating = f"{power_rating(watts)}, {voltage_rating(tap_v)}"
        value = in_series(_upper_ohm(subject, tap))
        parts.append(Part(1, f"Upper resistor of tap {tap}'s divider", value, rating, tolerance))
    return [
        *parts,
        Part(
            board.cells, "Lower resistor of a tap's divider", ohms(_LOWER_OHM), "0.1 W", tolerance
        ),
        # With the lower resistor it settles in 0.1 ms, well within the balancer's pause.
        Part(board.cells, "Capacitor across that lower resistor", "10 nF", "16 V", "10 %"),
        *divider_parts(subject, board.thermistors + 1),
    ]


def sections(subject: Subject) -> list[Section]:
    board, taps = subject.board, range(1, subject.board.cells + 1)
    sensors = [*["a cell"] * board.thermistors, "the balancer"]
    chips = -(-(board.cells + len(sensors)) // _INPUTS)
    rows = [
        (
            _input(tap - 1),
            f"tap {tap}, divided by {_ratio(subject, tap):g}",
            in_series(_upper_ohm(subject, tap)),
            ohms(_LOWER_OHM),
        )
        for tap in taps
    ]
    rows += [
        (_input(index), f"the temperature of {place}", "10 kohm, from 3.3 V", "its thermistor")
        for index, place in enumerate(sensors, board.cells)
    ]
    addresses = [f"{_FIRST_ADDRESS + chip:#x}" for chip in range(chips)]
    ties = ", ".join(f"to {pin} for {at}" for at, pin in zip(addresses, _ADDR_PIN, strict=False))
    blocks = [
        table(("Input", "Reads", "Above it", "From it to GND"), rows),
        paragraph(f"Tie ADDR {ties}."),
        bullets(
            f"An input sees {figure(subject.cell.max_v / _ratio(subject, 1))} V at most, and must "
            "never pass the chip's 3.3 V supply. Fit each lower resistor before its tap is joined",
            "Return the lower resistors to the chips' GND, and that to tap 0 by a wire of its own. "
            "Through the main cable, cell 1 would read that cable's drop too",
            "A cell is the difference of two taps, so the errors grow up the pack: cell "
            f"{board.cells} may read {at_least(1000 * _worst_error_v(subject))} mV wrong. Calibrate "
            "every cell with `evencell config --calibrate-cells`",
            _drain_words(subject),
        ),
    ]
    wires = [subject.wire("sda", "SDA", I2C_PULL), subject.wire("scl", "SCL", I2C_PULL)]
    return [
        Section(
            "Cell monitor",
            blocks,
            _parts(subject, chips),
            devices=[Device("Every ADS1115", wires, f"at {', '.join(addresses)}")],
            monitors=[
                MonitorBox(
                    0, ["GND", *(f"divider, {_input(tap - 1)}" for tap in taps)], ["ADS1115"]
                )
            ],
            branches=[
                f"tap n | resistor upper | node its AIN | resistor {ohms(_LOWER_OHM)} | its GND",
                "3.3 V | resistor 10 kohm | node its AIN | thermistor 10 kohm | its GND",
            ],
        )
    ]
