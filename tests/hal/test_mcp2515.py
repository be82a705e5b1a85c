"""The CAN driver against the model of its chip."""

import pytest

from evencell_hal.drivers.mcp2515 import Mcp2515
from evencell_sim.virtual.chips import mcp2515

FRAMES = [(0x351, b"12345678"), (0x355, b"ab"), (0x356, b"cde"), (0x35E, b"PYLON   ")]


class Wired:
    def __init__(self):
        self.time_s = 1.0
        self.chip = mcp2515.Mcp2515(lambda: self.time_s, 8_000_000)
        self.driver = Mcp2515(self, self.select, None, {"can_crystal_mhz": 8})

    def select(self, level):
        self.chip.deselect() if level else self.chip.select()

    def write(self, data):
        for byte in data:
            self.chip.transfer(byte)

    def readinto(self, buffer, filler):
        buffer[0] = self.chip.transfer(filler)

    def ticks(self, count, frames=()):
        frames = list(frames)
        for _ in range(count):
            self.time_s += 0.1
            self.driver.send(frames)
        self.time_s += 0.01
        return sorted(self.chip.sent)


@pytest.fixture
def wired():
    bus = Wired()
    bus.ticks(1)
    return bus


def test_every_frame_goes_out_once_and_is_known_to_be_heard(wired):
    assert wired.driver.heard is None
    assert wired.ticks(3, FRAMES) == FRAMES and wired.driver.heard


@pytest.mark.parametrize("count", [1, 2, 3])
def test_frames_that_nobody_heard_are_dropped_and_never_go_out_stale(wired, count):
    wired.chip.acknowledged = False
    wired.ticks(2, FRAMES[:count])
    assert wired.driver.heard is False
    wired.chip.acknowledged = True
    assert wired.ticks(2, FRAMES[3:]) == FRAMES[3:] and wired.driver.heard


def test_it_is_set_up_again_after_a_brown_out(wired):
    wired.chip.brown_out()
    assert wired.ticks(4, FRAMES) == FRAMES
