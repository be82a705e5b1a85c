"""The USB controller in device mode, and a host that opens its serial port."""

import struct
from collections import deque
from collections.abc import Iterator

from evencell_sim.virtual.emulators.stm32.block import Block

_GOTGINT, _GAHBCFG, _GRSTCTL, _GINTSTS, _GINTMSK, _GRXSTSP = 0x04, 0x08, 0x10, 0x14, 0x18, 0x20
_DCTL, _DSTS, _DIEPMSK, _DOEPMSK = 0x804, 0x808, 0x810, 0x814
_DAINT, _DAINTMSK, _DIEPEMPMSK = 0x818, 0x81C, 0x834
_IN, _OUT, _END, _FIFOS = 0x900, 0xB00, 0xD00, 0x1000  # an endpoint has 32 bytes in each half
_CONTROL, _FLAGS, _SIZE, _ROOM = 0x00, 0x08, 0x10, 0x18  # within an endpoint's registers
_START_OF_FRAME, _BUS_RESET, _ENUMERATED = 1 << 3, 1 << 12, 1 << 13
_ENABLED = 1 << 31
_DATA_PACKET, _SETUP_PACKET = 2, 6

_SERIAL_ENDPOINT = 3  # in MicroPython, with or without the USB drive
_PACKET_BYTES = 63  # a short packet ends a transfer
_DEBOUNCE_MS = 20
# Type, request, value, index and length: set the address, get the device descriptor, choose the
# configuration, and raise DTR on whichever of the first two interfaces is the serial one.
_REQUESTS = ((0, 5, 1, 0, 0), (0x80, 6, 0x100, 0, 18), (0, 9, 1, 0, 0))
_OPEN_PORT = ((0x21, 0x22, 3, 0, 0), (0x21, 0x22, 3, 1, 0))


class Usb(Block):
    """Takes from `to_board`, and adds to `from_board`."""

    def __init__(self, to_board: bytearray, from_board: bytearray) -> None:
        super().__init__()
        self._to_board, self._from_board = to_board, from_board
        self._packets: deque[tuple[int, int, bytes]] = deque()  # endpoint, kind and data
        self._words: deque[int] = deque()
        self._sending: dict[int, bytearray] = {}
        self._host: Iterator[None] | None = None
        self.product_id: int | None = None  # once the host has asked for it
        self.may_interrupt = False
        self.host_is_reading = True

    def interrupts(self) -> bool:
        registers = self.registers
        self.may_interrupt = bool(registers[_GAHBCFG] & 1 and self._status() & registers[_GINTMSK])
        return self.may_interrupt

    def pass_millisecond(self) -> None:
        if self._host:
            self.registers[_GINTSTS] |= _START_OF_FRAME
            self.may_interrupt |= bool(self.registers[_GINTMSK] & _START_OF_FRAME)
            next(self._host)
        elif self.registers[_GAHBCFG] & 1 and not self.registers[_DCTL] & 2:
            self._host = self._act_as_host()

    def read(self, offset: int) -> int:
        if offset >= _FIFOS:
            return self._words.popleft() if self._words else 0
        if offset == _GRXSTSP:
            return self._take_packet()
        if offset == _GINTSTS:
            return self._status()
        if offset == _DAINT:
            return self._endpoint_flags()
        if _IN <= offset < _OUT and offset & 31 == _ROOM:
            return 0x200
        if _IN <= offset < _OUT and offset & 31 == _FLAGS:
            return self.registers[offset] | ((offset - _IN) // 32 in self._sending) << 7
        return {_GRSTCTL: 1 << 31, _DSTS: 6}.get(offset) or self.registers[offset]

    def write(self, offset: int, value: int) -> None:
        self.may_interrupt = True
        if offset >= _FIFOS:
            if (endpoint := offset // _FIFOS - 1) in self._sending:
                self._send(endpoint, struct.pack("<I", value))
        elif offset in (_GOTGINT, _GINTSTS) or (_IN <= offset < _END and offset & 31 == _FLAGS):
            self.registers[offset] &= ~value
        else:
            self.registers[offset] = value
            if _IN <= offset < _OUT and offset & 31 == _CONTROL and value & _ENABLED:
                self._sending[(offset - _IN) // 32] = bytearray()
                self._send((offset - _IN) // 32, b"")
            elif offset == _DCTL and value & 2:
                self._host = None

    def _act_as_host(self) -> Iterator[None]:
        """One step in each millisecond."""
        yield from [None] * _DEBOUNCE_MS
        for flag in (_BUS_RESET, _ENUMERATED):
            self.registers[_GINTSTS] |= flag
            self.may_interrupt = True
            yield from (None, None)
        for request in _REQUESTS + _OPEN_PORT:
            self._receive(0, _SETUP_PACKET, struct.pack("<BBHHH", *request))
            yield from (None, None)
        control = _OUT + 32 * _SERIAL_ENDPOINT
        while True:
            if self._to_board and not self._packets and self.registers[control] & _ENABLED:
                self.registers[control] &= ~_ENABLED
                self._receive(_SERIAL_ENDPOINT, _DATA_PACKET, bytes(self._to_board[:_PACKET_BYTES]))
                del self._to_board[:_PACKET_BYTES]
            yield None

    def _receive(self, endpoint: int, kind: int, data: bytes) -> None:
        self._packets.append((endpoint, kind, data))
        self.may_interrupt = True

    def _take_packet(self) -> int:
        endpoint, kind, data = self._packets.popleft()
        self._words += [word for (word,) in struct.iter_unpack("<I", data + bytes(-len(data) % 4))]
        self.registers[_OUT + 32 * endpoint + _FLAGS] |= 8 if kind == _SETUP_PACKET else 1
        return endpoint | len(data) << 4 | kind << 17

    def _send(self, endpoint: int, more: bytes) -> None:
        first = _IN + 32 * endpoint
        data, size = self._sending[endpoint], self.registers[first + _SIZE] & 0x7FFFF
        data += more
        if len(data) >= size:
            del self._sending[endpoint]
            if endpoint and not self.host_is_reading:  # the transfer never ends
                return
            self.registers[first + _CONTROL] &= ~_ENABLED
            self.registers[first + _FLAGS] |= 1
            if endpoint:
                self._from_board += data[:size]
            elif size == 18:  # the device descriptor
                self.product_id = struct.unpack_from("<H", data, 10)[0]

    def _endpoint_flags(self) -> int:
        registers, flags = self.registers, 0
        for endpoint in range(4):
            wants_data = registers[_DIEPEMPMSK] >> endpoint & 1 and endpoint in self._sending
            if wants_data or registers[_IN + 32 * endpoint + _FLAGS] & registers[_DIEPMSK]:
                flags |= 1 << endpoint
            if registers[_OUT + 32 * endpoint + _FLAGS] & registers[_DOEPMSK]:
                flags |= 0x10000 << endpoint
        return flags

    def _status(self) -> int:
        flags = self._endpoint_flags() & self.registers[_DAINTMSK]
        from_endpoints = bool(flags & 0xFFFF) << 18 | bool(flags >> 16) << 19
        return self.registers[_GINTSTS] | bool(self._packets) << 4 | from_endpoints
