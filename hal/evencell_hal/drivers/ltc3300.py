"""A daisy chain of LTC3300-1 balancers. Each output is a pair of chips, or the last one alone."""

from evencell_hal.board import Output
from evencell_hal.compat import Any, Json, const
from evencell_hal.records import Gates

_WRITE = const(0xA9)
_READ_BACK = const(0xAA)
_READ_STATUS = const(0xAC)
_SUSPEND = const(0xAE)
_EXECUTE = const(0xAF)
_DISCHARGE = const(2)  # synchronous
_CHARGE = const(3)
_HEALTHY = const(0x380)  # cells, stack and temperature
_OFF = const(0x000F)  # a word that starts no channel, with its CRC
# A chip that reports a fault on two starts running is left off for long enough to be reported.
_FAULTY_STARTS = const(2)
_REST_TICKS = const(40)


def with_crc(twelve_bits: int) -> int:
    remainder = twelve_bits << 4
    for bit in range(11, -1, -1):
        if remainder & 0x10 << bit:
            remainder ^= 0x13 << bit
    return twelve_bits << 4 | remainder ^ 0xF


class Ltc3300:
    def __init__(self, spi: Any, select: Any, sleep_us: Any, spec: Json) -> None:
        self._spi, self._select = spi, select
        cells = spec["chip_cells"]
        # The cells on each chip of each output. Unless it is told, a monitor's cells are halved.
        self._sizes: list[list[int]] = (
            spec.get("balancer_cells") or [[(cells + 1) // 2, cells // 2]] * spec["chips"]
        )
        self._words = [_OFF] * sum([len(pair) for pair in self._sizes])
        self._command, self._data = bytearray(1), bytearray(2 * len(self._words))
        self._echo = self._good_status = b""  # what the chips should answer
        self._written = self.running = False
        self._faulty_starts = self._rest_ticks = 0
        self._write()

    def output(self, group: int) -> Output:
        return _Group(self, group)

    def set(self, group: int, giving: int, taking: int) -> None:
        chip = sum([len(pair) for pair in self._sizes[:group]])
        for cells in self._sizes[group]:
            codes = 0
            for cell in range(cells):
                code = _DISCHARGE if giving >> cell & 1 else _CHARGE if taking >> cell & 1 else 0
                codes |= code << 10 - 2 * cell
            self._words[chip] = with_crc(codes)
            chip, giving, taking = chip + 1, giving >> cells, taking >> cells
        self._write()

    def execute(self) -> None:
        """Only a word that has been read back whole is ever started."""
        if self._written:
            self._send(_EXECUTE)
            self.running = True

    def suspend(self) -> None:
        self._send(_SUSPEND)
        self.running = False

    def healthy(self) -> bool:
        """Call once a tick, well after `execute`. After a failure, the words are written again."""
        is_working = self.running and max(self._words) != _OFF
        if not is_working:  # had the last one been lost, our reads would keep the old word running
            self._send(_SUSPEND)
        self._rest_ticks = max(0, self._rest_ticks - 1)
        if self._written and self._matches():
            if not is_working:
                return not self._rest_ticks
            if self._status_is_good():
                self._faulty_starts = 0
                return True
            self._faulty_starts = min(self._faulty_starts + 1, _FAULTY_STARTS)
            self._rest_ticks = _REST_TICKS if self._faulty_starts == _FAULTY_STARTS else 0
        self._write()
        return False

    def _write(self) -> None:
        self.suspend()  # after a watchdog timeout, any valid byte would restart the old word
        words, data = self._words, self._data
        for chip in range(len(words)):
            word = words[len(words) - 1 - chip]  # top chip first
            data[2 * chip], data[2 * chip + 1] = word >> 8, word & 0xFF
        # They answer lowest chip first.
        self._echo = b"".join([word.to_bytes(2, "big") for word in words])
        self._good_status = b""
        self._begin(_WRITE)
        self._spi.write(data)
        self._select(1)
        self._written = self._matches()
        if max(words) == _OFF:
            self.execute()  # so that the chips hold "off", and not a suspended word

    def _matches(self) -> bool:
        self._read(_READ_BACK)
        return self._data == self._echo

    def _status_is_good(self) -> bool:
        """An idle chip's status is all zeros, which is no fault."""
        self._read(_READ_STATUS)
        if self._data == self._good_status:
            return True
        for chip in range(len(self._words)):
            status = self._data[2 * chip] << 8 | self._data[2 * chip + 1]
            if self._words[chip] >> 4 and (with_crc(status >> 4) != status or ~status & _HEALTHY):
                return False
        self._good_status = bytes(self._data)
        return True

    def _read(self, command: int) -> None:
        self._begin(command)
        self._spi.readinto(self._data, 0xFF)
        self._select(1)

    def _begin(self, command: int) -> None:
        self._command[0] = command
        self._select(0)
        self._spi.write(self._command)

    def _send(self, command: int) -> None:
        self._begin(command)
        self._select(1)


class _Group(Output):
    def __init__(self, chain: Ltc3300, group: int) -> None:
        self._chain, self._group = chain, group

    def load(self, gates: Gates) -> None:
        self._chain.set(self._group, gates.on_mask, gates.then_mask)

    def start(self) -> None:
        if not self._chain.running:  # one command serves every group
            self._chain.execute()

    def stop(self) -> None:
        if self._chain.running:
            self._chain.suspend()

    def clear(self) -> None:
        self._chain.set(self._group, 0, 0)


DRIVER = Ltc3300
