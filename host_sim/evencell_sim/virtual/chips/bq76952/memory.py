"""Data memory: its defaults, and the settings that the chip takes from it."""

import struct

START, END = 0x9180, 0x9345  # the span of table 13-37
BLOCK_BYTES = 32  # a read always fills the transfer buffer (§13.1)
# A block read crosses addresses that the manual leaves out. They read as this, which no driver
# would send by chance: writing a block back is accepted, and a write that is too wide is not.
UNDOCUMENTED = 0xA5

POWER_CONFIG, REG12_CONFIG, REG0_CONFIG, COMM_TYPE = 0x9234, 0x9236, 0x9237, 0x9239
I2C_ADDRESS, DA_CONFIGURATION, VCELL_MODE, VOLTAGE_TIME = 0x923A, 0x9303, 0x9304, 0x924A

# Table 13-37, as runs of neighbours: address, layout, values.
_DEFAULTS: tuple[tuple[int, str, tuple[float, ...]], ...] = (
    (0x9180, "20h", (0,) * 20),  # voltage gains; 0 is the factory's trim
    (0x91A8, "2f2h", (7.4768, 2230042.463, 0, 0)),  # current gains, voltage offsets
    (0x91C6, "Hh10b", (64, 0) + (0,) * 10),  # current and temperature offsets
    (0x91D4, "2H", (0xFFFF, 0xFFFF)),  # CUV and COV overrides
    (0x91E0, "H4h", (0, 25390, 3032, 16383, 6379)),  # signature, die temperature curve
    (0x91EA, "9h", (-15524, 26423, -22664, 28834, 672, -371, 708, -3498, 5051)),  # 18 kΩ curve
    (0x91FE, "h", (11703,)),
    (0x9200, "9h", (-17513, 25759, -23593, 32175, 2090, -2055, 2955, -3427, 4385)),  # 180 kΩ
    (0x9214, "h", (17246,)),
    (0x9216, "11h", (0,) * 11),  # custom curve
    (0x922D, "B", (9,)),  # coulomb counter deadband
    (0x9231, "hB", (500, 30)),  # fuse
    (0x9234, "H5B", (0x2982, 0, 0, 0, 0, 0)),  # power, regulators, bus
    (0x923C, "2B", (0x20, 0)),  # SPI, bus idle time
    (0x923F, "2h3B", (0, 600, 1, 85, 5)),  # automatic shutdown
    (0x9248, "hBhB2h", (20, 5, 500, 10, 2000, 200)),  # sleep
    (0x9252, "4B", (0, 0, 0, 5)),  # shutdown delays
    (0x9256, "B4H", (0, 0x0414, 0x3672, 0xFFFF, 0xFFFF)),  # security
    (0x925F, "H3B", (0x0002, 0x88, 0, 0)),  # protection configuration, enabled protections
    (0x9265, "3B", (0x98, 0xD5, 0x56)),  # those that open the charge FET
    (0x9269, "3B", (0xE4, 0xE6, 0xE2)),  # those that open the discharge FET
    (0x926D, "H3B", (0xF800, 0xFC, 0xF7, 0xF4)),  # alarm masks
    (0x9273, "h", (50,)),  # body diode
    (0x9275, "BHBH2B", (50, 74, 86, 74, 2, 2)),  # CUV, COV, their hystereses
    (0x927D, "3B", (0, 10, 15)),  # COV latch
    (0x9280, "8Bh", (2, 4, 4, 1, 3, 7, 0, 2, -200)),  # OCC, OCD1, OCD2, SCD, OCC recovery
    (0x928A, "hBh", (-4000, 2, 200)),  # OCD3, OCD recovery
    (0x928F, "3Bh", (0, 10, 15, 200)),  # OCD latch
    (0x9294, "4Bh", (5, 0, 10, 15, 200)),  # SCD recovery and latch
    (0x929A, "12b", (55, 2, 50, 60, 2, 55, 80, 2, 65, 85, 2, 80)),  # overtemperatures
    (0x92A6, "9b", (0, 2, 5, 0, 2, 5, -20, 2, -15)),  # undertemperatures
    (0x92AF, "BhH", (3, 200, 60)),  # recovery time, OCC recovery by PACK, host watchdog
    (0x92B4, "2BH", (0, 50, 1)),  # load detection
    (0x92BA, "hHh", (250, 1800, 2)),  # precharge time-out
    (0x92C0, "8B", (0, 0, 0x07, 0, 0x5F, 0x9F, 0, 0)),  # permanent fails: enables, alert masks
    (0x92C8, "hB" * 6, (1500, 2, 2200, 5, 4500, 5, 500, 5, 10000, 5, -32000, 5)),  # their levels
    (0x92DA, "4B3hBH", (65, 5, 85, 5, 3500, 10, 500, 5, 100)),
    (0x92E7, "3hB", (3700, 50, 200, 5)),
    (0x92EE, "hBhBh4B", (20, 5, -20, 5, 100, 5, 5, 5, 5)),
    (0x92FA, "10BH", (0, 0, 0, 0x07, 0, 0, 0, 0, 0, 0x05, 0)),  # pins, units, cells in use
    (0x9307, "3B2h2B", (80, 0x0D, 0x01, 0, 0, 5, 50)),  # CC3, FETs, precharge, predischarge
    (0x9310, "2hB", (100, 50, 5)),  # current thresholds, open-wire check
    (0x9315, "16h", (0,) * 16),  # interconnect resistances
    (0x9335, "B3b2B", (0, -20, 60, 70, 20, 1)),  # balancing
    (0x933B, "h2Bh2B", (3900, 40, 20, 3900, 40, 20)),  # automatic balancing
    (0x9343, "H", (0x0040,)),  # manufacturing status
)
# Suffix 02 starts with CRC, and with REG1 at 3.3 V (datasheet §5).
_SUFFIX_02 = {COMM_TYPE: 0x12, REG12_CONFIG: 0x0D, REG0_CONFIG: 0x01}

# Settings that would start something the model lacks: address, bits, name.
_NOT_MODELLED = (
    (0x9254, 0xFF, "shutdown after an idle wake"),
    (0x9256, 0x07, "sealing"),
    (0x92B4, 0xFF, "load detection"),
    (0x92C0, 0xFFFF, "a permanent fail of group A or B"),
    (0x92C3, 0x01, "the permanent fail of group D"),
    (0x930A, 0xFFFF, "precharge"),
    (0x9335, 0x03, "automatic balancing"),
)

_DOCUMENTED = {
    address + offset: byte
    for address, layout, values in _DEFAULTS
    for offset, byte in enumerate(struct.pack("<" + layout, *values))
}


class Settings:
    """A copy of data memory, as the chip took it at a reset or on leaving CONFIG_UPDATE."""

    def __init__(self, image: bytes) -> None:
        self._image = image
        for address, bits, name in _NOT_MODELLED:
            if self.u16(address) & bits:
                raise NotImplementedError(f"BQ76952: {name} ({address:#x}) is not modelled")
        mask = self.u16(VCELL_MODE) or 0xFFFF  # none means all (§13.3.2.19)
        self.used_inputs = [index for index in range(16) if mask >> index & 1]

    def unpack(self, layout: str, address: int) -> tuple[int, ...]:
        return struct.unpack_from("<" + layout, self._image, address - START)

    def u8(self, address: int, low: int = 0, high: int = 0xFF) -> int:
        return _within(self._image[address - START], low, high, address)

    def u16(self, address: int, low: int = 0, high: int = 0xFFFF) -> int:
        return _within(self.unpack("H", address)[0], low, high, address)

    def i16(self, address: int) -> int:
        return self.unpack("h", address)[0]

    def f32(self, address: int, low: float, high: float) -> float:
        return _within(float(self.unpack("f", address)[0]), low, high, address)

    def groups(self, address: int) -> int:
        """The masks of safety groups A, B and C as one number, with A lowest."""
        return int.from_bytes(self.unpack("3B", address), "little")


def _within[Number: (int, float)](value: Number, low: float, high: float, address: int) -> Number:
    if not low <= value <= high:
        raise NotImplementedError(f"BQ76952: {value} is out of range at {address:#x}")
    return value


class DataMemory:
    def __init__(self, suffix_02: bool) -> None:
        defaults = _DOCUMENTED | _SUFFIX_02 if suffix_02 else _DOCUMENTED
        span = range(START, END + BLOCK_BYTES)
        self._image = bytearray(defaults.get(address, UNDOCUMENTED) for address in span)

    def read(self, address: int) -> bytes:
        return bytes(self._image[address - START : address - START + BLOCK_BYTES])

    def write(self, address: int, data: bytes) -> None:
        for at, byte in enumerate(data, address):
            if at not in _DOCUMENTED and byte != UNDOCUMENTED:
                raise NotImplementedError(f"BQ76952: the manual has no setting at {at:#x}")
        self._image[address - START : address - START + len(data)] = data

    def settings(self) -> Settings:
        return Settings(bytes(self._image))
