"""The pack's two leads: the fuse, the supply, the switches, the precharge and the shunt."""

from evencell_tools.views.wiring_page.drawing.sheet import MARGIN, MONITOR, OTHER, Sheet
from evencell_tools.views.wiring_page.drawing.taps import STACK_X
from evencell_tools.views.wiring_page.kits.bms_c1 import PREDISCHARGE_OHM
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.topics.divider import load_divider
from evencell_tools.views.wiring_page.topics.fuses import main_fuse
from evencell_tools.views.wiring_page.topics.precharge import resistor_ohm
from evencell_tools.views.wiring_page.topics.supply import is_fed_by_cells
from evencell_tools.views.wiring_page.values import ohms

# Along the positive lead.
_SUPPLY_PIN_X, _DIODE_X, _STEP_UP, _REGULATOR = 52, 70, (86, 146), (188, 304)
_CHARGE_X, _COMMON_X, _DISCHARGE_X, _LOAD_X, _TERMINAL_X = 490, 560, 630, 740, 820
_SHUNT_X = 600
_DIODE_REACH = 34  # of a body diode's wires, each way from its switch


def _draw_switch(sheet: Sheet, x: int, y: int, signal: str, diode: str) -> None:
    """A MOSFET, as a switch over its body diode."""
    sheet.text(x, y - 21, signal, "middle signal")
    sheet.run(x - _DIODE_REACH, x + _DIODE_REACH, y + 20, (diode, x))
    for end in (x - _DIODE_REACH, x + _DIODE_REACH):
        sheet.wire((end, y), (end, y + 20))
        sheet.dot(end, y)


def _draw_precharge(sheet: Sheet, subject: Subject, y: int) -> None:
    above, resistor_x = y - 56, _LOAD_X - 50
    if subject.board.has_front_end:
        left, ohm = _COMMON_X, float(PREDISCHARGE_OHM)
        switches, signal = [("switch", _COMMON_X + 50)], "PDSG"
    else:
        left, ohm = STACK_X + 26, resistor_ohm(subject)
        switches, signal = [("switch", _CHARGE_X), ("fuse", _DISCHARGE_X - 24)], "precharge"
        sheet.text(_CHARGE_X, above + 14, "blocks both ways", "middle note")
        sheet.text(_DISCHARGE_X - 24, above - 18, "thermal fuse", "middle")
    sheet.run(left, _LOAD_X, above, *switches, ("resistor", resistor_x))
    sheet.text(switches[0][1], above - 20, signal, "middle signal")
    sheet.text(resistor_x, above - 18, ohms(ohm), "middle")
    for x in (left, _LOAD_X):
        sheet.wire((x, above), (x, y))
        sheet.dot(x, y)


def _draw_load_divider(sheet: Sheet, subject: Subject, y: int) -> None:
    if subject.board.has_front_end:
        sheet.wire((_LOAD_X, y), (_LOAD_X, y + 24))
        sheet.text(_LOAD_X, y + 34, "LD", "middle signal")
        return
    sheet.drop(_LOAD_X, y, y + 84, ("resistor", y + 28), ("resistor", y + 68))
    sheet.place("ground", _LOAD_X, y + 84)
    divider = load_divider(subject)
    sheet.text(_LOAD_X + 12, y + 28, divider.upper.replace("ohm +", " +"))
    sheet.text(_LOAD_X + 12, y + 68, divider.lower)
    sheet.dot(_LOAD_X, y + 48)
    sheet.wire((_LOAD_X - 16, y + 48), (_LOAD_X, y + 48))
    sheet.text(_LOAD_X - 20, y + 48, "link_adc", "end signal")


def _draw_step_up(sheet: Sheet, y: int, has_diode: bool) -> None:
    left, right = _STEP_UP
    sheet.box(left, y - 22, right, y + 22, OTHER)
    sheet.lines((left + right) // 2, y, ["Step-up", "to 5 V"], "middle")
    sheet.place("ground", (left + right) // 2, y + 22)
    sheet.wire((right, y), (_REGULATOR[0], y))
    sheet.run(_SUPPLY_PIN_X, left, y, *[("diode-back", _DIODE_X)] * has_diode)


def _draw_supply(sheet: Sheet, subject: Subject, y: int) -> None:
    (left, right), controller, board = _REGULATOR, subject.controller, subject.board
    if board.has_front_end:
        lines = ["3.3 V regulator", "enabled by REG18"]
        sheet.wire((right, y), (STACK_X, y))
        sheet.text(left - 4, y + 14, "J2-3", "end")
    elif is_fed_by_cells(subject):
        lines = ["5 V regulator", *["after its latch"] * ("supply_off" in subject.pins.roles)]
        sheet.run(right, STACK_X, y, ("fuse", right + 30))
    else:
        lines = ["5 V supply", "isolated"]
    sheet.box(left, y - 22, right, y + 22, OTHER)
    sheet.lines((left + right) // 2, y, lines, "middle")
    sheet.place("ground", (left + right) // 2, y + 22)
    sheet.text(_SUPPLY_PIN_X - 4, y, controller.supply_pin, "end signal")
    if board.has_front_end and not controller.takes_3v3:
        _draw_step_up(sheet, y, controller.needs_diode)
    else:
        sheet.run(_SUPPLY_PIN_X, left, y, *[("diode-back", _DIODE_X)] * controller.needs_diode)


def draw_positive_lead(sheet: Sheet, subject: Subject, top: int) -> int:
    """Returns where the cells begin."""
    y, on_kit = top + 96, subject.board.has_front_end
    if on_kit:
        sheet.box(_REGULATOR[0] - 2 - MARGIN * 2, top + 4, _TERMINAL_X - 24, y + 50, MONITOR)
        sheet.text(_REGULATOR[0] - 24, top + 20, "On the BMS C1", "bold")
    sheet.run(STACK_X, _TERMINAL_X, y, ("switch", _CHARGE_X), ("switch", _DISCHARGE_X), heavy=True)
    _draw_switch(sheet, _CHARGE_X, y, "CHG" if on_kit else "charge", "diode")
    _draw_switch(sheet, _DISCHARGE_X, y, "DSG" if on_kit else "discharge", "diode-back")
    _draw_precharge(sheet, subject, y)
    _draw_load_divider(sheet, subject, y)
    _draw_supply(sheet, subject, y)
    sheet.dot(STACK_X, y)
    sheet.text(STACK_X - 6, y - 14, "BAT+", "end bold")
    sheet.text(_TERMINAL_X + 6, y, "PACK+", "bold")
    bottom = y + 128
    sheet.drop(STACK_X, y, bottom, ("fuse", y + 80), heavy=True)
    sheet.text(STACK_X + 14, y + 80, f"main fuse, {main_fuse(subject)}")
    return bottom


def draw_negative_lead(sheet: Sheet, subject: Subject, top: int) -> int:
    """From where the cells end."""
    board, y = subject.board, top + 68
    current, on_kit = board.file.current, board.has_front_end
    if on_kit:
        sheet.box(STACK_X - 70, y - 32, _TERMINAL_X - 24, y + 100, MONITOR)
        sheet.text(STACK_X - 60, y + 84, "On the BMS C1", "bold")
    sheet.wire((STACK_X, top), (STACK_X, y), heavy=True)
    sheet.run(STACK_X, _TERMINAL_X, y, ("resistor", _SHUNT_X), heavy=True)
    sheet.dot(STACK_X, y)
    sheet.place("ground", STACK_X, y)
    sheet.text(STACK_X - 12, y - 4, "BAT-", "end bold")
    sheet.text(_TERMINAL_X + 6, y, "PACK-", "bold")
    sheet.text(_SHUNT_X, y - 18, f"shunt, {current.shunt_mohm:g} mohm", "middle")
    sheet.box(_SHUNT_X - 90, y + 24, _SHUNT_X + 90, y + 92 - 14 * on_kit, OTHER)
    for x, pin in zip(
        (_SHUNT_X - 26, _SHUNT_X + 26), ("SRP", "SRN") if on_kit else ("IN+", "IN-"), strict=True
    ):
        sheet.wire((x, y), (x, y + 24))
        sheet.dot(x, y)
        sheet.text(x, y + 35, pin, "middle")
    divided = f" / {current.bus_divider:g}" * (current.bus_divider > 1)
    lines = [board.current_chip.upper(), *[f"VBUS: BAT+{divided}"] * (not on_kit)]
    sheet.lines(_SHUNT_X, y + 66 - 6 * on_kit, lines, "middle")
    return y + 100
