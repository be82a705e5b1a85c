"""A daisy chain of LTC6811-1 cell monitors, the first on plain SPI and the rest on isoSPI.

Delays are the longest specified. The DTEN pin is low, so there is no discharge timer.
Status registers, self-tests and polling are not modelled.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

from evencell_sim.virtual.chips import ROUNDING_S, Clock

WAKE_S = 400e-6
PORT_READY_S = 10e-6
PORT_IDLE_S = 4.3e-3  # the shortest specified
WATCHDOG_S = 2.0
REFERENCE_UP_S = 4.4e-3
MAX_OVER_TYPICAL = 1.065

# (MD, ADCOPT): typical time for all channels, and for one pair of cells or one auxiliary input.
CONVERSION_US = {
    (1, 0): (1113, 201),
    (1, 1): (1288, 230),
    (2, 0): (2335, 405),
    (2, 1): (3033, 501),
    (3, 1): (4430, 754),
    (0, 1): (7222, 1219),
    (0, 0): (12807, 2150),
    (3, 0): (201317, 33568),
}

WRCFGA, RDCFGA, CLRCELL, CLRAUX = 0x001, 0x002, 0x711, 0x712
ADCV, ADOW, ADAX = 0x260, 0x228, 0x460
MD, PUP, DCP, CHANNEL = 0x180, 0x040, 0x010, 0x007
REFON, TIMER_PIN, ADCOPT = 0x04, 0x02, 0x01

# Results are numbered cells 1-12, GPIO 1-5, second reference. Each read command returns three.
CELLS, GPIOS, RESULTS = 12, 5, 18
FIRST_RESULT = {0x004: 0, 0x006: 3, 0x008: 6, 0x00A: 9, 0x00C: 12, 0x00E: 15}
NO_DATA = 0xFFFF
COMMAND_BYTES, BLOCK_BYTES = 4, 8
DEFAULT_CONFIG = bytes((0xF8, 0, 0, 0, 0, 0))

LSB_V = 100e-6
SATURATION_V = 5.73
SECOND_REFERENCE_V = 3.0
GPIO_HIGH_V = 2.3
PULLS_TO_MOVE_A_PIN = 2


@lru_cache(maxsize=4096)
def pec(data: bytes) -> bytes:
    """The 15-bit packet error code, as its two bytes on the wire."""
    remainder = 0x0010
    for byte in data:
        remainder ^= byte << 7
        for _ in range(8):
            remainder <<= 1
            if remainder & 0x8000:
                remainder ^= 0xC599
    return (remainder << 1).to_bytes(2, "big")


def _code(volts: float) -> int:
    return round(min(max(volts, 0.0), SATURATION_V) / LSB_V)


def _pulled_inputs(cells_v: Sequence[float], open_pins: set[int], up: bool) -> list[float]:
    """The cell inputs once each floating pin has been pulled as far as its neighbour.

    C0 and C12 stop at the supply pins, which stay connected to the ends of the stack.
    """
    floating = set(open_pins)
    for pin in range(1, CELLS + 1):
        if cells_v[pin - 1] == 0.0 and pin - 1 in floating:
            floating.add(pin)
    pins_v = list(accumulate(cells_v, initial=0.0))
    for pin in sorted(floating, reverse=up):
        neighbour = pin + 1 if up else pin - 1
        if 0 <= neighbour <= CELLS:
            pins_v[pin] = pins_v[neighbour]
    return [pins_v[cell + 1] - pins_v[cell] for cell in range(CELLS)]


@dataclass(frozen=True)
class _Pull:
    """What the open-wire current sources have done to a chip's open pins so far."""

    up: bool = False
    repeats: int = 0
    moved_pins: frozenset[int] = frozenset()  # their filter capacitors keep them there
    moved_up: bool = False

    def again(self, up: bool, open_pins: set[int]) -> _Pull:
        repeats = self.repeats + 1 if up == self.up else 1
        if repeats < PULLS_TO_MOVE_A_PIN:
            return _Pull(up, repeats, self.moved_pins, self.moved_up)
        return _Pull(up, repeats, frozenset(open_pins), up)


@dataclass(frozen=True)
class _Conversion:
    done_s: float
    codes: dict[int, int]
    pull: _Pull


class Chip:
    """One monitor's registers, converter and power states."""

    wake_s = WAKE_S
    watchdog_s = WATCHDOG_S
    timer_pin_high = False

    def __init__(self, on_isospi: bool) -> None:
        self.on_isospi = on_isospi
        self.config = DEFAULT_CONFIG
        self.results = [NO_DATA] * RESULTS
        self.gpio_levels = 0x1F  # as of the last auxiliary conversion
        self.conversion: _Conversion | None = None
        self.pull = _Pull()
        self.asleep = True
        self.ready_s = self.sleep_s = self.idle_s = self.reference_up_s = -math.inf

    def catch_up(self, now_s: float, frozen: bool) -> None:
        if self.conversion and now_s + ROUNDING_S >= self.conversion.done_s:
            if not frozen:
                for result, code in self.conversion.codes.items():
                    self.results[result] = code
                self.pull = self.conversion.pull
            self.conversion = None
        if now_s >= self.sleep_s:
            self.asleep = True
            self.config = DEFAULT_CONFIG

    def wake(self, now_s: float) -> bool:
        """Take the edge that starts a frame, and say whether the frame will be understood."""
        if self.asleep:
            self.asleep = False
            self.ready_s = now_s + self.wake_s
            self.sleep_s = now_s + self.watchdog_s
        elif self.on_isospi and now_s > self.idle_s:
            self.ready_s = now_s + PORT_READY_S
        self.idle_s = now_s + PORT_IDLE_S
        return now_s + ROUNDING_S >= self.ready_s

    def write_config(self, config: bytes, now_s: float) -> None:
        if not self.config[0] & REFON:
            self.reference_up_s = now_s + REFERENCE_UP_S
        self.config = config

    def read(self, command: int) -> bytes:
        if command == RDCFGA:
            first = self.config[0] & (self.gpio_levels << 3 | REFON | ADCOPT)
            first |= TIMER_PIN if self.timer_pin_high else 0
            data = bytes((first, *self.config[1:5], self.config[5] & 0x0F))  # no timer runs
        else:
            start = FIRST_RESULT[command]
            data = b"".join(code.to_bytes(2, "little") for code in self.results[start : start + 3])
        return data + pec(data)

    def convert_cells(
        self, command: int, now_s: float, cells_v: Sequence[float], open_pins: set[int]
    ) -> None:
        pull = self.pull
        if command & ~(MD | PUP | DCP | CHANNEL) == ADOW:
            pull = pull.again(bool(command & PUP), open_pins)
        if moved_pins := open_pins & pull.moved_pins:
            cells_v = _pulled_inputs(cells_v, moved_pins, pull.moved_up)
        pair = command & CHANNEL
        cells = (pair - 1, pair + 5) if pair else range(CELLS)
        codes = {cell: _code(cells_v[cell]) for cell in cells}
        self.conversion = _Conversion(self._done_s(command, now_s), codes, pull)

    def convert_aux(self, command: int, now_s: float, gpios_v: Sequence[float]) -> None:
        self.gpio_levels = sum(1 << pin for pin in range(GPIOS) if gpios_v[pin] >= GPIO_HIGH_V)
        released = self.config[0] >> 3  # a 0 turns the pin's pull-down on
        inputs_v = [gpios_v[pin] if released >> pin & 1 else 0.0 for pin in range(GPIOS)]
        inputs_v.append(SECOND_REFERENCE_V)
        channel = command & CHANNEL
        inputs = (channel - 1,) if channel else range(len(inputs_v))
        codes = {CELLS + index: _code(inputs_v[index]) for index in inputs}
        self.conversion = _Conversion(self._done_s(command, now_s), codes, self.pull)

    def _done_s(self, command: int, now_s: float) -> float:
        reference_up_s = self.reference_up_s if self.config[0] & REFON else now_s + REFERENCE_UP_S
        start_s = max(now_s, reference_up_s)
        all_us, one_us = CONVERSION_US[(command & MD) >> 7, self.config[0] & ADCOPT]
        return start_s + (one_us if command & CHANNEL else all_us) * MAX_OVER_TYPICAL * 1e-6


class Ltc6811Chain:
    """The callables give 12 cell inputs and 5 GPIO voltages for each chip, nearest chip first.

    A frame travels as far as the first chip that is not ready, which it wakes. An open pin
    reads true until two open-wire conversions in one direction move it, and then stays moved.
    """

    modes: tuple[int, ...] = (3,)
    max_hz = 1_000_000
    _part = "LTC6811"

    def __init__(
        self,
        clock: Clock,
        chips: int,
        cell_volts: Callable[[], list[list[float]]],
        gpio_volts: Callable[[], list[list[float]]],
    ) -> None:
        self.frozen = False
        self.open_pins: set[tuple[int, int]] = set()  # (chip, 0 for C0 to 12 for C12)
        self.corrupt_reads = 0  # so many of the next read frames get one flipped bit
        self.stuck_miso: int | None = None
        self._clock = clock
        self._chip_count = chips
        self._cell_volts = cell_volts
        self._gpio_volts = gpio_volts
        self.brown_out()

    def brown_out(self) -> None:
        self._chips = self._new_chips()
        self._end_frame()

    def discharging(self) -> list[int]:
        """Each chip's discharge switches, cell 1 in bit 0."""
        self._catch_up()
        return [(chip.config[5] & 0x0F) << 8 | chip.config[4] for chip in self._chips]

    def select(self) -> None:
        self._end_frame()
        now_s = self._catch_up()
        for chip in self._chips:
            if not chip.wake(now_s):
                break
            self._listening.append(chip)

    def transfer(self, byte: int) -> int:
        reply = next(self._reply, 0xFF)
        self._received.append(byte)
        if len(self._received) == COMMAND_BYTES and self._listening:
            self._take_command(bytes(self._received))
        return reply if self.stuck_miso is None else self.stuck_miso

    def deselect(self) -> None:
        now_s = self._clock()
        for chip in self._listening:
            chip.idle_s = now_s + PORT_IDLE_S
        if self._writing:
            # The chain is a shift register: the last block sent ends up in the nearest chip.
            data = bytes(self._received[COMMAND_BYTES:])
            ends = range(len(data), BLOCK_BYTES - 1, -BLOCK_BYTES)
            for chip, end in zip(self._listening, ends, strict=False):
                config = data[end - BLOCK_BYTES : end - 2]
                if pec(config) == data[end - 2 : end]:
                    chip.write_config(config, now_s)
        self._end_frame()

    def _new_chips(self) -> list[Chip]:
        return [Chip(on_isospi=index > 0) for index in range(self._chip_count)]

    def _end_frame(self) -> None:
        self._listening: list[Chip] = []
        self._received = bytearray()
        self._reply = iter(b"")
        self._writing = False

    def _catch_up(self) -> float:
        now_s = self._clock()
        for chip in self._chips:
            chip.catch_up(now_s, self.frozen)
        return now_s

    def _take_command(self, frame: bytes) -> None:
        if pec(frame[:2]) == frame[2:]:
            self._obey(int.from_bytes(frame[:2], "big"), self._catch_up())

    def _obey(self, command: int, now_s: float) -> None:
        for chip in self._listening:
            chip.sleep_s = now_s + chip.watchdog_s
        has_channel = command & CHANNEL != CHANNEL  # 7 there belongs to other commands
        operation = command & ~(MD | CHANNEL)
        if command == WRCFGA:
            self._writing = True
        elif command == RDCFGA or command in FIRST_RESULT:
            self._start_reply(b"".join(chip.read(command) for chip in self._listening))
        elif command in (CLRCELL, CLRAUX):
            first, end = (0, CELLS) if command == CLRCELL else (CELLS, RESULTS)
            for chip in self._listening:
                chip.results[first:end] = [NO_DATA] * (end - first)
        elif has_channel and operation & ~DCP in (ADCV, ADOW, ADOW | PUP):
            cells_v = self._cell_volts()
            for index, chip in enumerate(self._listening):
                open_pins = {pin for owner, pin in self.open_pins if owner == index}
                chip.convert_cells(command, now_s, cells_v[index], open_pins)
        elif has_channel and operation == ADAX:
            gpios_v = self._gpio_volts()
            for index, chip in enumerate(self._listening):
                chip.convert_aux(command, now_s, gpios_v[index])
        else:
            raise NotImplementedError(f"{self._part} command {command:#05x} is not modelled")

    def _start_reply(self, reply: bytes) -> None:
        if self.corrupt_reads > 0:
            self.corrupt_reads -= 1
            # In the farthest chip's block, which a driver that checks only the first would miss.
            damaged = bytearray(reply)
            damaged[1 - BLOCK_BYTES] ^= 0x10
            reply = bytes(damaged)
        self._reply = iter(reply)
