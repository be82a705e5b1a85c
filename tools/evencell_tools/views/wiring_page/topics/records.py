"""What keeps the board's records through a power cut."""

from evencell_sim.files.balancer import Part
from evencell_tools.views.wiring_page.markdown import bullets
from evencell_tools.views.wiring_page.section import Device, Section
from evencell_tools.views.wiring_page.subject import Subject

_KEPT = "the SOC, latched faults and the last events through a power cut"
_ADDRESS_PINS = 3


def sections(subject: Subject) -> list[Section]:
    section, notes = Section("Records"), []
    controller, memory = subject.controller, subject.board.file.memory
    if memory:
        chip = memory.chip.upper()
        section.parts.append(
            Part(
                1, f"I2C {chip}", f"{memory.size_kb} kB ({8 * memory.size_kb} kbit), fed from 3.3 V"
            )
        )
        wires = [subject.wire("sda", "SDA"), subject.wire("scl", "SCL")]
        section.devices.append(Device(chip, wires, f"at {memory.address:#x}"))
        ties = (
            f"A{bit} to {'3.3 V' if memory.address >> bit & 1 else 'ground'}"
            for bit in range(_ADDRESS_PINS)
        )
        notes.append(
            f"The {chip} keeps {_KEPT}. Ground its write-protect pin, and tie {', '.join(ties)}, "
            f"for address {memory.address:#x}"
        )
    elif controller.needs_memory_chip:
        notes.append(
            f'Add an I2C FRAM, and `[memory]` with `chip = "fram"` to the board file: only that keeps {_KEPT}'
        )
    if controller.needs_memory_chip:
        notes.append(f"A {controller.name} has no backup RAM, so a coin cell would keep nothing")
    if pin := controller.coin_cell_pin:
        section.parts.append(Part(1, f"Coin cell on {pin}", "3 V"))
        notes.append(
            f"A coin cell on {pin} " + ("is then optional" if memory else f"keeps {_KEPT}")
        )
    section.blocks = [bullets(*notes)] * bool(notes)
    return [section]
