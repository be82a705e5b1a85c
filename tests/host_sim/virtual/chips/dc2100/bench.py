"""The DC2100's chip models, to be tested against the datasheets and the maker's firmware."""

from evencell_sim.virtual.chips.ltc3300 import Ltc3300Chain
from evencell_sim.virtual.chips.ltc6804 import Dc2100Monitor
from evencell_sim.virtual.chips.ltc6811 import pec

WRCFG, RDCFG, RDCVA, RDAUXA, RDAUXB = 0x001, 0x002, 0x004, 0x00C, 0x00E
ADCV, PULL_UP, PULL_DOWN, ADAX, ADAX_GPIO2 = 0x360, 0x368, 0x328, 0x560, 0x562
WRCOMM, RDCOMM, STCOMM = 0x721, 0x722, 0x723
SILENCE = b"\xff" * 8
MAKERS_CONFIG = "F4 00 00 00 00 00"  # reference on, GPIO1 pulled low
IDLE = [[0] * 6] * 2

# Write, then the upper chip's word (all off) and the lower's (the LTC3300 datasheet's example).
WRITE_ROUNDS = ("8A98 8008 80F8", "8C18 8029 FFF9")
EXECUTE = "8AF9 FFF9 FFF9"
EXAMPLE_RUNNING = [[3, 0, 0, 1, 0, 0], [0] * 6]


def block(data):
    return bytes.fromhex(data) + pec(bytes.fromhex(data))


class Board:
    """A DC2100, and just enough of a bus master to talk to it."""

    def __init__(self, address=3, config=MAKERS_CONFIG):
        self.now_s, self.hz, self.address = 0.0, 200_000, address
        self.cells_v = [3.3 + cell / 100 for cell in range(12)]
        self.ohms = [9965.0] * 12  # 10 kΩ with the switch
        self.balancers = Ltc3300Chain(lambda: self.now_s, 2)
        self.monitor = Dc2100Monitor(
            lambda: self.now_s, address, lambda: self.cells_v, lambda: self.ohms, self.balancers
        )
        if config:
            self.wait(0)
            self.send(WRCFG, block(config))
            self.wait(5e-3)

    def clock_out(self, data):
        self.now_s += 8 * len(data) / self.hz
        return bytes(map(self.monitor.transfer, data))

    def frame(self, data):
        self.monitor.select()
        reply = self.clock_out(bytes.fromhex(data) if isinstance(data, str) else data)
        self.monitor.deselect()
        return reply[4:]

    def wait(self, seconds):
        """Wait, then wake the monitor."""
        self.now_s += seconds
        self.frame("FF")
        self.now_s += 300e-6

    def command(self, code):
        return block(f"{0x8000 | self.address << 11 | code:04X}")

    def send(self, code, data=b""):
        return self.frame(self.command(code) + data)

    def codes(self, code):
        data = self.send(code, SILENCE)
        return [int.from_bytes(data[at : at + 2], "little") for at in (0, 2, 4)]

    def cells(self, code=ADCV, repeats=1):
        for _ in range(repeats):
            self.send(code)
            self.wait(3e-3)
        return [cell for group in (0x004, 0x006, 0x008, 0x00A) for cell in self.codes(group)]

    def comm(self, *rounds, clocks=72):
        """What the register holds after the last round."""
        for slots in rounds:
            self.send(WRCOMM, block(slots))
            self.send(STCOMM, b"\xff" * (clocks // 8))
        return self.register()

    def register(self):
        return self.send(RDCOMM, SILENCE)[:6].hex(" ", 2).upper()

    def switch(self, multiplexer, command):
        return self.comm(f"6{0x90 + 2 * multiplexer:02X}8 0{command:02X}9 7000")

    def gpio2(self, after_s=1.5):
        self.wait(after_s)
        self.send(ADAX_GPIO2)
        self.wait(5e-3)
        return self.codes(RDAUXA)[1]
