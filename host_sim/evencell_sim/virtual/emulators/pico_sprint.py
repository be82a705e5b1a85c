"""Runs an emulated Pico's plain code in Unicorn, which is many times faster than rp2040py.

Both work on the same memory. Whatever touches a peripheral, sleeps or serves an interrupt is left
to rp2040py. Unicorn counts instructions, not cycles, so this time is right only on average.
"""

import ctypes
from typing import Any

from unicorn import UC_ARCH_ARM, UC_MODE_MCLASS, UC_MODE_THUMB, UC_PROT_ALL, Uc, UcError
from unicorn import arm_const as arm

# Of MicroPython running this firmware, as rp2040py counts them; a test compares the two.
_INSTRUCTION_CYCLES = 1.62
# How far a run got before it met a peripheral is not known, and is taken as half. So runs start
# short, and double while they meet none.
_SHORTEST_RUN, _LONGEST_RUN = 256, 4096
_CYCLE_NS = 8
_FLASH_ADDRESS, _RAM_ADDRESS, _SIO_ADDRESS = 0x10000000, 0x20000000, 0xD0000000
_TIMER_ADDRESS, _TIMER_LOW_WORD = 0x40054000, 0x28
_LOOK_CYCLES = 125  # a busy wait is sped up, so that each look at the timer finds it moved on
_PAGE_BYTES = 0x1000
_NOWHERE = 0xFFFFFFFE  # an address at which no run ends
_SEV, _WFE, _WFI = 0xBF40, 0xBF20, 0xBF30
_PC = 15
_REGISTERS = (
    *range(arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R12 + 1),
    arm.UC_ARM_REG_SP,
    arm.UC_ARM_REG_LR,
    arm.UC_ARM_REG_PC,
    arm.UC_ARM_REG_APSR,
    arm.UC_ARM_REG_PRIMASK,
)


class Sprinter:
    def __init__(self, mcu: Any) -> None:
        self._mcu, self._core = mcu, mcu.core
        self._was_reset = False
        self._cpu: Any = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        self._cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M0)
        for address, memory in (
            (0, mcu.bootrom),
            (_FLASH_ADDRESS, mcu.flash),
            (_RAM_ADDRESS, mcu.sram),
        ):
            start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
            self._cpu.mem_map_ptr(address, memory.nbytes, UC_PROT_ALL, start)
        # The divider, the locks and the timer are used too often to be worth a change of emulator.
        self._cpu.mmio_map(_SIO_ADDRESS, _PAGE_BYTES, self._read_sio, None, self._write_sio, None)
        self._cpu.mmio_map(
            _TIMER_ADDRESS, _PAGE_BYTES, self._read_timer, None, self._write_timer, None
        )

    @property
    def can_run(self) -> bool:
        core = self._core
        return not (core.waiting or core.ipsr or core.interrupts_updated)

    def note_reset(self) -> None:
        """The watchdog may bite in the middle of a run, whose registers then count for nothing."""
        self._was_reset = True
        self._cpu.emu_stop()

    def run(self, until_ns: float) -> bool:
        """Run until then, or until rp2040py is needed. Returns whether that was worth the change."""
        cpu, core, count = self._cpu, self._core, _SHORTEST_RUN
        if self._was_reset:  # other code may be in RAM now
            self._was_reset = False
            cpu.ctl_flush_tb()
        values = (*core.registers, core.apsr, int(core.pm))
        cpu.reg_write_batch(tuple(zip(_REGISTERS, values, strict=True)))
        place, has_stopped = core.registers[_PC], False
        while not (has_stopped or core.interrupts_updated) and self._mcu.clock.nanos < until_ns:
            try:
                cpu.emu_start(place | 1, _NOWHERE, count=count)
            except UcError:  # a peripheral; or a fault, which rp2040py then meets too
                has_stopped = True
            place = cpu.reg_read(arm.UC_ARM_REG_PC)
            has_stopped = has_stopped or self._mcu.read_uint16(place - 2) in (_WFE, _WFI)
            self._pass(round(_INSTRUCTION_CYCLES * (count / 2 if has_stopped else count)))
            if self._was_reset:
                return True
            count = min(2 * count, _LONGEST_RUN)
        *registers, core.apsr, core.pm = cpu.reg_read_batch(_REGISTERS)
        for index, value in enumerate(registers):
            core.registers[index] = value
        if has_stopped:
            self._hand_over_sleep(place)
        core.interrupts_updated = True  # they may have been unmasked
        return count > 2 * _SHORTEST_RUN

    def _hand_over_sleep(self, place: int) -> None:
        """Unicorn stops after a wait without waiting, and forgets an event that it has sent."""
        if self._mcu.read_uint16(place - 2) in (_WFE, _WFI):
            self._core.registers[_PC] = place - 2
            self._core.event_registered |= self._mcu.read_uint16(place - 4) == _SEV

    def _pass(self, cycles: int) -> None:
        self._core.cycles += cycles
        self._mcu.clock.tick(cycles * _CYCLE_NS)

    def _read_sio(self, cpu: Any, offset: int, size: int, _: None) -> int:
        return int(self._mcu.sio.read_uint32(offset)) & 0xFFFFFFFF

    def _write_sio(self, cpu: Any, offset: int, size: int, value: int, _: None) -> None:
        self._mcu.sio.write_uint32(offset, value)

    def _read_timer(self, cpu: Any, offset: int, size: int, _: None) -> int:
        if offset == _TIMER_LOW_WORD:
            self._pass(_LOOK_CYCLES)
        return int(self._mcu.read_uint32(_TIMER_ADDRESS + offset))

    def _write_timer(self, cpu: Any, offset: int, size: int, value: int, _: None) -> None:
        self._mcu.write_uint32(_TIMER_ADDRESS + offset, value)
