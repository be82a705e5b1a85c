"""The BQ76952 model on a bench, to be tested against TI's documents with no driver involved.

"The manual" is SLUUBY2B, and "the guide" is SLUAA11B.
"""

import struct

from evencell_sim.virtual.chips.bq76952 import Bq76952, Fets, Inputs

from . import ti

BOTH, NONE = Fets(True, True), Fets()
ONLY_CHARGE, ONLY_DISCHARGE = Fets(charge=True), Fets(discharge=True)
CUV, COV, OCC, OCD1, OCD2, SCD = 0x04, 0x08, 0x10, 0x20, 0x40, 0x80
ASLEEP = 0x8000


def u16(value):
    return struct.pack("<H", value & 0xFFFF)


class Bench:
    """A chip on sixteen cells and a shunt of 1 mΩ, and just enough of a host."""

    def __init__(self, crc=False):
        self.now_s = 0.0
        self.inputs = Inputs([3.3] * 16, 52.8, 52.8, 0.0, 0.0, 25.0, {"TS1": 10e3})
        self.chip = Bq76952(lambda: self.now_s, lambda: self.inputs, crc)

    def wait(self, seconds):
        self.now_s += seconds
        return self

    def set(self, cells=None, **inputs):
        self.chip.catch_up()
        vars(self.inputs).update(inputs)
        for number, volts in (cells or {}).items():
            self.inputs.cell_v[number - 1] = volts
        return self

    def send(self, *frames):
        for frame in frames:
            self.chip.write(bytes.fromhex(frame))
        return self

    def read(self, register, count=1):
        self.chip.write(bytes([register]))
        return self.chip.read(count)

    def byte(self, register):
        return self.read(register)[0]

    def word(self, register):
        return int.from_bytes(self.read(register, 2), "little")

    def reading(self, register):
        self.read(register, 2)  # may be torn
        return int.from_bytes(self.read(register, 2), "little", signed=True)

    def command(self, code):
        self.chip.write(b"\x3e" + u16(code))
        return self.wait(0.002)

    def fetch(self, code, layout):
        return struct.unpack(
            "<" + layout, self.command(code).read(ti.BUFFER, struct.calcsize("<" + layout))
        )

    def store(self, code, data):
        body = u16(code) + (bytes([data]) if isinstance(data, int) else data)
        self.chip.write(b"\x3e" + body)
        self.chip.write(bytes([ti.CHECKSUM, ~sum(body) & 0xFF, len(body) + 2]))
        return self

    def configure(self, settings):
        self.command(ti.SET_CFGUPDATE)
        for address, data in settings.items():
            self.store(address, data)
        self.send("3E 92 00")
        return self.wait(0.001)

    def faults(self):
        return self.byte(ti.STATUS_A)


def running(settings=None):
    """Awake with its FETs enabled, 0.1 s after one of its once-a-second checks."""
    bench = Bench().configure(
        {ti.POWER_CONFIG: u16(0x2882), ti.CC_GAIN: struct.pack("<f", 7.5684)} | (settings or {})
    )
    return bench.command(ti.FET_ENABLE).wait(1.098)
