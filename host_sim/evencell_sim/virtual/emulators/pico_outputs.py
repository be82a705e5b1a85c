"""Reads an emulated Pico's gate signals without making their every edge, which is slow."""

from collections.abc import Callable
from typing import Any

from evencell_sim.virtual.signals import Pattern, Pwm, Signal

CLOCK_HZ = 125_000_000
_FUNCTION_PWM, _FUNCTION_PIO0, _FUNCTION_PIO1 = 4, 6, 7
# Keys of rp2040py's table of peripherals.
_PWM_BLOCK, _GPIO_BLOCK, _PIO_BLOCKS = 0x40050, 0x40014, (0x50200, 0x50300)
_TX_FIFOS = range(0x10, 0x20, 4)
_LONGEST_PERIOD = 4096  # cycles; `build` allows no slower pattern


class Tapped:
    """Stands in for a peripheral, and tells `written` the offset of each write to it."""

    def __init__(self, peripheral: Any, written: Callable[[int], None]) -> None:
        self._peripheral, self._written = peripheral, written

    def __getattr__(self, name: str) -> Any:
        return getattr(self._peripheral, name)

    def write_uint32_atomic(self, offset: int, value: int, kind: int) -> None:
        self._peripheral.write_uint32_atomic(offset, value, kind)
        self._written(offset)


class PicoOutputs:
    """PWM is read from its registers. A state machine is run for three periods after each word
    that it is sent, cycle by cycle, and then held until the next."""

    def __init__(self, mcu: Any, pins: list[int], changed: Callable[[], None]) -> None:
        self._mcu, self._changed = mcu, changed
        self._patterns: dict[int, Pattern] = {}  # by pin
        self._stepping = False
        mcu.peripherals[_PWM_BLOCK] = Tapped(mcu.pwm, self._pwm_written)
        mcu.peripherals[_GPIO_BLOCK] = Tapped(
            mcu.peripherals[_GPIO_BLOCK], lambda offset: changed()
        )
        for key, pio in zip(_PIO_BLOCKS, mcu.pio, strict=True):
            mcu.peripherals[key] = Tapped(pio, self._pio_writer(pio))
        for pin in pins:
            mcu.gpio[pin].add_listener(lambda *_: None if self._stepping else changed())

    def signal(self, pin: int) -> Signal:
        gpio = self._mcu.gpio[pin]
        if gpio.function_select in (_FUNCTION_PIO0, _FUNCTION_PIO1) and pin in self._patterns:
            pio = self._mcu.pio[gpio.function_select - _FUNCTION_PIO0]
            if any(machine.enabled for machine in pio.machines):
                return self._patterns[pin]
        if gpio.function_select != _FUNCTION_PWM:
            return int(gpio.value.name == "HIGH")
        channel = self._mcu.pwm.channels[pin >> 1 & 7]
        counts, high = channel.top + 1, channel.cc >> 16 * (pin & 1) & 0xFFFF
        if channel.csr != 1:  # stopped, or not plain PWM: at worst, it stays high
            return int(high > 0)
        return Pwm(CLOCK_HZ / channel.timer.prescaler / counts, counts, min(high, counts))

    def _pwm_written(self, offset: int) -> None:
        for channel in self._mcu.pwm.channels:
            for alarm in (channel.alarm_a, channel.alarm_b, channel.alarm_bottom):
                alarm.enable = False
        self._changed()

    def _pio_writer(self, pio: Any) -> Callable[[int], None]:
        def written(offset: int) -> None:
            pio.stopped = True
            if offset in _TX_FIFOS:
                self._measure(pio, pio.machines[_TX_FIFOS.index(offset)])
            self._changed()

        return written

    def _measure(self, pio: Any, machine: Any) -> None:
        first, width = machine.pin_ctrl & 31, machine.pin_ctrl >> 20 & 63
        levels = [[-1, 0]]
        self._stepping = True
        for _ in range(4 * _LONGEST_PERIOD):
            if machine.waiting or len(levels) > 12:
                break
            pio.advance(1)
            mask = pio.pin_values >> first & (1 << width) - 1
            if mask != levels[-1][0]:
                levels.append([mask, 0])
            levels[-1][1] += 1
        self._stepping = False
        cycle_hz = round(CLOCK_HZ / (machine.clock_div_int + machine.clock_div_frac / 256))
        pattern = Pattern(cycle_hz, _period(levels, machine.waiting))
        self._patterns |= dict.fromkeys(range(first, first + width), pattern)


def _period(levels: list[list[int]], stalled: bool) -> list[list[int]]:
    """The first whole period among [mask, cycles], which starts where its first mask comes again."""
    masks = [mask for mask, _ in levels]
    start = next((at for at, mask in enumerate(masks) if mask > 0), 0)
    if stalled or masks[start] not in masks[start + 1 :] or not start:
        return [[masks[-1], 1]] if masks[-1] > 0 else []
    return levels[start : masks.index(masks[start], start + 1)]
