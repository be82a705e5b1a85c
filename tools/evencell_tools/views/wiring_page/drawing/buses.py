"""The microcontroller, and a wire from each of its pins to every device that has it."""

from collections import Counter

from evencell_sim.files.pins import Pin
from evencell_tools.views.wiring_page.drawing.sheet import MARGIN, OTHER, WIDTH, Sheet
from evencell_tools.views.wiring_page.section import Device, Wire
from evencell_tools.views.wiring_page.subject import Subject

# The columns, from the left.
_LEFT, _RIGHT, _PULL_X, _FIRST_TRUNK_X, _DEVICE_LEFT, _NAME_X = 76, 230, 330, 456, 530, 660
_TRUNK_STEP = 14
_ROW, _PAD = 22, 6


def _label(subject: Subject, pin: Pin) -> str:
    return subject.controller.with_place(pin, subject.pins.mcu.label(pin))


def _draw_controller(sheet: Sheet, subject: Subject, top: int, bottom: int) -> None:
    controller = subject.controller
    sheet.box(_LEFT, top, _RIGHT, bottom, OTHER)
    nets = {controller.supply_pin: controller.supply_pin, "3V3": "3.3 V", "GND": ""}
    for row, (pin, net) in enumerate(nets.items(), 1):
        y = bottom - _ROW * (4 - row) + _PAD
        sheet.wire((_LEFT - 20, y), (_LEFT, y))
        sheet.text(_LEFT + 6, y, _label(subject, pin))
        sheet.text(_LEFT - 24, y, net, "end signal")
    sheet.place("ground", _LEFT - 20, y)


def _draw_pin(sheet: Sheet, subject: Subject, wire: Wire, y: int) -> None:
    sheet.wire((_RIGHT, y), (_DEVICE_LEFT, y))
    sheet.text(_RIGHT - 6, y, _label(subject, wire.pin), "end")
    sheet.text(_RIGHT + 6, y - 9, wire.signal, "signal", room=_PULL_X - _RIGHT - 8)
    sheet.text(_PULL_X, y - 9, str(wire.pull or ""), "note")


def draw(sheet: Sheet, subject: Subject, devices: list[Device], top: int) -> int:
    controller = subject.controller
    doubt = ", whose connectors' pin numbers are unconfirmed" if controller.header_doubt else ""
    y = top = sheet.heading(f"The {controller.name}{doubt}", top)
    users = Counter(wire.pin for device in devices for wire in device.wires)
    shared = [pin for pin, count in users.items() if count > 1]
    levels: dict[Pin, list[int]] = {}
    for device in devices:
        lines = [device.name, *device.note.split("; ") * bool(device.note)]
        bottom = y + _ROW * max(len(device.wires), len(lines)) + _PAD
        sheet.box(_DEVICE_LEFT, y, WIDTH - MARGIN, bottom, OTHER)
        sheet.lines(_NAME_X, (y + bottom) // 2, lines, room=WIDTH - _NAME_X)
        for row, wire in enumerate(device.wires):
            level = y + _ROW * row + (_ROW + _PAD) // 2
            sheet.text(_DEVICE_LEFT + 6, level, wire.end, room=_NAME_X - _DEVICE_LEFT)
            if wire.pin in levels:
                sheet.wire(
                    (_FIRST_TRUNK_X + _TRUNK_STEP * shared.index(wire.pin), level),
                    (_DEVICE_LEFT, level),
                )
            else:
                _draw_pin(sheet, subject, wire, level)
            levels.setdefault(wire.pin, []).append(level)
        y = bottom + _PAD
    for index, pin in enumerate(shared):
        x = _FIRST_TRUNK_X + _TRUNK_STEP * index
        sheet.wire((x, levels[pin][0]), (x, levels[pin][-1]))
        for level in levels[pin][:-1]:
            sheet.dot(x, level)
    bottom = max(y, max(first for first, *_ in levels.values()) + 4 * _ROW)
    _draw_controller(sheet, subject, top, bottom)
    return bottom + _PAD
