"""The simulated `machine`, `rp2` and `pyb` modules: pins, buses, timers and the watchdog."""

import errno
import sys
from collections import defaultdict
from functools import partial
from random import Random
from types import SimpleNamespace
from typing import Any

from evencell_hal.records import Gates
from evencell_sim.files.mcus import Mcu, Pin
from evencell_sim.virtual.chips import answers
from evencell_sim.virtual.chips.mcp2515 import BUS_BIT_HZ
from evencell_sim.virtual.machine import pio
from evencell_sim.virtual.signals import Pattern, Pwm, Signal, show_gates
from evencell_sim.virtual.wiring import Wiring

_BACKUP_RAM_BYTES = 4096  # an STM32F405's
_CAN_MAILBOXES = 3
_I2C_BYTE_BITS = 9  # with its acknowledgement
_I2C_HEAD_BYTES = 3  # the chip's address, the register, and the address again to read


class Peripherals:
    """`sources` says what drives each pin: a level, a PWM or a state machine."""

    wiring: Wiring

    def __init__(self, mcu: Mcu, spec: dict[str, Any]) -> None:
        self._mcu, self._spec = mcu, spec
        self.time_s = 0.0
        self.sources: dict[Pin, int | Pwm | pio.StateMachine] = {}
        self.watchdog_s = self.bite_s = float("inf")
        self.reset_cause = "power"
        self.is_resetting = False  # nothing that the old program still does reaches a bus
        self.clock_hz = mcu.clock_hz
        self.backup_ram = bytearray(Random(1).randbytes(mcu.kept_ram_bytes or _BACKUP_RAM_BYTES))
        self._registers: dict[int, int] = defaultdict(int)

    def modules(self, reset: Any, serial: Any = None) -> dict[str, Any]:
        """`serial` is the host's line, as a stream."""

        def make_pin(name: Pin, mode: str | None = None, value: int = 0) -> Any:
            if name not in self._mcu.pins:
                raise ValueError(f"invalid pin {name}")
            pin = partial(self._write_pin, name)
            if mode:
                self.sources[name] = 0
                pin(value)
            return pin

        def make_timer(number: int, freq: int) -> Any:
            counts = self.clock_hz // freq

            def channel(index: int, mode: str, pin: Any, pulse_width: int) -> Pwm:
                if self._mcu.timers[pin.args[0]] != (number, index):
                    raise ValueError("pin has no alternate function for this timer")
                return self._attach(pin, Pwm(self.clock_hz / counts, counts, pulse_width))

            return SimpleNamespace(channel=channel, period=lambda: counts - 1)

        vars(make_pin).update(OUT="out", OPEN_DRAIN="open drain")
        vars(make_timer).update(PWM="pwm")
        machine = SimpleNamespace(
            Pin=make_pin, SPI=self._spi, I2C=self._i2c, WDT=self._watchdog, reset=reset
        )
        machine.ADC = lambda pin: SimpleNamespace(read_u16=self.wiring.link_u16)
        machine.WDT_RESET, machine.reset_cause = "watchdog", lambda: self.reset_cause
        if not self._mcu.has_pio:
            make_can = partial(self._can)
            vars(make_can).update(NORMAL="normal")
            usb = partial(SimpleNamespace, init=lambda flow: None, **vars(serial) if serial else {})
            vars(usb).update(RTS=1)
            silent_uart = SimpleNamespace(any=lambda: 0)
            machine.mem32, machine.soft_reset = self._registers, sys.exit
            machine.SOFT_RESET = "soft"
            return {
                "machine": machine,
                "pyb": SimpleNamespace(
                    Timer=make_timer,
                    CAN=make_can,
                    usb_mode=str,
                    USB_VCP=usb,
                    repl_uart=lambda: silent_uart,
                ),
                "uctypes": SimpleNamespace(bytearray_at=lambda address, size: self.backup_ram),
            }
        machine.PWM, machine.freq = self._pwm, lambda: self.clock_hz
        flags = partial(lambda block: SimpleNamespace(remove_program=lambda: None))
        vars(flags).update(OUT_LOW=0, SHIFT_RIGHT="right")
        return {
            "machine": machine,
            "rp2": SimpleNamespace(
                PIO=flags, asm_pio=pio.asm_pio, StateMachine=self._state_machine
            ),
        }

    def level(self, pin: Pin) -> bool:
        return self.sources.get(pin) == 1

    def read_gates(self, pins: list[Pin], gates: Gates) -> None:
        """What an oscilloscope on a group of gate pins would show."""
        show_gates([self.signal(pin) for pin in pins], gates)

    def signal(self, pin: Pin) -> Signal:
        source = self.sources.get(pin, 0)
        if isinstance(source, pio.StateMachine):
            return Pattern(source.freq, source.period)
        return source

    def soft_reset(self) -> None:
        """As on a real Pico at its worst: every running gate freezes high."""
        gates = Gates()
        for pin in list(self.sources):
            self.read_gates([pin], gates)
            self.sources[pin] = int(gates.running())
        if not self._mcu.has_pio:  # a Pico goes on naming its last hard reset
            self.reset_cause = "soft"

    def lose_power(self) -> None:
        """A backup RAM is taken to have its coin cell. Ordinary RAM can have none."""
        if self._mcu.kept_ram_bytes:
            self.backup_ram[:] = Random(1).randbytes(len(self.backup_ram))

    def _write_pin(self, name: Pin, value: int) -> None:
        if not isinstance(self.sources.get(name), int):
            return
        before, self.sources[name] = self.sources[name], int(value)
        if name == self._spec["scl"] and value and not before:
            self.wiring.stuck_clocks = max(0, self.wiring.stuck_clocks - 1)
        if (device := self.wiring.spi.get(name)) and before != value:
            device.deselect() if value else device.select()

    def _attach(self, pin: Any, pwm: Pwm) -> Pwm:
        self.sources[pin.args[0]] = pwm
        return pwm

    def _pwm(self, pin: Any, freq: int, duty_u16: int) -> Pwm:
        counts = round(self.clock_hz / freq)
        pwm = Pwm(self.clock_hz / counts, counts)
        pwm.duty_u16(duty_u16)
        return self._attach(pin, pwm)

    def _state_machine(
        self, index: int, program: pio.Program, freq: int, out_base: Any
    ) -> pio.StateMachine:
        divider, fraction = divmod(256 * self.clock_hz // freq, 256)  # as MicroPython sets it
        if not divider:
            raise ValueError("freq out of range")
        if fraction:
            raise ValueError("the uneven cycles of a fractional divider are not simulated")
        machine = pio.StateMachine(program, round(self.clock_hz / divider))
        self.sources |= {out_base.args[0] + bit: machine for bit in range(program.width)}
        return machine

    def _watchdog(self, timeout: int) -> Any:
        def feed() -> None:
            self.bite_s = self.time_s + self.watchdog_s

        self.watchdog_s = timeout / 1000
        feed()
        return SimpleNamespace(feed=feed)

    def _can(self, number: int, mode: str, baudrate: int, auto_restart: bool) -> Any:
        mailboxes: list[tuple[int, bytes]] = []

        def send(data: bytes, identifier: int, timeout: int) -> None:
            if len(mailboxes) == _CAN_MAILBOXES:
                raise OSError(errno.EBUSY)
            mailboxes.append((identifier, data))
            if self.wiring.can.acknowledged and baudrate == BUS_BIT_HZ:
                self.wiring.can.sent += mailboxes
                mailboxes.clear()

        return SimpleNamespace(send=send, deinit=mailboxes.clear)

    def _spi(self, number: int, baudrate: int, polarity: int, phase: int, **pins: Any) -> Any:
        rate = SimpleNamespace(hz=baudrate)

        def init(baudrate: int) -> None:
            rate.hz = baudrate

        def transfer(data: bytes) -> bytes:
            baudrate = rate.hz
            devices = [
                device for pin, device in self.wiring.spi.items() if self.sources.get(pin) == 0
            ]
            if len(devices) > 1:
                raise RuntimeError("two chips are selected at once")
            self.time_s += 8 * len(data) / baudrate
            for device in () if self.is_resetting else devices:
                if 2 * polarity + phase in device.modes and baudrate <= device.max_hz:
                    return bytes(map(device.transfer, data))
            return b"\xff" * len(data)

        def readinto(buffer: bytearray, write: int = 0) -> None:
            buffer[:] = transfer(bytes([write]) * len(buffer))

        return SimpleNamespace(write=transfer, readinto=readinto, init=init)

    def _i2c(self, number: int, freq: int, timeout: int, **pins: Any) -> Any:
        def device(address: int, count: int) -> Any:
            if self.wiring.stuck_clocks:
                self.time_s += timeout * 1e-6
                raise OSError(errno.ETIMEDOUT)
            if self.is_resetting or not answers(self.wiring.i2c.get(address)):
                self.time_s += _I2C_BYTE_BITS / freq
                raise OSError(errno.EIO)
            self.time_s += _I2C_BYTE_BITS * (count + _I2C_HEAD_BYTES) / freq
            return self.wiring.i2c[address]

        def writeto_mem(address: int, register: int, data: bytes, addrsize: int = 8) -> None:
            device(address, len(data)).write(register.to_bytes(addrsize // 8, "big") + bytes(data))

        def readfrom_mem(address: int, register: int, count: int, addrsize: int = 8) -> bytes:
            chip = device(address, count)
            chip.write(register.to_bytes(addrsize // 8, "big"))
            return bytes(chip.read(count))

        def readfrom_mem_into(address: int, register: int, buffer: bytearray) -> None:
            buffer[:] = readfrom_mem(address, register, len(buffer))

        return SimpleNamespace(
            writeto_mem=writeto_mem, readfrom_mem=readfrom_mem, readfrom_mem_into=readfrom_mem_into
        )
