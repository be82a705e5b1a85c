"""The pins that cut the board's supply and switch a heater."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import HELD_LOW, Device, Section
from evencell_tools.views.wiring_page.subject import Subject
from evencell_tools.views.wiring_page.values import mosfet_rating

# The device, what a high pin does, and how to build it.
_ROLES = {
    "supply_off": (
        "Supply latch",
        "high cuts the supply",
        "Without it, the board goes on draining an empty pack until a cell is ruined; "
        "`evencell design` says how soon. Feed the regulator, and with it every chip and divider, "
        "through a latching high-side switch. A high pin turns the latch off. A button turns it on, "
        "and so does a charger: a voltage on the load side that outlasts the load's capacitor. While "
        "the discharge switch is open, that voltage must feed the regulator in place of the cells, or "
        "a charger that may not charge, as in a frost, keeps the board draining them. The latch must "
        "hold through a reset of the microcontroller",
    ),
    "heater": (
        "Heater's switch",
        "high heats",
        "Warms a pack that is too cold to charge. Put the pad and its switch on the load side of the "
        "pack's switches, so that the shunt sees it, with a thermal cut-out on the pad",
    ),
}


def sections(subject: Subject) -> list[Section]:
    pins, section, notes = subject.pins, Section("Optional pins"), []
    spare = [pin for pin in pins.mcu.pins if pin not in (*pins.gates, *pins.roles.values())]
    for role, (name, effect, words) in _ROLES.items():
        if role == "supply_off" and subject.board.has_front_end:  # its shutdown does that
            continue
        if role in pins.roles:
            notes.append(f"`{role}`, on {pins.mcu.label(pins.roles[role])}. {words}")
            section.devices.append(Device(name, [subject.wire(role, "input", HELD_LOW)], effect))
            section.parts.append(Part(1, name, "3.3 V input", mosfet_rating(subject.highest_v)))
        else:
            free = f"such as {pins.mcu.label(spare.pop(0))}" if spare else "of which it has none"
            notes.append(f"`{role}`: add it to `[pins]` on a free pin, {free}. {words}")
    section.blocks = [bullets(*notes)]
    return [section]
