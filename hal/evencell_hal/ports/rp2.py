"""The Raspberry Pi Pico: hardware PWM, and PIO for patterns with two phases."""

from array import array

import machine
import rp2

from evencell_hal import ports
from evencell_hal.board import Output
from evencell_hal.compat import Json, const
from evencell_hal.ports.rp2_pattern import assemble
from evencell_hal.records import FULL_U16, Gates

# Cycles that the program spends on top of each count.
_HIGH_EXTRA = const(3)
_GAP_EXTRA = const(4)
_REST_EXTRA = const(7)
PIO_HZ = const(125000000)


class PatternOutput(Output):
    """Starts and stops only between periods, so no phase is ever cut short or stretched."""

    def __init__(self, index: int, pins: list[int], padding: int, programs: Json) -> None:
        self._width, self._padding = len(pins), padding
        key = f"{len(pins)} {padding}"  # machines share a program: there is room for only one
        if key not in programs:
            programs[key] = assemble(len(pins), padding)
        self._machine = rp2.StateMachine(
            index, programs[key], freq=PIO_HZ, out_base=machine.Pin(pins[0])
        )
        self._machine.active(1)
        self._words = array("I", (0, 0))

    def load(self, gates: Gates) -> None:
        period = (PIO_HZ + gates.freq_hz // 2) // gates.freq_hz
        on = max(_HIGH_EXTRA, gates.on_u16 * period // FULL_U16)
        least_gap, least_rest = _GAP_EXTRA + self._padding, _REST_EXTRA + self._padding
        gap = max(least_gap, (gates.gap_ns + 7) // 8)  # rounded up: a cycle is 8 ns
        then = period - on - gap - least_rest
        if gates.then_mask:
            then = min(then, gates.then_u16 * period // FULL_U16)
        self._words[0] = self._word(gates.then_mask, then, period - on - gap - then - least_rest)
        self._words[1] = self._word(gates.on_mask, on, gap - least_gap)

    def _word(self, mask: int, high: int, low: int) -> int:
        width, high = self._width, high - _HIGH_EXTRA
        if mask >> width or not 0 <= high < 4096 or not 0 <= low < 1 << (20 - width):
            raise ValueError("this gate pattern does not fit the PIO program")
        return mask | high << width | low << (width + 12)

    def start(self) -> None:
        self._machine.put(self._words)

    def stop(self) -> None:
        self._machine.put(0)


class Port(ports.Port):
    def __init__(self, spec: Json) -> None:
        super().__init__(spec)
        for block in (0, 1):  # the program that ran before this one may have left its own
            rp2.PIO(block).remove_program()
        self._patterns = 0
        self._programs: Json = {}

    def spi_pins(self) -> Json:
        return {name: machine.Pin(self.spec[name]) for name in ("sck", "mosi", "miso")}

    def i2c_pins(self) -> Json:
        return {name: machine.Pin(self.spec[name]) for name in ("scl", "sda")}

    def output(self, channel: Json) -> Output:
        if channel["kind"] == "pattern":
            self._patterns += 1
            return PatternOutput(
                self._patterns - 1, channel["pins"], channel["padding"], self._programs
            )
        if channel["kind"] != "pwm":
            return super().output(channel)
        freq_hz = channel["freq_hz"]
        pwms = [machine.PWM(self.pin(name), freq=freq_hz, duty_u16=0) for name in channel["pins"]]
        return ports.PwmOutput([pwm.duty_u16 for pwm in pwms], freq_hz)
