"""The transmitting half of an MCP2515 CAN controller, on a 500 kbit/s bus.

A frame takes its time on the wire, with the most stuff bits it could need. A wrong bit rate is
treated as a missing acknowledgement. Receiving, arbitration, bus-off, remote frames, loopback
and sleep are not modelled.
"""

from dataclasses import dataclass

from evencell_sim.virtual.chips import ROUNDING_S, Clock

BUS_BIT_HZ = 500_000
RESET_S = 5e-3

RESET, READ, WRITE, BIT_MODIFY, READ_STATUS = 0xC0, 0x03, 0x02, 0x05, 0xA0
RTS = range(0x80, 0x88)  # one bit for each buffer
LOAD_TX = {0x40: 0x31, 0x41: 0x36, 0x42: 0x41, 0x43: 0x46, 0x44: 0x51, 0x45: 0x56}

CANSTAT, CANCTRL, TEC, REC = 0x0E, 0x0F, 0x1C, 0x1D
CNF3, CNF2, CNF1, CANINTE, CANINTF, EFLG = range(0x28, 0x2E)
TXB_CTRL, RXB_CTRL = (0x30, 0x40, 0x50), (0x60, 0x70)
BUFFER_BYTES = 13
TX_BUFFERS = {ctrl + 1 + offset for ctrl in TXB_CTRL for offset in range(BUFFER_BYTES)}
CONFIGURATION_ONLY = {*range(0x0C), *range(0x10, 0x1C), *range(0x20, 0x28), CNF1, CNF2, CNF3}
BIT_MODIFIABLE = {CANCTRL, CNF1, CNF2, CNF3, CANINTE, CANINTF, EFLG, *TXB_CTRL, *RXB_CTRL}
READ_ONLY = {CANSTAT, TEC, REC, EFLG}  # the writable bits of EFLG belong to receiving
MODELLED = TX_BUFFERS | CONFIGURATION_ONLY | BIT_MODIFIABLE | READ_ONLY

MODE, ABAT, OSM = 0xE0, 0x10, 0x08
NORMAL, LISTEN_ONLY, CONFIGURATION = 0x00, 0x60, 0x80
ABTF, TXERR, TXREQ, PRIORITY = 0x40, 0x10, 0x08, 0x03
TX0IF, MERRF = 0x04, 0x80
EWARN, TXWAR, TXEP = 0x01, 0x04, 0x10
BTLMODE, EXTENDED, RTR = 0x80, 0x08, 0x40
ERRORS_PER_TRY, WARNING_ERRORS, PASSIVE_ERRORS = 8, 96, 128

# Start of frame to CRC, without the data; then the delimiters and gaps, which are not stuffed.
STANDARD_BITS, EXTENDED_BITS, TRAILING_BITS = 34, 54, 13


@dataclass
class _Try:
    """One attempt to send a frame. An abort cannot call it back."""

    buffer: int
    frame: tuple[int, bytes]
    length_s: float
    done_s: float


class Mcp2515:
    """The chip ignores the SPI bus while it settles after RESET."""

    modes: tuple[int, ...] = (0, 3)
    max_hz = 10_000_000

    def __init__(self, clock: Clock, crystal_hz: int) -> None:
        self._clock = clock
        self._crystal_hz = crystal_hz
        self._acknowledged = True
        self._sent: list[tuple[int, bytes]] = []
        self._try: _Try | None = None
        self.brown_out()

    @property
    def acknowledged(self) -> bool:
        """Whether another node is on the bus."""
        return self._acknowledged

    @acknowledged.setter
    def acknowledged(self, present: bool) -> None:
        self._catch_up()
        self._acknowledged = present

    @property
    def sent(self) -> list[tuple[int, bytes]]:
        """The identifier and data of each frame delivered so far. The caller may clear it."""
        self._catch_up()
        return self._sent

    @sent.setter
    def sent(self, frames: list[tuple[int, bytes]]) -> None:
        self._catch_up()
        self._sent = frames

    def brown_out(self) -> None:
        self._ready_s = self._catch_up()
        self._try = None
        self._registers = bytearray(0x80)
        self._registers[CANCTRL] = 0x87
        self._registers[CANSTAT] = CONFIGURATION
        self._received = bytearray()
        self._listening = False

    def select(self) -> None:
        self._received.clear()
        self._listening = self._catch_up() + ROUNDING_S >= self._ready_s

    def transfer(self, byte: int) -> int:
        if not self._listening:
            return 0xFF
        self._received.append(byte)
        instruction, position = self._received[0], len(self._received) - 1
        if instruction == RESET:
            self.brown_out()
            self._ready_s += RESET_S
        elif instruction == READ_STATUS:
            if position >= 1:
                self._catch_up()
                return self._status()
        elif instruction == READ:
            if position >= 2:
                self._catch_up()
                return self._read(self._received[1] + position - 2)
        elif instruction == WRITE:
            if position >= 2:
                self._write(self._received[1] + position - 2, byte)
        elif instruction == BIT_MODIFY:
            if position == 3:
                address, mask = self._received[1:3]
                self._write(address, byte, mask if address in BIT_MODIFIABLE else 0xFF)
        elif instruction in LOAD_TX:
            if position >= 1:
                self._write(LOAD_TX[instruction] + position - 1, byte)
        elif instruction in RTS:
            for buffer, ctrl in enumerate(TXB_CTRL):
                if position == 0 and instruction >> buffer & 1:
                    self._write(ctrl, TXREQ, TXREQ)
        else:
            raise NotImplementedError(f"MCP2515 instruction {instruction:#04x} is not modelled")
        return 0xFF

    def deselect(self) -> None:
        self._listening = False
        self._start_next(self._catch_up())

    def _status(self) -> int:
        flags = self._registers[CANINTF]
        status = flags & 0x03
        for buffer, ctrl in enumerate(TXB_CTRL):
            pending, done = bool(self._registers[ctrl] & TXREQ), bool(flags & TX0IF << buffer)
            status |= (pending | done << 1) << 2 + 2 * buffer
        return status

    def _read(self, address: int) -> int:
        if address not in MODELLED:
            raise NotImplementedError(f"MCP2515 register {address:#04x} is not modelled")
        if address == EFLG:
            errors = self._registers[TEC]
            warning = EWARN | TXWAR if errors >= WARNING_ERRORS else 0
            return warning | (TXEP if errors >= PASSIVE_ERRORS else 0)
        return self._registers[address]

    def _write(self, address: int, value: int, mask: int = 0xFF) -> None:
        self._catch_up()
        old = self._read(address)
        if address in READ_ONLY:
            return
        if address in CONFIGURATION_ONLY and self._registers[CANSTAT] != CONFIGURATION:
            return
        if address in TX_BUFFERS and self._registers[address & 0xF0] & TXREQ:
            return  # undefined on the chip, so the new frame must not appear to work
        if address in TXB_CTRL:
            mask &= TXREQ | PRIORITY
            if value & mask & TXREQ:
                old &= ~(ABTF | TXERR)
        self._registers[address] = old & ~mask | value & mask

    def _quantum_and_segments(self) -> tuple[int, int, int]:
        """Crystal periods in a quantum, and quanta before and after the sample point."""
        cnf3, cnf2, cnf1 = self._registers[CNF3 : CNF1 + 1]
        propagation, phase1 = (cnf2 & 7) + 1, (cnf2 >> 3 & 7) + 1
        phase2 = (cnf3 & 7) + 1 if cnf2 & BTLMODE else max(phase1, 2)
        return 2 * ((cnf1 & 0x3F) + 1), 1 + propagation + phase1, phase2

    def _is_heard(self) -> bool:
        periods, before, after = self._quantum_and_segments()
        in_step = periods * (before + after) * BUS_BIT_HZ == self._crystal_hz
        return self._acknowledged and in_step and after >= 2

    def _catch_up(self) -> float:
        now_s = self._clock()
        while (ended := self._try) and now_s + ROUNDING_S >= ended.done_s:
            self._try = None
            self._finish(ended)
            following = self._start_next(ended.done_s)
            passive = self._registers[TEC] >= PASSIVE_ERRORS
            if following and following.buffer == ended.buffer and passive and not self._is_heard():
                # Further failures change nothing, and an hour holds millions of them.
                skipped = max((now_s - following.done_s) // following.length_s, 0)
                following.done_s += skipped * following.length_s
        return now_s

    def _finish(self, ended: _Try) -> None:
        registers, ctrl = self._registers, TXB_CTRL[ended.buffer]
        if self._is_heard():
            self._sent.append(ended.frame)
            registers[ctrl] &= ~TXREQ
            registers[CANINTF] |= TX0IF << ended.buffer
            registers[TEC] = max(registers[TEC] - 1, 0)
            return
        registers[ctrl] |= TXERR
        registers[CANINTF] |= MERRF
        if registers[TEC] < PASSIVE_ERRORS:
            registers[TEC] += ERRORS_PER_TRY
        if registers[CANCTRL] & OSM:
            self._abort(ctrl)

    def _abort(self, ctrl: int) -> None:
        if self._registers[ctrl] & TXREQ:
            self._registers[ctrl] = self._registers[ctrl] & ~TXREQ | ABTF

    def _start_next(self, now_s: float) -> _Try | None:
        """Carry out aborts and a change of mode, and return the attempt now on the wire."""
        registers = self._registers
        if registers[CANCTRL] & ABAT:
            for buffer, ctrl in enumerate(TXB_CTRL):
                if not self._try or self._try.buffer != buffer:
                    self._abort(ctrl)
        if self._try:
            return self._try
        pending = [
            (registers[ctrl] & PRIORITY, buffer)
            for buffer, ctrl in enumerate(TXB_CTRL)
            if registers[ctrl] & TXREQ
        ]
        if not pending or registers[CANSTAT] != NORMAL:
            mode = registers[CANCTRL] & MODE
            if mode not in (NORMAL, LISTEN_ONLY, CONFIGURATION):
                raise NotImplementedError(f"MCP2515 mode {mode:#04x} is not modelled")
            registers[CANSTAT] = mode
        if pending and registers[CANSTAT] == NORMAL:
            _, buffer = max(pending)  # at equal priority the higher buffer goes first
            self._try = self._try_from(buffer, now_s)
        return self._try

    def _try_from(self, buffer: int, now_s: float) -> _Try:
        start = TXB_CTRL[buffer] + 1
        sidh, sidl, eid8, eid0, dlc, *payload = self._registers[start : start + BUFFER_BYTES]
        if dlc & RTR:
            raise NotImplementedError("MCP2515 remote frames are not modelled")
        identifier = sidh << 3 | sidl >> 5
        if sidl & EXTENDED:
            identifier = identifier << 18 | (sidl & 3) << 16 | eid8 << 8 | eid0
        data = bytes(payload[: dlc & 0x0F])
        bits = (EXTENDED_BITS if sidl & EXTENDED else STANDARD_BITS) + 8 * len(data)
        bits += (bits - 1) // 4 + TRAILING_BITS
        periods, before, after = self._quantum_and_segments()
        length_s = bits * periods * (before + after) / self._crystal_hz
        return _Try(buffer, (identifier, data), length_s, now_s + length_s)
