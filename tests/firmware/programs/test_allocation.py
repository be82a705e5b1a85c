"""The scan and protection, on MicroPython with its heap locked."""

import json
from contextlib import closing

from rigs import Board
from support import run_micropython

HEAP_LOCK = """
import json, micropython
from evencell.bms import Bms
from evencell_hal.board import Output
from evencell_hal.drivers.ltc6811 import pec
from evencell_hal.hardware import Hardware

class Fake(Output):
    command = 0
    def __call__(self, value): pass
    def start(self): pass
    def stop(self): pass
    def read_u16(self): return 40000
    def write(self, data):
        if len(data) == 4: self.command = data[1]
    def readinto(self, data, fill):
        for at in range(0, 6, 2):
            code = self.code if self.command < 12 else 30000 if self.command == 14 and at == 4 else 15000
            data[at], data[at + 1] = code & 255, code >> 8
        data[6], data[7] = pec(data, 0, 6) >> 8, pec(data, 0, 6) & 255
    def writeto_mem(self, address, register, data): pass
    def readfrom_mem_into(self, address, register, data):
        data[0] = 0xB9 if register == 1 else self.code * 12 // 8000 if register == 5 else 0
        data[1] = 3 if register == 1 else 2
    def pin(self, name, value=0): return self
    def adc(self, name): return self
    def output(self, channel): return self
    def spi(self): return self
    def i2c(self): return self
    def sleep_us(self, us): pass
    def ticks_us(self): return 0
    def ticks_diff(self, a, b): return 0

config, port = json.loads(CONFIG), Fake()
board, bms = Hardware(port, config["hardware"], config), Bms(config)
for tick in range(300):
    port.code = (33000 if tick < 100 or tick > 150 else 39000) + tick % 2 * 10
    micropython.heap_lock()
    sample = board.sample()
    bms.readings.validate(sample, 100)
    bms.protection.check(100)
    micropython.heap_unlock()
    board.drive(bms.tick(sample, 0))
print([row[1:3] for row in bms.events.since(0)])
"""


def test_scan_and_protect_allocate_nothing_even_through_a_trip():
    with closing(Board("pico-forward-12s", settings={"channel1_gain_ppm": 100})) as board:
        config = board.simulated.files["config.json"].decode()
    output = run_micropython(f"CONFIG = {json.dumps(config)}\n{HEAP_LOCK}", heap_bytes=1 << 20)
    assert "['cell_over', 'trip']" in output and "['cell_over', 'released']" in output
