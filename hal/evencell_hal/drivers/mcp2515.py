"""The MCP2515 CAN controller, for sending only. No call waits for the bus."""

from evencell_hal.compat import Any, Json, const

_RESET = const(0xC0)
_READ = const(0x03)
_WRITE = const(0x02)
_STATUS = const(0xA0)
_LOAD_BUFFER = const(0x40)
_SEND_BUFFER = const(0x80)
_CANSTAT = const(0x0E)
_CANCTRL = const(0x0F)
_CNF3 = const(0x28)
_TXB0CTRL = const(0x30)
_MODE_BITS = const(0xE0)
_CONFIGURING = const(0x80)
_WAITING = const(0x54)  # in the status: each of the three buffers has yet to be sent
_TIMING = {8: (0x01, 0x91, 0x00), 16: (0x01, 0xB5, 0x00)}  # CNF3 to CNF1 for 500 kbit/s


class Mcp2515:
    def __init__(self, spi: Any, select: Any, sleep_us: Any, spec: Json) -> None:
        self._spi, self._select = spi, select
        self._timing = _TIMING[spec["can_crystal_mhz"]]
        self._byte = bytearray(1)
        self.heard: bool | None = None  # whether anybody acknowledged the last frames
        self._sent, self._mode = False, _CONFIGURING
        self._command((_RESET,))

    def send(self, frames: list[tuple[int, bytes]]) -> None:
        """Call once a tick. Takes up to three frames off the front of the list."""
        if not (frames or self._sent or self._mode):
            return
        mode = self._mode = self._command((_READ, _CANSTAT), True) & _MODE_BITS
        if mode:  # after power-up or a brown-out
            setup = ((_WRITE, _CNF3) + self._timing, (_WRITE, _CANCTRL, 0))
            for command in setup if mode == _CONFIGURING else ((_RESET,),):
                self._command(command)
            return
        status = self._command((_STATUS,), True)
        if self._sent:
            self.heard, self._sent = not status & _WAITING, False
        for buffer in range(3):
            if status >> 2 * buffer & 4:  # unheard for a whole tick: it would go out stale
                self._command((_WRITE, _TXB0CTRL + 16 * buffer, 0))
            elif frames:
                identifier, data = frames.pop(0)
                head = (identifier >> 3, (identifier & 7) << 5, 0, 0, len(data))
                self._command((_LOAD_BUFFER + 2 * buffer,) + head + tuple(data))
                self._command((_SEND_BUFFER | 1 << buffer,))
                self._sent = True

    def _command(self, data: tuple[int, ...], answered: bool = False) -> int:
        self._select(0)
        self._spi.write(bytes(data))
        if answered:
            self._spi.readinto(self._byte, 0xFF)
        self._select(1)
        return self._byte[0]


DRIVER = Mcp2515
