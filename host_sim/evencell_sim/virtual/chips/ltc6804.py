"""The DC2100 demo board's LTC6804-2 monitor.

Its converter and registers are the LTC6811's. No schematic was available, so what the maker's
firmware does is taken to be necessary: see `Dc2100Monitor`.
"""

import math
from collections.abc import Callable

from evencell_sim.virtual.chips import ROUNDING_S, Clock, SpiDevice
from evencell_sim.virtual.chips.ltc1380 import MAX_CLOCK_HZ, ThermistorBank
from evencell_sim.virtual.chips.ltc6804_port import (
    CLEARED,
    CLOCKS_A_BIT,
    CLOCKS_A_SLOT,
    GPIO1,
    GPIO2,
    CommPort,
)
from evencell_sim.virtual.chips.ltc6811 import (
    ADAX,
    ADCV,
    ADOW,
    BLOCK_BYTES,
    CHANNEL,
    COMMAND_BYTES,
    DCP,
    FIRST_RESULT,
    GPIO_HIGH_V,
    GPIOS,
    MD,
    PORT_IDLE_S,
    PUP,
    RDCFGA,
    REFON,
    SECOND_REFERENCE_V,
    WRCFGA,
    Chip,
    Ltc6811Chain,
    pec,
)

WAKE_S = 300e-6  # the longest specified
WATCHDOG_S = 1.8  # the shortest specified

# Above a command's 11 bits come four of address, then one that says the address counts.
COMMAND_BITS, ADDRESSES, ADDRESSED, BROADCAST = 11, 16, 0x10, 0x00
PLADC, WRCOMM, RDCOMM, STCOMM = 0x714, 0x721, 0x722, 0x723
DISCHARGE_TIMEOUT = 0xF0  # in the configuration's last byte
LOGIC_V = 5.0  # the monitor's own supply, to which its digital pins are taken to be pulled up


class _Ltc6804(Chip):
    wake_s = WAKE_S
    watchdog_s = WATCHDOG_S
    timer_pin_high = True  # its wiring is unknown, so a driver must mask the bit

    def wake(self, now_s: float) -> bool:
        """Any activity restarts the watchdog, where an LTC6811 needs a valid command."""
        self.sleep_s = now_s + self.watchdog_s
        return super().wake(now_s)


class Dc2100Monitor(Ltc6811Chain):
    """One board, on isoSPI. The callables give 12 cell inputs and 12 thermistors' resistances.

    The thermistors reach GPIO2. They have their supply only while the reference is on and GPIO1
    is pulled low, as the maker's firmware sets them; why it pulls GPIO1 low is not documented.
    The multiplexers lose their channels when the monitor sleeps. The balancers do not share its
    supply. The size of the input filters is unknown, so open pins behave as an LTC6811's.

    Not modelled: status registers, self-tests, the discharge timer and the board's EEPROM.
    """

    _part = "LTC6804"

    def __init__(
        self,
        clock: Clock,
        address: int,
        cell_volts: Callable[[], list[float]],
        thermistor_ohms: Callable[[], list[float]],
        balancers: SpiDevice,
    ) -> None:
        if not 0 <= address < ADDRESSES:
            raise ValueError(f"four jumpers cannot set address {address}")
        # The I2C rate is judged by how long a frame took. Clear this if the bus takes no time.
        self.checks_i2c_rate = True
        self._address = address
        self._thermistors = ThermistorBank(clock, thermistor_ohms)
        self._port = CommPort(balancers, self._thermistors)
        self._selected_s = -math.inf
        super().__init__(clock, 1, lambda: [cell_volts()], lambda: [self._pins_v()])

    def brown_out(self) -> None:
        self._power_down(self._clock())
        super().brown_out()

    def select(self) -> None:
        super().select()
        self._selected_s = self._clock()

    def transfer(self, byte: int) -> int:
        now_s = self._clock()
        if now_s > self._chip.idle_s:  # so long a pause loses the rest of the frame
            self._end_frame()
        elif self._listening:
            self._chip.idle_s = now_s + PORT_IDLE_S
        if self._polling:
            self._catch_up()
            self._reply = iter(b"\x00" if self._chip.conversion else b"")
        return Ltc6811Chain.transfer(self, byte)  # cheaper than super(), on every byte

    def deselect(self) -> None:
        now_s = self._catch_up()
        if now_s <= self._chip.idle_s:
            data = bytes(self._received[COMMAND_BYTES:])
            if self._command == STCOMM:
                self._send_comm(len(data), now_s)
            elif self._command in (WRCFGA, WRCOMM):
                self._write(data, now_s)
            self._chip.idle_s = now_s + PORT_IDLE_S
        self._end_frame()

    def _new_chips(self) -> list[Chip]:
        self._chip = _Ltc6804(on_isospi=True)
        return [self._chip]

    def _end_frame(self) -> None:
        super()._end_frame()
        self._command: int | None = None
        self._polling = False

    def _catch_up(self) -> float:
        was_asleep = self._chip.asleep
        now_s = super()._catch_up()
        if self._chip.asleep and not was_asleep:
            self._power_down(self._chip.sleep_s)
        return now_s

    def _power_down(self, since_s: float) -> None:
        self._thermistors.power_down(since_s)
        self._port.reset()

    def _obey(self, command: int, now_s: float) -> None:
        recipient, command = divmod(command, 1 << COMMAND_BITS)
        reads = command in (RDCFGA, RDCOMM) or command in FIRST_RESULT
        if recipient != ADDRESSED | self._address and (recipient != BROADCAST or reads):
            return
        operation = command & ~(MD | CHANNEL)
        converts = operation == ADAX or operation & ~DCP in (ADCV, ADOW, ADOW | PUP)
        if converts and not command & MD:
            raise NotImplementedError("the LTC6804 has no conversion mode 0")
        self._command, self._polling = command, converts or command == PLADC
        if command == RDCFGA:
            high = [volts >= GPIO_HIGH_V for volts in self._pins_v()]
            self._chip.gpio_levels = sum(high[pin] << pin for pin in range(GPIOS))
        if command == RDCOMM:
            register = bytes(self._port.register)
            self._start_reply(register + pec(register))
        elif command not in (WRCFGA, WRCOMM, STCOMM, PLADC):
            super()._obey(command, now_s)

    def _write(self, block: bytes, now_s: float) -> None:
        data = block[:-2]
        is_good = len(block) == BLOCK_BYTES and data + pec(data) == block
        if self._command == WRCOMM:
            self._port.write(data if is_good else CLEARED)
        elif is_good:
            if data[-1] & DISCHARGE_TIMEOUT:
                raise NotImplementedError("the LTC6804's discharge timer is not modelled")
            self._chip.write_config(data, now_s)
            self._port.configure(data[0])
            # GPIO2's own pull-down empties the filter, which then needs as long to refill.
            supplied = data[0] & (REFON | GPIO1 | GPIO2) == REFON | GPIO2
            self._thermistors.set_supply(SECOND_REFERENCE_V if supplied else 0.0)

    def _send_comm(self, padding_bytes: int, now_s: float) -> None:
        clocks = 8 * padding_bytes
        least_s = 8 * COMMAND_BYTES / self.max_hz + clocks / (CLOCKS_A_BIT * MAX_CLOCK_HZ)
        too_fast = self.checks_i2c_rate and now_s - self._selected_s + ROUNDING_S < least_s
        self._port.send(clocks // CLOCKS_A_SLOT, too_fast)

    def _pins_v(self) -> list[float]:
        select_v = 0.0 if self._port.selecting else LOGIC_V
        return [LOGIC_V, self._thermistors.output_v(), select_v, LOGIC_V, LOGIC_V]
