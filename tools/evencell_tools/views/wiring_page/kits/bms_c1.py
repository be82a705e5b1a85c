"""The Libre Solar BMS C1, version 0.4.2, from its design files and its manual."""

from evencell.protection.rules import default_rules
from evencell.settings import Settings
from evencell_sim.builder.bq76952 import THERMISTOR_PINS, inputs
from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.kits.wires import pin_of, wire_table
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, unconfirmed
from evencell_tools.views.wiring_page.section import Device, MonitorBox, Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.precharge import RETRY_S
from evencell_tools.views.wiring_page.topics.supply import diode_parts, supply_pin
from evencell_tools.views.wiring_page.topics.thermistors import thermistor_part
from evencell_tools.views.wiring_page.values import at_least, at_most, figure, voltage_rating

_FILES, _MANUAL = "design files", "manual"
_INPUTS = 16
_MOST_V, _MOST_A, _SHUNT_MOHM = 60, 100, 0.3  # by its manual
_THERMISTOR_PINS = {"TS1": 13, "TS3": 14}  # of J1; the chip's other two are joined to nothing
PREDISCHARGE_OHM = 40  # R63
_PREDISCHARGE_MF = 5  # the load that its schematic allows
_STANDING_OHM = 4 * PREDISCHARGE_OHM  # such a load settles at 80 %, and the firmware asks for 70
_CHARGING_TAUS = 4  # the chip closes the switch after 3.2, and a capacitor may be a fifth larger
_GIVE_UP_S = 1  # on a short: the firmware's first look, and the chip's lag before it
_LAG_S = 0.5  # that the firmware allows the chip, on top of `precharge_ms`


def _j1_pin(chip_input: int) -> int:
    """Odd inputs lie along one row of J1, and even ones along the other."""
    return 4 + chip_input // 2 if chip_input % 2 else 15 + chip_input // 2


def _input_taps(subject: Subject) -> list[int]:
    """The tap on each of VC0 to VC16. An unused input is on the tap of the one below."""
    used = inputs(subject.board)
    return [sum(index < chip_input for index in used) for chip_input in range(_INPUTS + 1)]


def _box(subject: Subject) -> MonitorBox:
    taps, pins = _input_taps(subject), []
    for tap in range(subject.board.cells + 1):
        first, last = taps.index(tap), taps.index(tap) + taps.count(tap) - 1
        pins.append(
            f"VC{first}, J1-{_j1_pin(first)}" if first == last else f"VC{first} to VC{last}"
        )
    lines = ["BMS C1", "BQ76952", *["which bleeds"] * subject.bleeds]
    return MonitorBox(0, pins, lines, ("BAT-, J1-3", "BAT+, J1-12"))


def _cell_rows(subject: Subject) -> list[tuple[str, str, str]]:
    board, taps = subject.board, _input_taps(subject)
    rule = "TI's rule" if board.file.monitor.top_cell_on_16 else "the manual's way"
    used = THERMISTOR_PINS[: board.thermistors]
    rows = [("J1 pin 3, BAT-", "tap 0, by a wire of its own", _FILES)]
    for chip_input, tap in enumerate(taps):
        is_unused = chip_input > 0 and tap == taps[chip_input - 1]
        source = f"{_FILES}; unused, by {rule}" if is_unused else _FILES
        rows.append((f"J1 pin {_j1_pin(chip_input)}, VC{chip_input}", f"tap {tap}", source))
    rows.append(("J1 pin 12, BAT+", f"tap {board.cells}, by a wire of its own", _FILES))
    for ground, (name, pin) in enumerate(_THERMISTOR_PINS.items(), 1):
        sensor = f"a thermistor on the cells, and from it to J1 pin {ground}"
        rows.append((f"J1 pin {pin}, {name}", sensor if name in used else "nothing", _FILES))
    return [*rows, ("J1 pin 24, FUSE", "nothing", _FILES)]


def _other_rows(subject: Subject) -> list[tuple[str, str, str]]:
    controller = subject.controller
    between = "the Schottky diode" if controller.takes_3v3 else "the step-up converter"
    return [
        ("BAT- terminal", "the pack's negative end", _MANUAL),
        ("BAT+ terminal", "the pack's positive end, through the main fuse", _MANUAL),
        ("PACK+ and PACK- terminals", "the load and the charger", _MANUAL),
        ("J2 pin 1, SCL", pin_of(subject, "scl"), _FILES),
        ("J2 pin 2, SDA", pin_of(subject, "sda"), _FILES),
        ("J2 pin 3, 3.3 V", f"{controller.name} {supply_pin(subject)}, through {between}", _FILES),
        ("J2 pin 4, ground", f"{controller.name} ground", _FILES),
        (
            "Button S2",
            "bridged, to hold the ESP32 in reset",
            unconfirmed("reasoned from the design files"),
        ),
        ("J5", "a wake button beside S1, if you want one", _FILES),
    ]


def _notes(subject: Subject) -> str:
    board, controller = subject.board, subject.controller
    if board.file.monitor.top_cell_on_16:
        fewer = (
            "TI asks for the top cell on input 16, as above. The C1's manual fills the inputs from "
            "the bottom instead: for a harness made that way, set `monitor.top_cell_on_16 = false`"
        )
    else:
        fewer = (
            "The inputs are filled from the bottom, as in the C1's manual. TI asks for the top cell "
            "on input 16, which is the default of `monitor.top_cell_on_16`"
        )
    return bullets(
        (fewer + ". Join the inputs that share a tap in the harness") * (board.cells < _INPUTS),
        unconfirmed(
            f"no source shows a {controller.name} as this board's master. J2 is the BQ76952's own bus, "
            "and no jumper parts the ESP32 from it. Holding that in reset is surer than erasing it"
        ),
        "The chip's REG18 enables J2's 3.3 V, which is laid out for 1 A. So that is off while the chip "
        "is shut down, until button S1 wakes it. USB cannot power the C1",
        "Its four terminals take M5 lugs and cables of up to 35 mm2. Tighten them to 2.2 Nm",
        ("The step-up converter is fed from J2 pin 3, and gives the CAN transceiver its 5 V")
        * bool(board.file.can),
        "Add no I2C pull-ups: the board has 2.2 kohm on each line",
        "J2's ground is BAT-. Joining it to PACK- as well would short the shunt",
        "The diode keeps USB's 5 V off the C1's 3.3 V. Do not leave it out" * controller.takes_3v3,
        f"The {controller.name}'s own 3.3 V pin feeds the other 3.3 V chips",
        *controller.notes,
        "The wires to J1 pins 3 and 12 lie in parallel with the main cables, so they need their fuses",
        (
            f"It is for {_MOST_V} V, and the cell file allows up to {figure(subject.highest_v)} V. Set the "
            f"charger to {at_most(subject.full_v, 3)} V or less"
        )
        * (subject.full_v <= _MOST_V < subject.highest_v),
        f"It carries 70 to {_MOST_A} A, as its heat sink allows. evencell does not read its thermistors "
        "on the MOSFETs and the shunt, so keep `max_current_a` at 70 unless you have measured their heat",
    )


def _warnings(subject: Subject) -> list[str]:
    file, warnings = subject.board.file, []
    if subject.full_v > _MOST_V:
        warnings.append(
            f"A BMS C1 is for {_MOST_V} V, and this pack is full at {figure(subject.full_v)} V"
        )
    if file.max_current_a > _MOST_A:
        warnings.append(f"A BMS C1 carries {_MOST_A} A at most: lower `max_current_a`")
    if file.current.shunt_mohm != _SHUNT_MOHM:
        warnings.append(
            f"For a BMS C1, set `current.shunt_mohm = {_SHUNT_MOHM}`. With this file's "
            f"{file.current.shunt_mohm:g}, every current and trip level on a C1 would be wrong"
        )
    if file.monitor.thermistors > len(_THERMISTOR_PINS):
        warnings.append("A BMS C1 has pins for two thermistors: lower `monitor.thermistors`")
    if file.monitor.crc:
        warnings.append("A BMS C1's chip starts without CRC: remove `monitor.crc`")
    return warnings


def _predischarge(subject: Subject) -> Section:
    config = subject.firmware.config
    values = Settings(config, default_rules(config)).values
    tries, longest_s = values["latch_trips"], values["precharge_ms"] / 1000 + _LAG_S
    short_w = subject.highest_v**2 / PREDISCHARGE_OHM
    retries = f"It tries again every {RETRY_S} s, and latches at try {tries}"
    notes = bullets(
        f"The C1 precharges through R63, of {PREDISCHARGE_OHM} ohm, across the discharge switch alone. "
        "An open charge switch keeps a charger from feeding the cells through it, and its body diode "
        "still lets the load be precharged",
        f"With their tolerance, the load's capacitors may have up to {_PREDISCHARGE_MF} mF. "
        "While it is precharged, it may draw "
        f"{at_most(subject.nominal_v**2 / _STANDING_OHM)} W at {figure(subject.nominal_v)} V, as a "
        f"resistor of {_STANDING_OHM} ohm would. An inverter that starts sooner and draws more can keep "
        "the pack off after every trip, until it is switched off for the next try",
        "**A shorted load can burn R63.** The C1's schematic allows under 100 ms into a short. The "
        f"firmware takes up to about {_GIVE_UP_S} s to give up, at {at_least(short_w)} W. "
        f"{retries if tries > 1 else 'It then latches'}. A load that is only too large is tried for up "
        f"to {longest_s:g} s at a time, without end",
        "So measure the load for a short before you join it"
        + ", and set `latch_trips = 1` under `[settings]`, for a single try" * (tries > 1),
        f"For a larger load, or to survive a short, replace R63 with a wirewound {PREDISCHARGE_OHM} ohm "
        f"off the board, rated for {at_least(short_w * longest_s)} J in {longest_s:g} s. "
        "The load may then have "
        f"{at_most(values['precharge_ms'] / (_CHARGING_TAUS * PREDISCHARGE_OHM))} mF, and more in "
        "proportion to `precharge_ms`. "
        + unconfirmed(
            "that its switch Q12, which is allowed 1.5 A at peak and 0.5 A for long, then survives too. "
            "So put a thermal fuse on the new resistor, in series with it. If you cannot risk Q12, "
            "choose a board whose precharge you build yourself, such as `pico-home-16s`"
        ),
    )
    larger = Part(
        1,
        f"Resistor in place of R63, with a thermal fuse, only for a load over {_PREDISCHARGE_MF} mF",
        f"{PREDISCHARGE_OHM} ohm, wirewound",
        f"{at_least(short_w)} W",
        "5 %",
    )
    return Section("Precharge", [notes], [larger])


def _parts(subject: Subject) -> list[Part]:
    needs_5_v = not subject.controller.takes_3v3 or bool(subject.board.file.can)
    step_up = Part(int(needs_5_v), "Step-up converter", "3.3 V to 5 V", "0.5 A out", "5 %")
    return [
        Part(1, "Libre Solar BMS C1, assembled", "v0.4", f"{_MOST_V} V"),
        Part(1, "Heat sink, with a thermal pad", "Fischer SK553; Bergquist GAP PAD A2000, 0.5 mm"),
        Part(4, "Stainless nut and washer for a terminal", "M5"),
        Part(1, "Plug for J1", "Micro-Fit 2 x 12, Wurth 662024113322"),
        Part(23, "Wire for J1, with a ring lug if it goes to a cell", "Wurth WR-MPC3, pre-crimped"),
        Part(1, "Plug for J2, with wires", "JST PH, 4 pins"),
        Part(
            2,
            "Fuse in the wire to J1 pin 3 or 12",
            "1 A",
            f"{voltage_rating(subject.highest_v)} DC",
        ),
        thermistor_part(subject, subject.board.thermistors),
        step_up,
        *diode_parts(subject),
    ]


def sections(subject: Subject) -> list[Section]:
    opening = (
        "This open design has the monitor, the shunt, the switches, the precharge and a supply on one "
        "board. No seller was found, so have a board house make and assemble it. Its files are at "
        "<https://github.com/LibreSolar/bms-c1>: send `kicad/bms-c1.kicad_pcb` and the parts in "
        "`build/bms-c1_bom.csv`. It needs four layers of 70 um copper, and a BQ76952PFBR with no "
        "substitute. The heat sink's drawing and screws are in `housing/`. This page is for revision "
        "0.4.2, which the title block of those files should name."
    )
    wires = [subject.wire("scl", "J2 pin 1, SCL"), subject.wire("sda", "J2 pin 2, SDA")]
    kit = Section(
        "The Libre Solar BMS C1",
        [
            paragraph(opening),
            wire_table("BMS C1", _cell_rows(subject) + _other_rows(subject)),
            _notes(subject),
        ],
        _parts(subject),
        _warnings(subject),
        devices=[Device("BMS C1", wires, "BQ76952 at 0x08; it has the pull-ups")],
        monitors=[_box(subject)],
        branches=[
            f"J1-{pin}, {name} | thermistor 10 kohm | J1-{ground}"
            for ground, (name, pin) in enumerate(_THERMISTOR_PINS.items(), 1)
            if name in THERMISTOR_PINS[: subject.board.thermistors]
        ],
    )
    return [kit, _predischarge(subject)]
