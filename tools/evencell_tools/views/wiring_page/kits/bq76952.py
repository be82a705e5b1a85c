"""A BQ76952: its two kits, and what holds on any board that has one."""

from evencell_sim.builder.bq76952 import THERMISTOR_PINS
from evencell_tools.views.design_sheet import backstop_figures
from evencell_tools.views.wiring_page.kits import bms_c1, bq76952_evm
from evencell_tools.views.wiring_page.markdown import bullets, paragraph, table
from evencell_tools.views.wiring_page.section import Section
from evencell_tools.views.wiring_page.subject import Subject


def _protection(subject: Subject) -> Section:
    blocks = [
        paragraph(
            "The chip drives the switches, so this board has no `charge`, `discharge`, `precharge` or "
            "`link_adc` pin. The firmware sets these levels in it, just outside its own. They hold "
            "when the firmware hangs."
        ),
        table(
            ("It opens a switch on", "At"), backstop_figures(subject.board, subject.cell).items()
        ),
    ]
    return Section("The BQ76952's own protection", blocks)


def _shutdown(subject: Subject) -> Section:
    notes = bullets(
        "On an empty or a forgotten pack, the firmware shuts the chip down, so `pins.supply_off` is "
        "refused. That stops the drain only if the chip's REG18 enables the "
        f"{subject.controller.name}'s supply, as it does on the C1",
        "The wake button or a charger starts it again. Nothing but that button may be on TS2",
        "**With a charger attached, the chip cannot shut down.** So the board goes on draining a flat "
        "pack that is too cold to charge. Warm that pack, or take the charger off",
    )
    return Section("Shutdown", [notes])


def _own_board(subject: Subject) -> Section:
    board = subject.board
    part = "the BQ7695202, which starts with CRC" if board.file.monitor.crc else "the plain BQ76952"
    notes = bullets(
        f"This file is for {part}. `monitor.crc = true` is for the suffix 02; suffixes 01, 03 and 04 "
        "start in SPI, and will not do",
        "Each cell input has 20 to 100 ohm in series, and 0.1 to 1 uF across its cell. Use 220 nF, "
        "which the detection of an open wire assumes",
        "SRP goes to the shunt's cell side and SRN to its other, each through 100 ohm, with 100 nF "
        "between the two pins",
        "LD goes to PACK+ through 10 kohm",
        f"Thermistors go from {', '.join(THERMISTOR_PINS[: board.thermistors])} to VSS, with no pull-up. "
        "TS2 floats, but for a wake button to VSS",
        "Tie RST_SHUT to VSS, and REGIN and BREG too if you do not use the chip's regulators",
    )
    opening = paragraph(
        "Follow TI's reference circuit. These values are from the datasheet of the BQ76942, "
        "its sibling for 10 cells."
    )
    return Section("A BQ76952 on a board of your own", [opening, notes])


def sections(subject: Subject) -> list[Section]:
    return [
        *bms_c1.sections(subject),
        _protection(subject),
        _shutdown(subject),
        bq76952_evm.section(subject),
        _own_board(subject),
    ]
