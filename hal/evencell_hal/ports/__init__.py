"""What the microcontrollers share. Only the ports import `machine`, `rp2` or `pyb`."""

import gc
import os
import select
import sys
import time

import machine
import micropython

from evencell_hal.board import Output
from evencell_hal.compat import Any, Json, const
from evencell_hal.records import Gates

_I2C_TIMEOUT_US = const(5000)


class PinsOutput(Output):
    """Pins that are simply held high or low."""

    def __init__(self, pins: list[Any]) -> None:
        self._pins = pins

    def start(self) -> None:
        for bit in range(len(self._pins)):
            self._pins[bit](self.mask >> bit & 1)

    def stop(self) -> None:
        for pin in self._pins:
            pin(0)


class PwmOutput(Output):
    """Hardware PWM at one frequency, which is set once, while every duty is 0.

    `setters` each take a pin's duty, from 0 to 65535.
    """

    def __init__(self, setters: list[Any], freq_hz: int) -> None:
        self._setters, self._freq_hz = setters, freq_hz
        self._duty_u16 = 0

    def load(self, gates: Gates) -> None:
        if gates.freq_hz != self._freq_hz:
            raise ValueError("the frequency of a running board cannot change")
        if gates.on_mask != self.mask:
            # A new duty takes hold when its own counter wraps; let the old pin finish first.
            self.stop()
            time.sleep_us(2000000 // self._freq_hz + 1)
        self.mask, self._duty_u16 = gates.on_mask, gates.on_u16

    def start(self) -> None:
        for bit in range(len(self._setters)):
            if self.mask >> bit & 1:
                self._setters[bit](self._duty_u16)

    def stop(self) -> None:
        for setter in self._setters:
            setter(0)


class Port:
    is_watched = False  # the program before this one has started the watchdog
    watchdog_ms = 2000

    def __init__(self, spec: Json) -> None:
        self.spec = spec
        self.sleep_us, self.sleep_ms = time.sleep_us, time.sleep_ms
        self.ticks_us, self.ticks_ms = time.ticks_us, time.ticks_ms
        self.ticks_diff, self.ticks_add = time.ticks_diff, time.ticks_add
        self.collect, self.free_bytes = gc.collect, gc.mem_free
        self.limit_garbage = gc.threshold
        self._input, self._output = select.poll(), select.poll()
        self._input.register(sys.stdin, select.POLLIN)
        self._output.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)

    def forget_spec(self) -> None:
        """Once the board is built, keep only what `all_low` and `i2c` need."""
        for key in list(self.spec):
            if key not in ("outputs", "i2c", "scl", "sda"):
                del self.spec[key]

    def pin(self, name: "int | str", value: int = 0) -> Any:
        """Make a pin a plain output. This takes it back from PWM or PIO."""
        return machine.Pin(name, machine.Pin.OUT, value=value)

    def all_low(self) -> None:
        for name in self.spec["outputs"]:
            self.pin(name)

    def adc(self, name: "int | str") -> Any:
        return machine.ADC(machine.Pin(name))

    def spi(self) -> Any:
        """Mode 3 at 1 MHz suits every chip on the bus."""
        return machine.SPI(
            self.spec["spi"], baudrate=1000000, polarity=1, phase=1, **self.spi_pins()
        )

    def i2c(self) -> Any:
        """First free the bus: a chip that was cut off in mid-byte holds SDA until it is clocked."""
        clock = machine.Pin(self.spec["scl"], machine.Pin.OPEN_DRAIN, value=1)
        data = machine.Pin(self.spec["sda"], machine.Pin.OPEN_DRAIN, value=1)
        for _ in range(9):
            for level in (0, 1):
                clock(level)
                time.sleep_us(5)
        for level in (0, 1):  # a start and a stop
            data(level)
            time.sleep_us(5)
        return machine.I2C(
            self.spec["i2c"], freq=400000, timeout=_I2C_TIMEOUT_US, **self.i2c_pins()
        )

    def spi_pins(self) -> Json:
        return {}

    def i2c_pins(self) -> Json:
        return {}

    def output(self, channel: Json) -> Output:
        return PinsOutput([self.pin(name) for name in channel["pins"]])

    def watchdog(self) -> Any:
        return machine.WDT(timeout=self.watchdog_ms)

    def keep_alive(self) -> None:
        """For a slow start. It must not start the watchdog, which nothing can stop again."""
        if self.is_watched:
            self.watchdog().feed()

    def backup_ram(self) -> Any:
        """Bytes that survive a reset without wearing out, if the chip has them."""
        return None

    def reset_by_watchdog(self) -> bool:
        return bool(machine.reset_cause() == machine.WDT_RESET)

    def reset(self) -> None:
        machine.reset()

    def prepare_files(self) -> None:
        """A write to flash stops the processor, and the watchdog must not cut it short."""
        self.watchdog().feed()

    def flush_files(self) -> None:
        os.sync()  # an STM32 would otherwise hold a write in RAM for 5 s

    def catch_ctrl_c(self, catch: bool) -> None:
        """While caught, Ctrl-C is a byte like any other and cannot end the firmware."""
        micropython.kbd_intr(-1 if catch else 3)

    def read_byte(self, timeout_ms: int) -> int:
        """The next byte from the host, or -1."""
        for _ in self._input.ipoll(timeout_ms):
            sys.stdin.buffer.readinto(self._byte)
            return self._byte[0]
        return -1

    def write_piece(self, piece: bytes) -> bool:
        """Write 64 bytes, if there is room. Without it, a write would block for half a second.

        A Pico only tells whether there is room for one byte. But its buffer is emptied in packets
        of 64, so while every write is that long, room for one is room for all.
        """
        for _ in self._output.ipoll(0):
            sys.stdout.buffer.write(piece)
            return True
        return False
