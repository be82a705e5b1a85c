"""The LTC6811 model against published frames and worked examples, with no driver involved."""

import pytest

from evencell_sim.virtual.chips.ltc6811 import Ltc6811Chain, pec

from .buses import Clock

WRCFGA, RDCFGA = "00 01 3D 6E", "00 02 2B 0A"
RDCV = ("00 04 07 C2", "00 06 9A 94", "00 08 5E 52", "00 0A C3 04")
RDAUX = ("00 0C EF CC", "00 0E 72 9A")
ADCV, ADAX, CLRCELL, CLRAUX = "03 60 F4 6C", "05 60 D3 A0", "07 11 C9 C0", "07 12 DF A4"
PULL_UP, PULL_DOWN = "03 68 1C 62", "03 28 FB E8"
DEFAULT = bytes.fromhex("F8 00 00 00 00 00 BE E2")
REFERENCE_ON = bytes.fromhex("FC 52 17 A4 00 00 07 A0")
SILENCE = b"\xff" * 8


class Stack:
    """A chain, and just enough of a bus master to talk to it."""

    def __init__(self, chips=1, cells=12):
        self.clock, self.chips = Clock(), chips
        self.cells_v = [[3.3 + chip / 10] * cells + [0.0] * (12 - cells) for chip in range(chips)]
        gpios_v = [[0.5, 1.0, 1.5, 2.0, 2.5]] * chips
        self.chain = Ltc6811Chain(self.clock, chips, lambda: self.cells_v, lambda: gpios_v)

    def send(self, command, data=b"", then_s=0.0):
        self.chain.select()
        reply = bytes(map(self.chain.transfer, bytes.fromhex(command) + data))
        self.chain.deselect()
        self.clock.now_s += then_s
        return reply[4:]

    def wake(self, each_s=400e-6):
        for _ in range(self.chips):
            self.send("FF", then_s=each_s)
        return self

    def read(self, command):
        return self.send(command, SILENCE * self.chips)

    def codes(self, commands=RDCV, chip=0):
        data = b"".join(self.read(command)[8 * chip :][:6] for command in commands)
        return [int.from_bytes(data[at : at + 2], "little") for at in range(0, len(data), 2)]

    def pulled(self, command, repeats=2):
        for _ in range(repeats):
            self.send(command, then_s=7e-3)
        return self.codes()


def block(data):
    return bytes.fromhex(data) + pec(bytes.fromhex(data))


@pytest.mark.parametrize(
    "frame",
    [
        "FF FF FF FF FF FF 66 4C",
        "12 34 56 78 9A BC BC 24",
        "32 67 F2 1E 5F 24 37 9E",
        "00 00 00 00 00 00 C2 12",
    ],
)
def test_pec_matches_the_vectors(frame):
    assert block(frame[:-6]) == bytes.fromhex(frame)


def test_each_sleeping_chip_needs_its_own_pulse_and_wait():
    stack = Stack(chips=2)
    stack.send("FF", then_s=399e-6)
    assert stack.read(RDCFGA) == SILENCE * 2
    stack.clock.now_s += 1e-6
    assert stack.read(RDCFGA) == DEFAULT + SILENCE
    stack.clock.now_s += 400e-6
    assert stack.read(RDCFGA) == DEFAULT * 2


def test_only_isospi_ports_go_idle():
    stack = Stack(chips=3).wake()
    stack.clock.now_s += 4.4e-3
    assert stack.read(RDCFGA) == DEFAULT + SILENCE * 2
    assert stack.wake(10e-6).read(RDCFGA) == DEFAULT * 3


def test_writes_go_farthest_first_and_reads_come_nearest_first():
    stack = Stack(chips=2).wake()
    near = block("FC 00 00 00 01 08")
    stack.send(WRCFGA, REFERENCE_ON + near)
    assert stack.read(RDCFGA) == near + REFERENCE_ON
    assert stack.chain.discharging() == [0x801, 0]


def test_a_wrong_pec_drops_the_command_or_the_block():
    stack = Stack(chips=2).wake()
    assert stack.read("00 02 2B 0B") == SILENCE * 2
    stack.send(WRCFGA, REFERENCE_ON + REFERENCE_ON[:7] + b"\x00")
    assert stack.read(RDCFGA) == DEFAULT + REFERENCE_ON


def test_only_a_valid_command_holds_off_the_watchdog():
    stack = Stack().wake()
    stack.send(WRCFGA, block("FC 00 00 00 05 00"), then_s=1.7)
    stack.send(CLRCELL, then_s=1.7)
    assert stack.chain.discharging() == [5]
    stack.send("FF", then_s=0.31)
    assert stack.chain.discharging() == [0]
    assert stack.read(RDCFGA) == SILENCE


@pytest.mark.parametrize(("config", "early_s"), [(REFERENCE_ON, 2.47e-3), (DEFAULT, 6.87e-3)])
def test_an_early_read_gives_the_old_contents(config, early_s):
    stack = Stack().wake()
    stack.send(WRCFGA, config, then_s=4.4e-3)
    stack.send(ADCV, then_s=early_s)
    assert stack.read(RDCV[0]) == bytes.fromhex("FF FF FF FF FF FF 66 4C")
    stack.clock.now_s += 30e-6
    assert stack.read(RDCV[0]) == block("E8 80" * 3)


def test_cells_and_auxiliary_inputs_convert_and_clear_separately():
    stack = Stack(chips=2).wake()
    stack.send(ADCV, then_s=7e-3)
    stack.wake().send(ADAX, then_s=7e-3)
    assert stack.wake().codes(chip=1) == [34000] * 12
    stack.send(CLRCELL)
    assert stack.codes() == [0xFFFF] * 12
    assert stack.codes(RDAUX) == [5000, 10000, 15000, 20000, 25000, 30000]
    stack.send(CLRAUX)
    assert stack.codes(RDAUX) == [0xFFFF] * 6


@pytest.mark.parametrize(
    ("cells", "pin"), [(cells, pin) for cells in (4, 12) for pin in (None, *range(cells + 1))]
)
def test_the_datasheet_open_wire_check_finds_exactly_the_open_pin(cells, pin):
    stack = Stack(cells=cells).wake()
    expected = [] if pin is None else [pin]
    stack.chain.open_pins = {(0, pin) for pin in expected}
    up, down = stack.pulled(PULL_UP), stack.pulled(PULL_DOWN)
    middle = [up[cell] - down[cell] < -4000 for cell in range(1, cells)]
    verdicts = [up[0] == 0, *middle, down[cells - 1] == 0]
    assert [pin for pin, is_open in enumerate(verdicts) if is_open] == expected


def test_an_open_pin_hides_until_pulled_twice_and_then_stays_moved():
    stack = Stack().wake()
    stack.chain.open_pins.add((0, 1))
    assert stack.pulled(ADCV)[:2] == stack.pulled(PULL_UP, 1)[:2] == [33000, 33000]
    assert stack.pulled(PULL_UP, 1)[:2] == stack.pulled(ADCV)[:2] == [57300, 0]
    stack.chain.open_pins.clear()
    assert stack.pulled(ADCV)[:2] == [33000, 33000]


def test_bus_faults_damage_the_reply():
    stack = Stack().wake()
    stack.chain.corrupt_reads = 1
    assert (int.from_bytes(stack.read(RDCFGA)) ^ int.from_bytes(DEFAULT)).bit_count() == 1
    assert stack.read(RDCFGA) == DEFAULT
    stack.chain.stuck_miso = 0x00
    assert stack.read(RDCFGA) == bytes(8)


def test_a_frozen_chain_keeps_its_results_and_a_brown_out_loses_them():
    stack = Stack().wake()
    stack.pulled(ADCV)
    stack.chain.frozen = True
    stack.cells_v[0][0] = 4.0
    assert stack.pulled(ADCV)[0] == 33000
    stack.chain.brown_out()
    assert stack.wake().codes()[0] == 0xFFFF
