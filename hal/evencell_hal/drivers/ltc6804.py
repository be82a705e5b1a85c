"""The addressed LTC6804-2 of a DC2100 demo board. It measures as an LTC6811 does.

Its COMM register is the only way to the board's two LTC3300s, on SPI, and to the two multiplexers
that bring a thermistor to GPIO2, on I2C.
"""

from evencell_hal.compat import Any, Json, const
from evencell_hal.drivers.ltc3300 import Ltc3300
from evencell_hal.drivers.ltc6811 import Ltc6811, pec, seal
from evencell_hal.records import BAD_CELLS, NO_TEMPERATURE_DC, Sample

_RDCFG = const(0x002)
_WRCOMM = const(0x721)
_RDCOMM = const(0x722)
_STCOMM = const(0x723)
_ADDRESSED = const(0x80)
_GPIO1_LOW_REFON = const(0xF4)  # as the maker's own firmware has it
_REFON = const(0x04)  # a sleep or a brown-out clears it

# A slot of the COMM register: what comes before its byte, the byte, and what comes after.
_SLOTS = const(3)
# We must clock three bytes for each. Made beforehand, so that no collection can stall a frame.
_CLOCKS = [b"\xff\xff\xff" * slots for slots in range(_SLOTS + 1)]
_SPI_BYTE = const(0x8008)
_I2C_FIRST = const(0x6008)
_I2C_LAST = const(0x0009)
_SPI_END = const(0x0001)  # added to the last slot of a frame
_UNUSED = const(0xFFFF)
_ACKNOWLEDGED = (0x7, 0x1)  # what the last four bits of those two I2C slots then read
_BYTE_AND_END = const(0x0FFF)

_MULTIPLEXER = const(0x90)  # the first LTC1380's address, for writing; the second's is next
_MULTIPLEXER_INPUTS = const(8)
_ENABLE = const(0x08)
_SPI_HZ = const(1000000)
_I2C_HZ = const(200000)  # the port runs at half our rate, and an LTC1380 takes 100 kHz
_SETTLE_MS = const(600)  # six time constants of the filter after the multiplexers
_LATE_MS = const(1000)  # a few failed tries do not make the last temperatures wrong
_SWITCH_PPM = const(3500)  # 35 ohm in the multiplexer, of the 10 kohm pull-up


class Ltc6804(Ltc6811):
    first_byte = _GPIO1_LOW_REFON
    commands = Ltc6811.commands + (_RDCFG, _WRCOMM, _RDCOMM, _STCOMM)

    def __init__(self, spi: Any, select: Any, sleep_us: Any, spec: Json) -> None:
        self.address = _ADDRESSED | spec["monitor_address"] << 3
        super().__init__(spi, select, sleep_us, spec)
        self._settle_ticks = -(-_SETTLE_MS // spec["tick_ms"])
        self._late_ticks = _LATE_MS // spec["tick_ms"]
        self._read_dc = [NO_TEMPERATURE_DC] * (spec["thermistors"] + 1)  # the balancer's is last
        self._sensor = self._overdue = 0
        self._unread = len(self._read_dc)  # sensors whose reading is missing, or too old
        self._wait = -1  # ticks until the chosen sensor has settled; -1 if none is chosen
        self._tick_ms: int = spec["tick_ms"]
        relay = _Relay(self)
        self.balancers = Ltc3300(relay, relay.select, sleep_us, spec)

    def read_all(self, keep_alive: Any) -> None:
        """Protection needs every temperature from its first tick. A board that is absent ends this."""
        for _ in range((len(self._read_dc) + 2) * self._settle_ticks):
            self._configure()
            self._step_sensors()
            if self._overdue > self._late_ticks or not self._unread:
                return
            keep_alive()
            self._sleep_us(1000 * self._tick_ms)

    def read_rest(self, sample: Sample) -> None:
        if sample.invalid & BAD_CELLS:
            self._fall_behind()
            if not self._has_stayed_awake():  # or its multiplexers have lost their supply
                self._wait = -1
        super().read_rest(sample)

    def exchange(self, slots: list[int], answered: bool) -> "list[int] | None":
        """Send up to three slots. With `answered`, returns what they hold afterwards, if it can."""
        data = self._data
        for index in range(_SLOTS):
            slot = slots[index] if index < len(slots) else _UNUSED
            data[2 * index], data[2 * index + 1] = slot >> 8, slot & 0xFF
        seal(data, 0, 6)
        self._wake()
        self._begin(_WRCOMM)
        self._spi.write(data)
        self._select(1)
        self._begin(_STCOMM)
        self._spi.write(_CLOCKS[len(slots)])  # an unused slot would end a frame
        self._select(1)
        if not answered:
            return None
        self._begin(_RDCOMM)
        self._spi.readinto(data, 0xFF)
        self._select(1)
        if pec(data, 0, 6) != data[6] << 8 | data[7]:
            return None
        return [data[2 * index] << 8 | data[2 * index + 1] for index in range(len(slots))]

    def _has_stayed_awake(self) -> bool:
        data = self._data
        self._wake()
        self._begin(_RDCFG)
        self._spi.readinto(data, 0xFF)
        self._select(1)
        return pec(data, 0, 6) == data[6] << 8 | data[7] and bool(data[0] & _REFON)

    def _fall_behind(self) -> None:
        self._overdue = min(self._overdue + 1, self._late_ticks + 1)
        if self._overdue > self._late_ticks:
            self._unread = len(self._read_dc)

    def _follow_temperatures(self, sample: Sample) -> bool:
        self._step_sensors()
        sample.cell_dc[:], sample.balancer_dc = self._read_dc[:-1], self._read_dc[-1]
        return not self._unread

    def _step_sensors(self) -> None:
        """Call once a tick: each sensor in turn is chosen, left to settle, and read."""
        if self._wait > 1:
            self._wait -= 1
            return
        self._fall_behind()
        wait = 2 * self._settle_ticks  # after a sleep, the filter must first fill
        if self._wait > 0:
            if not self._read_gpios():
                return
            code, reference = self._codes[1], self._codes[5]
            code -= (reference - code) * (reference - code) // reference * _SWITCH_PPM // 1000000
            self._read_dc[self._sensor] = self._thermistor.temperature_dc(code, reference)
            self._sensor, wait = (self._sensor + 1) % len(self._read_dc), self._settle_ticks
            self._overdue, self._unread = 0, max(0, self._unread - 1)
        self._wait = wait if self._choose(self._sensor) else -1

    def _choose(self, sensor: int) -> bool:
        """The other multiplexer is turned off first, or two thermistors would be in parallel."""
        chip, channel = divmod(sensor, _MULTIPLEXER_INPUTS)
        good = True
        self._spi.init(baudrate=_I2C_HZ)
        for address, byte in ((1 - chip, 0), (chip, _ENABLE | channel)):
            first = _MULTIPLEXER + 2 * address << 4
            slots = self.exchange([_I2C_FIRST | first, _I2C_LAST | byte << 4], True)
            # The bytes too: after a lost write, the register still holds the last good exchange.
            wanted = [first | _ACKNOWLEDGED[0], byte << 4 | _ACKNOWLEDGED[1]]
            good = good and [slot & _BYTE_AND_END for slot in slots or ()] == wanted
        self._spi.init(baudrate=_SPI_HZ)
        return good


class _Relay:
    """Stands in for an SPI bus and a chip select. A frame is sent when it reads, or ends."""

    def __init__(self, monitor: Ltc6804) -> None:
        self._monitor, self._frame = monitor, b""

    def select(self, level: int) -> None:
        if level and self._frame:
            self._send(self._frame, False)
        self._frame = b""

    def write(self, data: bytearray) -> None:
        self._frame += bytes(data)

    def readinto(self, buffer: bytearray, filler: int) -> None:
        frame, self._frame = self._frame, b""
        buffer[:] = self._send(frame + bytes((filler,)) * len(buffer), True)[len(frame) :]

    def _send(self, frame: bytes, answered: bool) -> bytes:
        """What is not received reads as all ones, which is no word of an LTC3300's."""
        slots = [_SPI_BYTE | byte << 4 for byte in frame]
        slots[-1] |= _SPI_END
        received: list[int] = []
        for first in range(0, len(slots), _SLOTS):
            part = slots[first : first + _SLOTS]
            received += self._monitor.exchange(part, answered) or [_UNUSED] * len(part)
        return bytes([slot >> 4 & 0xFF for slot in received])


DRIVER = Ltc6804
