"""The LTC6804's COMM port, through which a DC2100 reaches its balancers and multiplexers."""

from evencell_sim.virtual.chips import SpiDevice
from evencell_sim.virtual.chips.ltc1380 import ThermistorBank

# Bits of the configuration's first byte. A 0 turns that pin's pull-down on.
GPIO1, GPIO2, GPIO3, GPIO4, GPIO5 = 0x08, 0x10, 0x20, 0x40, 0x80
SELECT_PIN, DATA_PIN, CLOCK_PIN = GPIO3, GPIO4, GPIO5  # I2C shares the last two with SPI

# COMM holds three slots of 16 bits: the action before a byte, the byte, the action after it.
SLOTS, SLOT_BYTES = 3, 2
CLOCKS_A_SLOT = 24  # of the host's, after STCOMM and in the same frame
CLOCKS_A_BIT = 2  # so the port runs at half the host's rate
I2C_BLANK, I2C_STOP, I2C_START, I2C_SKIP = 0x0, 0x1, 0x6, 0x7  # before a byte
SPI_SELECT, SPI_DESELECT, SPI_SKIP = 0x8, 0x9, 0xF  # before a byte
MASTER_ACK, CARRY_ON, FINISH = 0x0, 0x8, 0x9  # after a byte; on SPI, 0 also carries on
# What a slot holds once it has been sent.
WAS_LOW, WAS_HIGH = 0x0, 0x7  # the data line before a byte with no START; SPI always gives high
SPI_AFTER = 0xF  # SPI has nothing to report
I2C_AFTER = {  # (acknowledged by a slave, followed by STOP)
    (True, False): 0x7,
    (False, False): 0xF,
    (True, True): 0x1,
    (False, True): 0x9,
}
RELEASED = 0xFF  # a byte that nothing pulls low
CLEARED = bytes([RELEASED] * SLOTS * SLOT_BYTES)  # three skipped SPI slots


def _slot(before: int, byte: int, after: int) -> bytes:
    return (before << 12 | byte << 4 | after).to_bytes(SLOT_BYTES, "big")


class CommPort:
    """The COMM register and its three open-drain pins, with an SPI slave and an I2C bus on them.

    Each kind of traffic harms the other only if that one's transaction was left open. One wire
    carries data both ways, so a slave's answer shows only in the bits that were sent as ones.
    """

    def __init__(self, spi: SpiDevice, i2c: ThermistorBank) -> None:
        self._spi, self._i2c = spi, i2c
        self._slave_selected = False
        self.reset()

    def reset(self) -> None:
        self.write(CLEARED)
        self._released_pins = SELECT_PIN | DATA_PIN | CLOCK_PIN
        self._data_was_low = False
        self._select(False)

    def configure(self, released_pins: int) -> None:
        """A pull-down that the configuration turns on holds its pin low whatever is sent."""
        self._released_pins = released_pins
        self._select(self.selecting)

    def write(self, register: bytes) -> None:
        self.register = bytearray(register)
        self._spent = False

    def send(self, slots: int, too_fast_for_i2c: bool) -> None:
        """Send the first slots, and replace each by what happened on the wires.

        That overwrites their actions, so nothing more is sent until the register is written.
        """
        if self._spent:
            return
        self._spent = slots > 0
        ended = False
        for at in range(0, min(slots, SLOTS) * SLOT_BYTES, SLOT_BYTES):
            word = int.from_bytes(self.register[at : at + SLOT_BYTES], "big")
            before, byte, after = word >> 12, word >> 4 & 0xFF, word & 0xF
            if before in (I2C_STOP, I2C_SKIP, SPI_DESELECT, SPI_SKIP):
                result, ended = self._release(before), True
            elif ended:
                # The datasheet ignores "the rest of the word": the slot, or the register?
                raise NotImplementedError("a COMM byte after a slot that has none is not modelled")
            elif before == SPI_SELECT and after in (MASTER_ACK, CARRY_ON, FINISH):
                result = self._send_spi(byte, after)
            elif before in (I2C_START, I2C_BLANK) and after in (MASTER_ACK, CARRY_ON, FINISH):
                result = self._send_i2c(before, byte, after, too_fast_for_i2c)
            else:
                raise NotImplementedError(f"LTC6804 COMM slot {word:#06x} is not modelled")
            self.register[at : at + SLOT_BYTES] = result

    def _release(self, action: int) -> bytes:
        """A slot with no byte lets go of its bus's pins. On SPI, that ends the frame."""
        self._data_was_low = False
        if action == I2C_STOP:
            self._i2c.stop()
            return _slot(I2C_STOP, RELEASED, I2C_AFTER[False, False])
        self._i2c.abandon()
        if action != I2C_SKIP:
            self._select(False)
        return _slot(WAS_HIGH, RELEASED, SPI_AFTER)

    def _send_spi(self, byte: int, after: int) -> bytes:
        self._i2c.abandon()
        self._select(True)
        byte = self._clock_out(byte)
        if after == FINISH:
            self._select(False)
        return _slot(WAS_HIGH, byte, SPI_AFTER)

    def _send_i2c(self, before: int, byte: int, after: int, too_fast: bool) -> bytes:
        byte = self._clock_out(byte)
        if too_fast or ~self._released_pins & (DATA_PIN | CLOCK_PIN):
            self._i2c.abandon()
            acknowledged = not self._released_pins & DATA_PIN  # a line held low looks like one
        else:
            acknowledged = self._i2c.take(byte, after_start=before == I2C_START)
        if after == FINISH:
            self._i2c.stop()
        if before == I2C_BLANK:
            before = WAS_LOW if self._data_was_low else WAS_HIGH
        self._data_was_low = after == MASTER_ACK
        if after != MASTER_ACK:  # which hides the slave's answer, and reads back as it is
            after = I2C_AFTER[acknowledged, after == FINISH]
        return _slot(before, byte, after)

    def _clock_out(self, byte: int) -> int:
        """What the data line carries. A selected SPI slave takes I2C bytes too."""
        if not self._released_pins & DATA_PIN:
            byte = 0
        if self._slave_selected and self._released_pins & CLOCK_PIN:
            byte &= self._spi.transfer(byte)
        return byte

    def _select(self, selecting: bool) -> None:
        self.selecting = selecting
        selected = selecting or not self._released_pins & SELECT_PIN
        if selected and not self._slave_selected:
            self._spi.select()
        elif self._slave_selected and not selected:
            self._spi.deselect()
        self._slave_selected = selected
