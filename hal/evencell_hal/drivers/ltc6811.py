"""A daisy chain of LTC6811-1 cell monitors. Each chip's cells are on its lowest inputs."""

from array import array

from evencell_hal.board import Output
from evencell_hal.compat import Any, Json, const
from evencell_hal.drivers.thermistor import Thermistor
from evencell_hal.loops import BLOCK_DAMAGED, checksum, to_millivolts, unpack_blocks
from evencell_hal.records import BAD_CELLS, BAD_TEMPERATURE, NO_TEMPERATURE_DC, Sample

_WRCFGA = const(0x001)
_RDCVA = const(0x004)
_RDAUXA = const(0x00C)
_ADCV = const(0x360)  # every conversion is in the 7 kHz mode
_ADCV_DISCHARGING = const(0x370)
_ADOW_UP = const(0x368)
_ADOW_DOWN = const(0x328)
_ADAX = const(0x560)
_CLRCELL = const(0x711)
_CLRAUX = const(0x712)

_GPIO_OFF_REFON = const(0xFC)
_CONVERSION_US = const(2500)  # 2335 typical, and 6 % more at worst
_WAKE_US = const(400)
_READY_US = const(10)
_OPEN_CODES = const(4000)  # 400 mV
_LEAST_REFERENCE = const(29700)  # the second reference is 3 V: its limits and the ADC's, in codes
_MOST_REFERENCE = const(30300)
# The slow jobs each have a tick of their own in a round, or in each half of it.
_ROUND_TICKS = const(20)
_HALF_TICKS = const(10)
_WIRES_TICK = const(2)
_CONFIGURE_TICK = const(3)
_TEMPERATURES_TICK = const(5)


def _pec_table() -> "array[int]":
    table = array("H", [0] * 256)
    for byte in range(256):
        remainder = byte << 7
        for _ in range(8):
            remainder = (remainder << 1) ^ (0x4599 if remainder & 0x4000 else 0)
        table[byte] = remainder & 0x7FFF
    return table


_PEC = _pec_table()


def pec(data: bytearray, start: int, end: int) -> int:
    return checksum(_PEC, data, start, end)


def seal(data: bytearray, start: int, end: int) -> None:
    code = pec(data, start, end)
    data[end], data[end + 1] = code >> 8, code & 0xFF


class Ltc6811:
    first_byte = _GPIO_OFF_REFON  # of the configuration
    address = 0  # bits that every command carries
    commands: tuple[int, ...] = (
        (_WRCFGA, _ADCV, _ADCV_DISCHARGING, _ADOW_UP, _ADOW_DOWN, _ADAX, _CLRCELL, _CLRAUX)
        + tuple(range(_RDCVA, _RDAUXA + 4, 2))  # the four groups of cells, and two of the rest
    )

    def __init__(self, spi: Any, select: Any, sleep_us: Any, spec: Json) -> None:
        self._spi, self._select, self._sleep_us = spi, select, sleep_us
        self._chips: int = spec["chips"]
        self._cells: int = spec["chip_cells"]  # on the chips that have the most
        self._sizes = bytes(spec.get("monitor_cells") or [self._cells] * self._chips)
        self._thermistor = Thermistor(spec["thermistor_beta_k"])
        self._command = bytearray(4)
        self._checksums = {code: pec(self._addressed(code), 0, 2) for code in self.commands}
        self._data = bytearray(8 * self._chips)
        self._codes = array("H", [0] * (12 * self._chips))
        self._pulled_up = array("H", self._codes)
        self._discharge = [0] * self._chips
        self._asleep = True
        self._tick = 0
        self._suspect_tap = self._open_tap = -1
        self._has_temperatures = False
        self._configure()  # bleed switches outlast a reset of ours

    def output(self, chip: int) -> Output:
        return BleedOutput(self, chip)

    def set_discharge(self, chip: int, mask: int) -> None:
        if mask != self._discharge[chip]:
            self._discharge[chip] = mask
            self._configure()

    def convert(self, discharging: bool) -> None:
        """Convert every cell. The results stay in the chips until `read_cells`."""
        self._wake()
        self._send(_CLRCELL)  # so that a conversion that never ran cannot pass for a new one
        self._send(_ADCV_DISCHARGING if discharging else _ADCV)
        self._sleep_us(_CONVERSION_US)

    def read_cells(self, cell_mv: list[int]) -> bool:
        if not self._read_codes(_RDCVA, self._cells, self._codes):
            return False
        to_millivolts(self._codes, self._sizes, cell_mv)
        return True

    def read_rest(self, sample: Sample) -> None:
        """Temperatures twice in each round of 20 ticks, and the open-wire test once."""
        self._tick = (self._tick + 1) % _ROUND_TICKS
        if sample.invalid & BAD_CELLS or self._tick % _HALF_TICKS == _CONFIGURE_TICK:
            self._configure()  # a brown-out or a long silence resets it
        if not sample.invalid & BAD_CELLS:
            self._has_temperatures = self._follow_temperatures(sample)
            if self._tick == _WIRES_TICK or self._suspect_tap != self._open_tap:
                self._test_wires()
        sample.open_tap = self._open_tap
        if self._has_temperatures:
            sample.invalid &= ~BAD_TEMPERATURE

    def _configure(self) -> None:
        data = self._data
        for chip in range(self._chips):
            at, mask = 8 * (self._chips - 1 - chip), self._discharge[chip]  # farthest chip first
            data[at], data[at + 1], data[at + 2] = self.first_byte, 0, 0
            data[at + 3], data[at + 4], data[at + 5] = 0, mask & 0xFF, mask >> 8
            seal(data, at, at + 6)
        self._wake()
        self._begin(_WRCFGA)
        self._spi.write(data)
        self._select(1)

    def _follow_temperatures(self, sample: Sample) -> bool:
        """Call on each tick. Returns whether the sample's temperatures are good."""
        return (
            self._has_temperatures and self._tick % _HALF_TICKS != _TEMPERATURES_TICK
        ) or self._read_temperatures(sample)

    def _read_gpios(self) -> bool:
        """For each chip, five inputs and then its second reference."""
        self._wake()
        self._send(_CLRAUX)
        self._send(_ADAX)
        self._sleep_us(_CONVERSION_US)
        good = self._read_codes(_RDAUXA, 6, self._codes)
        for chip in range(self._chips):  # or the ADC or its reference has drifted
            good = good and _LEAST_REFERENCE <= self._codes[12 * chip + 5] <= _MOST_REFERENCE
        return good

    def _read_temperatures(self, sample: Sample) -> bool:
        """GPIO1 upwards are on the cells and GPIO5 on the balancer, all fed from VREF2."""
        codes, each = self._codes, len(sample.cell_dc) // self._chips
        if not self._read_gpios():
            return False
        for chip in range(self._chips):
            reference = codes[12 * chip + 5]
            for sensor in range(each):
                code = codes[12 * chip + sensor]
                sample.cell_dc[chip * each + sensor] = self._thermistor.temperature_dc(
                    code, reference
                )
            board_dc = self._thermistor.temperature_dc(codes[12 * chip + 4], reference)
            if (
                chip == 0
                or board_dc == NO_TEMPERATURE_DC
                or NO_TEMPERATURE_DC < sample.balancer_dc < board_dc
            ):
                sample.balancer_dc = board_dc
        return True

    def _test_wires(self) -> None:
        """A verdict must come twice running: a load step between the two pulls can fake one."""
        up, down = self._pulled_up, self._codes
        if not (self._pull(_ADOW_UP, up) and self._pull(_ADOW_DOWN, down)):
            return
        found, below = -1, 0
        for chip in range(self._chips):
            first, cells = 12 * chip, self._sizes[chip]
            if down[first + cells - 1] == 0:
                found = below + cells
            if up[first] == 0:
                found = below
            for pin in range(1, cells):
                if up[first + pin] - down[first + pin] < -_OPEN_CODES:
                    found = below + pin
            below += cells
        if found == self._suspect_tap:
            self._open_tap = found
        self._suspect_tap = found

    def _pull(self, command: int, codes: Any) -> bool:
        """Two pulls move an open pin that has 10 nF or less on it."""
        for _ in range(2):
            self._wake()
            self._send(_CLRCELL)  # or a lost command would clear an open tap
            self._send(command)
            self._sleep_us(_CONVERSION_US)
        return self._read_codes(_RDCVA, self._cells, codes)

    def _read_codes(self, command: int, count: int, codes: Any) -> bool:
        """Read `count` results from each chip, three to a register group."""
        data, spi, select = self._data, self._spi, self._select
        self._wake()  # once is enough: nothing from here on allocates, and so nothing pauses
        for first in range(0, count, 3):
            self._begin(command + first // 3 * 2)
            spi.readinto(data, 0xFF)
            select(1)
            verdict = unpack_blocks(_PEC, data, codes, first, min(3, count - first))
            self._asleep = verdict == BLOCK_DAMAGED
            if verdict:
                return False
        return True

    def _wake(self) -> None:
        """isoSPI ports go idle after 4.3 ms of silence, which any pause of ours may exceed."""
        for _ in range(self._chips):
            self._select(0)
            self._spi.write(b"\xff")
            self._select(1)
            self._sleep_us(_WAKE_US if self._asleep else _READY_US)

    def _addressed(self, code: int) -> bytearray:
        command = self._command
        command[0], command[1] = code >> 8 | self.address, code & 0xFF
        return command

    def _begin(self, code: int) -> None:
        command, word = self._addressed(code), self._checksums[code]
        command[2], command[3] = word >> 8, word & 0xFF
        self._select(0)
        self._spi.write(command)

    def _send(self, code: int) -> None:
        self._begin(code)
        self._select(1)


class BleedOutput(Output):
    """One chip's discharge switches, as a group of gates."""

    def __init__(self, monitor: Ltc6811, chip: int) -> None:
        self._monitor, self._chip = monitor, chip

    def start(self) -> None:
        self._monitor.set_discharge(self._chip, self.mask)

    def stop(self) -> None:
        self._monitor.set_discharge(self._chip, 0)


DRIVER = Ltc6811
