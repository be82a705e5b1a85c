"""The chip models against published frames and worked examples, with no driver involved."""

import pytest

from evencell_sim.virtual.chips.ads1115 import Ads1115
from evencell_sim.virtual.chips.ina2xx import Ina226, Ina228
from evencell_sim.virtual.chips.ltc6811 import Ltc6811Chain, pec

WRCFGA, RDCFGA = "00 01 3D 6E", "00 02 2B 0A"
RDCV = ("00 04 07 C2", "00 06 9A 94", "00 08 5E 52", "00 0A C3 04")
RDAUX = ("00 0C EF CC", "00 0E 72 9A")
ADCV, ADAX, CLRCELL, CLRAUX = "03 60 F4 6C", "05 60 D3 A0", "07 11 C9 C0", "07 12 DF A4"
PULL_UP, PULL_DOWN = "03 68 1C 62", "03 28 FB E8"
DEFAULT = bytes.fromhex("F8 00 00 00 00 00 BE E2")
REFERENCE_ON = bytes.fromhex("FC 52 17 A4 00 00 07 A0")
SILENCE = b"\xff" * 8


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


@pytest.fixture
def clock():
    return Clock()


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


def get(chip, register, size=2, signed=False):
    chip.write(bytes([register]))
    return int.from_bytes(chip.read(size), signed=signed)


def put(chip, register, word):
    chip.write(bytes([register]) + word.to_bytes(2))


@pytest.mark.parametrize(
    ("model", "calibration", "values"),
    [
        (Ina226, 5, {0: 0x4127, 5: 0, 0xFE: 0x5449, 0xFF: 0x2260}),
        (Ina228, 2, {0: 0, 1: 0xFB68, 2: 0x1000, 0x3E: 0x5449, 0x3F: 0x2281}),
    ],
)
def test_shunt_monitor_resets_to_its_defaults(clock, model, calibration, values):
    chip = model(clock, lambda: 0.0, lambda: 0.0)
    for reset in (chip.brown_out, lambda: put(chip, 0, 0x8000)):
        put(chip, calibration, 1234)
        reset()
        assert {register: get(chip, register) for register in values} == values


@pytest.mark.parametrize(("shunt_v", "code"), [(560e-6, 224), (-560e-6, -224), (0.1, 32767)])
def test_ina226_current_is_zero_until_calibrated(clock, shunt_v, code):
    chip = Ina226(clock, lambda: shunt_v, lambda: 12.0)
    clock.now_s += 2.2e-3
    assert [get(chip, register, signed=True) for register in (1, 2, 4)] == [code, 9600, 0]
    put(chip, 5, 2048)
    clock.now_s += 2.2e-3
    assert get(chip, 4, signed=True) == code


@pytest.mark.parametrize(
    ("config", "shunt_v", "shunt", "current"),
    [(0, 0.0972, 311040, 314572), (0x10, -0.0243, -311040, -314572), (0x10, 0.05, 524287, 524287)],
)
def test_ina228_scales_and_clips_in_both_ranges(clock, config, shunt_v, shunt, current):
    chip = Ina228(clock, lambda: shunt_v, lambda: 48.0)
    put(chip, 0, config)
    put(chip, 2, 4050)
    clock.now_s += 3.2e-3
    codes = [get(chip, register, 3, signed=True) >> 4 for register in (4, 5, 7)]
    assert codes == [shunt, 245760, current]


@pytest.mark.parametrize(
    ("model", "mode", "flags", "ready", "period_s", "continuous"),
    [
        (Ina226, (0, 0x4327), 6, 8, 4 * 2200e-6, True),
        (Ina226, (0, 0x4123), 6, 8, 2200e-6, False),
        (Ina228, (1, 0xFB69), 11, 2, 4 * 3156e-6, True),
        (Ina228, (1, 0x3B68), 11, 2, 2104e-6, False),
    ],
)
def test_ready_flag_rises_once_a_conversion(clock, model, mode, flags, ready, period_s, continuous):
    chip = model(clock, lambda: 0.0, lambda: 0.0)

    def ready_after(periods):
        clock.now_s += periods * period_s
        return bool(get(chip, flags) & ready)

    clock.now_s += 1.0
    put(chip, *mode)
    assert [ready_after(wait) for wait in (0.99, 0.01, 0, 1)] == [False, True, False, continuous]
    chip.frozen = True
    assert not ready_after(5)


def test_ads1115_keeps_the_old_result_until_a_slow_conversion_ends(clock):
    chip = Ads1115(clock, lambda pin: 1.0)
    assert get(chip, 1) == 0x8583
    put(chip, 1, 0xC383)
    clock.now_s += 1.1 / 128
    assert (get(chip, 1), get(chip, 0)) == (0x4383, 0)
    clock.now_s += 0.2e-3
    assert (get(chip, 1), get(chip, 0)) == (0xC383, 8000)
    chip.frozen = True
    put(chip, 1, 0xC583)
    clock.now_s += 1.0
    assert (get(chip, 1), get(chip, 0)) == (0x4583, 8000)
    chip.brown_out()
    assert (get(chip, 1), get(chip, 0)) == (0x8583, 0)


@pytest.mark.parametrize(
    ("config", "code"), [(0xF183, 16000), (0x8583, -8000), (0xF583, 32767), (0x9B83, -32768)]
)
def test_ads1115_follows_mux_and_range_and_clips(clock, config, code):
    chip = Ads1115(clock, [1.0, 1.5, 2.0, 3.0].__getitem__)
    put(chip, 1, config)
    clock.now_s += 0.01
    assert get(chip, 0, signed=True) == code
