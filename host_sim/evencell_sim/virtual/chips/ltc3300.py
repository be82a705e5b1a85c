"""A daisy chain of LTC3300-1 balancers, each cell with a transformer of its own.

The watchdog is the shortest specified. Once it has expired, any valid command byte restarts the
word last executed: the less safe reading, as it is not established that only execute does.
Voltage faults and the 2 ms a balancer takes to start are not modelled.
"""

import math

from evencell_sim.virtual.chips import ROUNDING_S, Clock

WATCHDOG_S = 0.75

WRITE, READ_BACK, READ_STATUS, EXECUTE = 0xA9, 0xAA, 0xAC, 0xAF
CELLS, WORD_BYTES = 6, 2

# Messages are the 12 bits of a word that come before its CRC.
ALL_OFF = 0x000
FIRST_GATE_GOOD, VOLTAGES_GOOD, TEMPERATURE_GOOD = 0x800, 0x030, 0x008


def word(message: int) -> bytes:
    """A 12-bit message and its inverted CRC-4, as two bytes on the wire."""
    remainder = message << 4
    for shift in range(11, -1, -1):
        if remainder & 0x10 << shift:
            remainder ^= 0x13 << shift
    return (message << 4 | remainder ^ 0x0F).to_bytes(WORD_BYTES, "big")


def _checked(received: bytes) -> int:
    message = int.from_bytes(received, "big") >> 4
    return message if word(message) == received else ALL_OFF


def _codes(message: int) -> list[int]:
    return [message >> 2 * (CELLS - 1 - cell) & 3 for cell in range(CELLS)]


class Ltc3300Chain:
    """A write of the wrong length clears every chip's stored word; a bad CRC, that chip's."""

    modes: tuple[int, ...] = (3,)
    max_hz = 1_000_000

    def __init__(self, clock: Clock, chips: int) -> None:
        self.corrupt_reads = 0  # so many of the next read frames get one flipped bit
        self.stuck_miso: int | None = None
        self.overheated = False  # balancing pauses for as long as this is set
        self._clock = clock
        self._chip_count = chips
        self.brown_out()

    def brown_out(self) -> None:
        self._stored = [ALL_OFF] * self._chip_count
        self._executed = [ALL_OFF] * self._chip_count
        self._expiry_s = -math.inf
        self._end_frame()

    def running(self) -> list[list[int]]:
        """Each chip's six codes, bottom chip first: 0 off, 1 or 2 discharge, 3 charge."""
        stopped = self.overheated or self._clock() + ROUNDING_S >= self._expiry_s
        return [_codes(ALL_OFF if stopped else message) for message in self._executed]

    def select(self) -> None:
        self._end_frame()

    def transfer(self, byte: int) -> int:
        reply = next(self._reply, 0xFF)
        self._received.append(byte)
        if len(self._received) == 1:
            self._take_command(byte)
        return reply if self.stuck_miso is None else self.stuck_miso

    def deselect(self) -> None:
        if self._received and self._received[0] == WRITE:
            data = bytes(self._received[1:])
            if len(data) == WORD_BYTES * self._chip_count:
                # The chain is a shift register: the last word sent ends up in the bottom chip.
                ends = range(len(data), 0, -WORD_BYTES)
                self._stored = [_checked(data[end - WORD_BYTES : end]) for end in ends]
            else:
                self._stored = [ALL_OFF] * self._chip_count
        self._end_frame()

    def _end_frame(self) -> None:
        self._received = bytearray()
        self._reply = iter(b"")

    def _take_command(self, command: int) -> None:
        if command.bit_count() % 2:
            self._executed = [ALL_OFF] * self._chip_count
        elif command in (WRITE, READ_BACK, READ_STATUS, EXECUTE):
            self._expiry_s = self._clock() + WATCHDOG_S
        if command == EXECUTE:
            self._executed = list(self._stored)
        elif command == READ_BACK:
            self._start_reply(self._stored)
        elif command == READ_STATUS:
            self._start_reply([self._status(message) for message in self._executed])

    def _status(self, executed: int) -> int:
        if executed == ALL_OFF:
            return 0
        if self.overheated:
            return VOLTAGES_GOOD
        gates = sum(FIRST_GATE_GOOD >> cell for cell, code in enumerate(_codes(executed)) if code)
        return gates | VOLTAGES_GOOD | TEMPERATURE_GOOD

    def _start_reply(self, messages: list[int]) -> None:
        reply = bytearray(b"".join(map(word, messages)))
        if self.corrupt_reads > 0:
            self.corrupt_reads -= 1
            # In the top chip's CRC, which only a driver that checks every word's would notice.
            reply[-1] ^= 0x01
        self._reply = iter(bytes(reply))
