"""The stock Pico image in an emulator. Set EVENCELL_UF2 to the image's path to run these."""

import json
from itertools import pairwise

import pytest

from emulators import FAULTY, NEEDS_PICO, UF2, on_a_socket, run_until
from evencell_sim import load_scenario, simulate
from evencell_sim.builder.bundle import compiled_modules
from evencell_sim.files.board import load_board
from evencell_sim.files.cell import load_cell
from evencell_sim.files.logs import read_log
from evencell_sim.studies.operating import Rig
from evencell_sim.studies.replay import replay
from evencell_sim.targets import open_target
from evencell_sim.virtual.emulators.board import EmulatedBoard
from evencell_sim.virtual.emulators.pico import Pico
from support import ROOT, data_path

pytestmark = NEEDS_PICO

# Shows the given drives in turn through the real port, as a tick would, and marks each on GP25.
SHOW = """
import json, time, machine
from evencell_hal.hardware import Hardware
from evencell_hal.ports.rp2 import Port
from evencell_hal.records import Drive
def main(argument):
    config = json.load(open("config.json"))
    board = Hardware(Port(config["hardware"]), config["hardware"], config)
    mark = machine.Pin(25, machine.Pin.OUT)
    print("READY")
    time.sleep_ms(20)
    for patterns in PATTERNS:
        drive = Drive(len(patterns))
        for gates, numbers in zip(drive.gates, patterns):
            gates.set(*numbers)
        board.drive(drive)
        board.drive(drive)
        board.sample()
        time.sleep_us(500)
        mark(1)
        time.sleep_us(900)
        mark(0)
    board.off()
    print("END")
    time.sleep(100)
"""


def emulated(name, probe=None, **options):
    return EmulatedBoard(UF2, load_scenario(name, settings={"balancing": True}), probe, **options)


def record(pico, pins):
    """A growing list of (time in ns, mask of the pins that are high)."""
    log = [(0, 0)]

    def listener(bit):
        def changed(state, before):
            now, mask = (
                pico.mcu.clock.nanos,
                log[-1][1] & ~(1 << bit) | (state.name == "HIGH") << bit,
            )
            if log[-1][0] == now:
                log.pop()
            log.append((now, mask))

        return changed

    for bit, pin in enumerate(pins):
        pico.mcu.gpio[pin].add_listener(listener(bit))
    return log


def test_a_lock_step_run_agrees_with_the_host_in_32_bit_floats():
    steps = ["Discharge at 2 A for 1 minute", "Rest for 30 seconds"]
    host, pico = (
        simulate("demo", steps=steps),
        simulate("demo", steps=steps, target="emulator-bench", uf2=UF2),
    )
    assert pico.soc_pct == pytest.approx(host.soc_pct, abs=0.01)
    assert pico.soc_estimate_pct == pytest.approx(host.soc_estimate_pct, abs=0.02)
    assert pico.balancer["taken_wh"] > 0 and not pico.violations


def test_the_estimate_in_32_bit_floats_stays_within_a_tenth_of_a_point(tmp_path):
    # The first ten minutes, in which a blind start moves most: the emulator is slow.
    lines = data_path("panasonic_18650pf/drive_us06_0c.csv").read_text().splitlines()
    (tmp_path / "drive.csv").write_text("\n".join(lines[:601]))
    cell, log = load_cell("panasonic-18650pf"), read_log(tmp_path / "drive.csv")
    with open_target("emulator", None, UF2) as pico:
        assert replay(log, cell, target=pico).soc_pct == pytest.approx(
            replay(log, cell).soc_pct, abs=0.1
        )


@pytest.mark.parametrize(
    "name", ["demo", "shared-flyback", "forward", "half-bridge", "coaxial", "multi-flyback"]
)
def test_gate_waveforms_at_the_pins(name):
    board = load_board(load_scenario(name).board.name)
    rig = Rig(board, board.default_cell())
    points = rig.trial_points()
    if name == "half-bridge":
        points.append(rig.settle("all", points[0].volts, [-1.0] * 6))
    patterns = [[list(vars(gates).values()) for gates in point.gates] for point in points]
    emulator = emulated(name, SHOW.replace("PATTERNS", json.dumps(patterns)))
    pico, channels = emulator.pico, emulator.spec["channels"]
    logs, marks = [record(pico, channel["pins"]) for channel in channels], record(pico, [25])
    run_until(pico, lambda: b"READY" in pico.received, 10)
    pico.step = pico.step_exactly
    run_until(pico, lambda: b"END" in pico.received, 1)
    windows = [(start, end) for (start, high), (end, _) in pairwise(marks) if high]
    assert len(windows) == len(points) >= 3

    for index, (log, channel) in enumerate(zip(logs, board.channels, strict=True)):
        wanted = [point.gates[index] for point in points]
        assert log[-1][1] == 0
        if channel.kind == "static":
            continue
        pulses = [(start, end, mask) for (start, mask), (end, _) in pairwise(log) if mask]
        # Over the whole run, scans and changes of cell included: only masks that were asked
        # for, none longer than asked, and the dead time between any two.
        longest_ns = {}
        for gates in wanted:
            for mask, duty in ((gates.on_mask, gates.on_u16), (gates.then_mask, gates.then_u16)):
                longest_ns[mask] = max(
                    longest_ns.get(mask, 0), (duty / 65535 + 0.005) * 1e9 / channel.freq_hz
                )
        assert [p for p in pulses if p[1] - p[0] > longest_ns.get(p[2], 0)] == []
        assert all(b[0] - a[1] >= max(channel.dead_ns, 1) for a, b in pairwise(pulses))
        for gates, (first, last) in zip(wanted, windows, strict=True):
            for mask, duty in ((gates.on_mask, gates.on_u16), (gates.then_mask, gates.then_u16)):
                own = [pulse for pulse in pulses if pulse[2] == mask and first < pulse[0] < last]
                if mask:
                    period_ns = (own[-1][0] - own[0][0]) / (len(own) - 1)
                    assert 1e9 / period_ns == pytest.approx(gates.freq_hz, rel=0.005)
                    high_ns = sum(end - start for start, end, _ in own) / len(own)
                    assert high_ns / period_ns == pytest.approx(duty / 65535, abs=0.005)


@pytest.mark.parametrize("name", ["demo", "forward"])
@pytest.mark.parametrize(
    ("fault", "within_s"),
    [
        ("1 / 0", 0.05),
        ("machine.soft_reset()", 0.05),
        ("micropython.kbd_intr(3); print('PRESS'); hang()", 0.1),
        ("hang()", 2.1),
        ("sum(range(10**9))", 2.1),
    ],
    ids=["exception", "soft reset", "KeyboardInterrupt", "hang", "busy hang"],
)
def test_every_way_out_leaves_the_pins_low(name, fault, within_s):
    emulator = emulated(name, FAULTY.replace("FAULT", fault))
    pico = emulator.pico
    log = record(pico, emulator.spec["outputs"])
    run_until(pico, lambda: b"NOW" in pico.received, 20)
    assert len(log) > 100  # the gates were switching
    if "PRESS" in fault:
        run_until(pico, lambda: b"PRESS" in pico.received, 1)
        pico.write(b"\x03")
    pico.run(within_s)
    edges = len(log)
    pico.run(0.2)
    assert len(log) == edges
    assert all(pico.mcu.gpio[pin].value.name != "HIGH" for pin in emulator.spec["outputs"])


def test_ctrl_c_on_the_link_stops_the_gates():
    emulator = emulated("demo")
    log = record(emulator.pico, emulator.spec["channels"][0]["pins"])
    run_until(emulator.pico, lambda: len(log) > 100, 20)
    emulator.pico.write(b"\x03")
    emulator.pico.run(0.25)
    edges = len(log)
    assert emulator.link.ask_json("STATUS")["discharge_on"]
    assert len(log) == edges and log[-1][1] == 0


def test_flashing_over_a_released_pico_leaves_no_stale_file_and_keeps_its_records():
    stored, scenario = (
        ROOT / "tests/released/4c777d1/stored",
        load_scenario("demo", pack={"soc_pct": 70}),
    )
    board = EmulatedBoard(UF2, scenario, blank=True)
    files = {path.name: path.read_bytes() for path in stored.glob("state_*")} | {
        "notes.txt": b"mine"
    }
    old = (
        "evencell_live.mpy",
        "evencell_bench.mpy",
        "evencell_policy_0a1b2c3d.mpy",
        "evencell/old/x.py",
    )
    board.mcu.put(files | dict.fromkeys((*old, "config.json"), b"old"))
    with on_a_socket(board.mcu) as command:
        assert "Verified" in command("flash", "--board", "pico-dual-flyback-6s")
        assert json.loads(command("config", "balancing", "channel2_offset_mv", "--json")) == {
            "balancing": True,
            "channel2_offset_mv": 3,
        }
        assert ["channel_dead", "latched"] in [
            [event["name"], event["state"]]
            for event in json.loads(command("config", "--events", "--json"))
        ]
        again = command("flash", "--board", "pico-dual-flyback-6s", "--policy", "none")
        assert "Stopping the running" in again
        command("config", "--maintenance")
    assert set(board.mcu.files()) - {"maintenance"} == {*files, *EmulatedBoard.bundle_for(scenario)}


def test_the_modules_can_be_tried_at_the_prompt_and_tracebacks_name_their_lines():
    scenario = load_scenario("demo")
    pico = Pico(UF2, EmulatedBoard.bundle_for(scenario) | {"maintenance": b""})
    pico.run(1)
    pico.write(b"import evencell.programs.live\rfrom evencell.cell import Cell\rCell({})\r")
    run_until(pico, lambda: b"KeyError" in pico.received, 10)
    lines = (ROOT / "firmware/evencell/cell.py").read_text().splitlines()
    number = 1 + next(n for n, line in enumerate(lines) if 'spec["capacity_mah"]' in line)
    assert f'File "evencell/cell.py", line {number}'.encode() in pico.received
    assert pico.received.count(b"Traceback") == 1


TIMED = b"""
import time
time.sleep_ms(300)
began_us, numbers, total = time.ticks_us(), list(range(50)), 0.0
for count in range(500):
    total += max(numbers[: count % 20 + 1]) / 7
print(time.ticks_diff(time.ticks_us(), began_us), total, "END")
"""


def test_unicorn_gives_the_answer_and_about_the_time_that_counting_cycles_does():
    answers = []
    for counts_cycles in (False, True):
        pico = Pico(UF2, {"main.py": TIMED})
        pico.run(0.25)
        pico.counts_cycles = counts_cycles
        run_until(pico, lambda pico=pico: b"END" in pico.received, 1)
        answers.append(pico.received.split())
    assert answers[0][1] == answers[1][1]
    assert int(answers[0][0]) == pytest.approx(int(answers[1][0]), rel=0.05)


LOOPS = """
import random
from array import array
import plain
from evencell_hal import loops
def numbers(count, low, high):
    return [random.randint(low, high) for _ in range(count)]
def results(module, seed):
    random.seed(seed)
    table, chips = array("H", numbers(256, 0, 0x7FFF)), random.randint(1, 4)
    data, codes = bytearray(numbers(8 * chips, 0, 255)), array("H", numbers(12 * chips, 0, 65535))
    if seed % 5 == 1:
        data[-6:-4] = b"\\xff\\xff"
    for at in range(0, len(data), 8):
        code = plain.checksum(table, data, at, at + 6) ^ (seed % 5 == 2)
        data[at + 6], data[at + 7] = code >> 8, code & 255
    found = [module.checksum(table, data, 1, 7)]
    found += [module.unpack_blocks(table, data, codes, 3 * (seed % 4), 1 + seed % 3), list(codes)]
    sizes = bytes(numbers(chips, 1, 12))
    raw, cells, totals = [[7] * sum(sizes) for _ in range(3)]
    module.to_millivolts(codes, sizes, raw)
    gains, offsets = numbers(len(raw), -30000, 30000), numbers(len(raw), -70, 70)
    module.calibrate(raw, cells, gains, offsets, seed % 2 == 0)
    module.copy_to(totals, raw)
    module.add_to(totals, cells)
    near = [value + random.randint(-3, 3 + seed % 2) for value in raw]
    found += [raw, cells, totals, module.all_within(raw, near, 3), module.all_within(near, raw, 3)]
    axis = sorted(numbers(9, -20, 20))
    return found + [module.segment(axis, value) for value in range(-22, 23, 2)]
verdicts = set()
for seed in range(30):
    assert results(loops, seed) == results(plain, seed), seed
    verdicts.add(results(loops, seed)[1])
print(sorted(verdicts), "END")
"""


def test_the_loops_in_machine_code_agree_with_the_plain_ones():
    files, plain = compiled_modules(None, for_arm=True), compiled_modules(None)
    assert files["evencell_hal/loops.mpy"] != plain["evencell_hal/loops.mpy"]
    files |= {"plain.mpy": plain["evencell_hal/loops.mpy"], "main.py": LOOPS.encode()}
    pico = Pico(UF2, files)
    run_until(pico, lambda: b">>>" in pico.received, 20)
    assert b"[0, 1, 2]" in pico.received and b"END" in pico.received, pico.received
