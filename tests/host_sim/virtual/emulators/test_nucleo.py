"""The stock Nucleo image in an emulator. Set EVENCELL_NUCLEO_DFU to its path to run these."""

import json
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from subprocess import STDOUT

import pytest

from emulators import FAULTY, NEEDS_NUCLEO, NUCLEO_DFU, on_a_socket, run_until
from evencell_hal.link import frame
from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.builder.capacity import demand, record_bytes
from evencell_sim.targets.linked import LinkedTarget, read_events
from evencell_sim.targets.serial_port import UART_PAUSE_S, UART_PIECE_BYTES
from evencell_sim.virtual.emulators.board import EmulatedBoard
from evencell_sim.world.world import World
from evencell_tools.device.calibration import await_saved
from moved_boards import on_nucleo, on_pico_2
from rigs import evencell, served

pytestmark = NEEDS_NUCLEO
PASSIVE = "pico-passive-12s"
STACK_BYTES = 16 * 1024  # from MicroPython's stm32f413xh.ld


def passive(folder, fram=False, **keys):
    return load_scenario("passive", board=on_nucleo(PASSIVE, folder, fram), **keys)


def flyback(folder, fram=False, **keys):
    gates = {"gates": ["PE9", "PD12", "PC6", "PE5"]}
    board = on_nucleo("pyboard-shared-flyback-4s", folder, fram, gates)
    return load_scenario("pyboard-flyback", board=board, **keys)


def status_after(board, seconds):
    board.mcu.run(seconds)
    return board.link.ask_json("STATUS")


def test_the_table_of_pins_buses_and_sizes_is_true_of_the_image(tmp_path):
    scenario = passive(tmp_path)
    board, mcu = EmulatedBoard(NUCLEO_DFU, scenario, blank=True), scenario.board.pins.mcu
    nucleo, spec, execute = board.mcu, board.spec, board.mcu.execute
    execute(f"import machine,os,pyb\nfor name in {mcu.pins}:machine.Pin(name)")
    assert int(execute("s=os.statvfs('');print(s[0]*s[2])")) // 1024 == mcu.filesystem_bytes / 1024
    assert nucleo.heap().size_bytes == mcu.heap_bytes
    for pin, (timer, channel) in mcu.timers.items():
        execute(
            f"t=pyb.Timer({timer},freq=25000);"
            f"t.channel({channel},t.PWM,pin=pyb.Pin({pin!r}),pulse_width_percent=30)"
        )
        pwm = nucleo.signal(pin)
        assert (pwm.freq_hz, pwm.high / pwm.counts) == pytest.approx((25000, 0.3), rel=0.001)
    for spec["link_adc"] in mcu.adc:
        reading = execute(f"print(machine.ADC(machine.Pin({spec['link_adc']!r})).read_u16())")
        assert int(reading) == pytest.approx(board.wiring.link_u16(), abs=32)

    def takes_its_pins(kind, number, code):
        pins = [pins[0] for pins in mcu.buses[kind][number].values()]
        spec[kind] = number
        execute(f"pins=[machine.Pin(name,machine.Pin.IN) for name in {pins}]")
        printed = execute(code)
        assert "True" in execute("print(all(p.mode() in (p.ALT,p.ALT_OPEN_DRAIN) for p in pins))")
        return printed.strip()

    for number in mcu.buses["i2c"]:  # an INA228's maker
        code = f"print(machine.I2C({number}).readfrom_mem(0x40,0x3E,2))"
        assert takes_its_pins("i2c", number, code) == "b'TI'"
    for number in mcu.buses["spi"]:  # an LTC6811's first cells, which read all ones at power-up
        code = f"s=machine.SPI({number},baudrate=1000000,polarity=1,phase=1)\nfor _ in 0,1:\n"
        code += " c=machine.Pin('PD14',machine.Pin.OUT,value=0);pyb.delay(1)\n"
        code += " s.write(b'\\x00\\x04\\x07\\xc2');r=s.read(8);c(1)\nprint(r.hex())"
        assert takes_its_pins("spi", number, code) == "ffffffffffff664c"
    for number in mcu.buses["can"]:
        code = f"pyb.CAN({number},pyb.CAN.NORMAL,baudrate=500000).send(b'hi',{number})"
        takes_its_pins("can", number, code)
    assert board.wiring.can.sent == [(1, b"hi"), (2, b"hi")]


def test_it_balances_and_obeys_the_inverter_as_the_host_does(tmp_path):
    scenario = passive(tmp_path, steps=["Charge at 1C for 8 s"], inverter={}, step_s=0.1)
    host, result = simulate(scenario), simulate(scenario, target="emulator", dfu=NUCLEO_DFU)
    assert result.steps[0]["charge_ah"] == pytest.approx(host.steps[0]["charge_ah"], rel=0.1)
    assert result.balancer["taken_wh"] == pytest.approx(host.balancer["taken_wh"], rel=0.1)
    assert host.steps[0]["charge_ah"] > 0 and host.balancer["taken_wh"] > 0
    assert not result.violations and "lock-step" not in str(result.notes)


def test_a_hang_ends_in_a_reset_with_the_pins_low(tmp_path):
    board = EmulatedBoard(NUCLEO_DFU, flyback(tmp_path), FAULTY.replace("FAULT", "hang()"))
    nucleo = board.mcu
    run_until(nucleo, lambda: b"NOW" in nucleo.received, 20)
    assert any(gates.running() for gates in board.pins().gates)
    nucleo.run(5.1)
    assert nucleo.resets == ["watchdog"]
    assert all(nucleo.signal(pin) == 0 for pin in board.spec["outputs"])
    run_until(nucleo, lambda: board.pins().discharge_on, 12)


@pytest.mark.parametrize("fram", [False, True])
def test_a_reset_keeps_a_latch_and_only_an_fram_keeps_it_through_a_power_cut(fram, tmp_path):
    def is_latched():
        return ["precharge", "latched", 0] in status_after(board, 3)["faults"]

    board = EmulatedBoard(NUCLEO_DFU, flyback(tmp_path, fram, settings={"latch_trips": 1}))
    nucleo, sample = board.mcu, board.wiring.sample
    noise, sample.link_mv = nucleo.ram(), 0  # the precharge finds a short
    nucleo.run(2)
    assert is_latched()
    sample.link_mv = sample.pack_mv
    # Between the records and the deepest call, the stack is as the power-up left it.
    end = len(noise) - STACK_BYTES // 2 + 256
    assert nucleo.ram()[end : end + 128] == noise[end : end + 128]
    if not fram:
        nucleo.press_reset()
        assert is_latched()
    nucleo.cut_power()
    assert is_latched() == fram and nucleo.erases == 0


def test_a_usb_host_that_stops_reading_does_not_hold_up_protection(tmp_path):
    board, fed_s = EmulatedBoard(NUCLEO_DFU, flyback(tmp_path)), []
    nucleo = board.mcu
    status_after(board, 3)
    nucleo.stop_reading_usb()
    nucleo.on_feed = lambda: fed_s.append(nucleo.time_s)
    for sequence in range(1, 6):
        nucleo.write(frame(sequence, "STATUS"))
        nucleo.run(0.4)
    assert len(fed_s) >= 19 and max(b - a for a, b in pairwise(fed_s)) < 0.2


def test_it_is_flashed_through_its_st_link_with_few_erases(tmp_path):
    scenario = flyback(tmp_path)
    board, path = EmulatedBoard(NUCLEO_DFU, scenario, blank=True), scenario.board.path
    nucleo = board.mcu
    nucleo.plug_into_uart()
    start_s = nucleo.awake_s
    with on_a_socket(nucleo) as command:
        assert "evencell is running" in command("flash", "--board", path)
    print("erases", nucleo.erases, "busy for", nucleo.awake_s - start_s)
    assert nucleo.erases < 40  # fewer than there are files
    assert status_after(board, 1)["discharge_on"]
    board.link.ask("MAINTENANCE")
    run_until(nucleo, lambda: b">>>" in nucleo.received, 30)
    used = int(nucleo.execute("import os;s=os.statvfs('');print(s[0]*(s[2]-s[3]))"))
    needs = demand(EmulatedBoard.bundle_for(scenario), scenario.board.pins.mcu)
    print("disk", used, needs.disk_bytes)
    assert 0 <= needs.disk_bytes - used <= record_bytes(4, 512) + 4096


def test_a_served_nucleo_is_flashed_tested_watched_and_run_on_the_bench(tmp_path):
    def output(*arguments, status=0):
        with evencell(*arguments, port, stderr=STDOUT) as process:
            text = process.stdout.read()
        assert process.returncode == status, text
        return text

    path, scenario = flyback(tmp_path).board.path, tmp_path / "rest.toml"
    scenario.write_text(f"format = 1\nboard = {str(path)!r}\nsteps = ['Rest for 3 s']")
    with served(scenario, "--dfu", NUCLEO_DFU, "--blank") as port:
        wrong = output("flash", "--board", "pyboard-shared-flyback-4s", "--port", status=2)
        assert "is a NUCLEO-F413ZH with STM32F413, but the board file is for PYBV11" in wrong
        assert "is running" in output("flash", "--board", path, "--port")
        assert "The sensors are good" in output("selftest", "--port")
        assert "nucleo" in output("monitor", "--count", 1, "--port")
        assert not json.loads(output("sim", scenario, "--json", "--target"))["violations"]


def largest_pack(folder):
    """With an inverter and an FRAM, the most cells in two groups that `build` lets through."""
    for cells in range(24, 14, -2):
        path = Path(on_nucleo(PASSIVE, folder, True, cells=cells))
        more = f"group_cells = {cells // 2}\nlink_divider = 33\ncurrent.bus_divider = 2\n"
        path.write_text(more + path.read_text())
        pack = {"soc_pct": [60 + 7 * n % 15 for n in range(cells)]}
        scenario = load_scenario("passive", board=str(path), pack=pack)
        with suppress(InputError):
            EmulatedBoard.bundle_for(scenario)
            return scenario
    pytest.fail("a Nucleo no longer holds 16 cells")


def test_the_largest_pack_survives_trips_a_long_request_and_a_bench_run(tmp_path):
    scenario = largest_pack(tmp_path)
    board, heaps, world = EmulatedBoard(NUCLEO_DFU, scenario), [], World(scenario, live_every_s=0)
    nucleo, link = board.mcu, board.link
    nucleo.plug_into_uart()
    nucleo.run(2)
    nucleo.watch_collections(heaps.append)
    # The estimator takes the most once it has begun to compare the cells, after some 20 s.
    for heat_dc, seconds in ((250, 23), (700, 3), (-300, 3), (700, 3)):
        for _ in range(10 * seconds):
            sample = world.sample()
            sample.cell_dc = [heat_dc] * len(sample.cell_dc)
            world.step(board.step(sample, 0.1).drive, 0.0, 0.1)
        link.ask("STATUS")
    assert len(read_events(link, 0)) >= 6

    offsets = {f"channel{n}_offset_mv": 1 for n in range(1, scenario.board.cells + 1)}
    request = frame(9999, "SET " + json.dumps(offsets))
    for start in range(0, len(request), UART_PIECE_BYTES):
        nucleo.write(request[start : start + UART_PIECE_BYTES])
        nucleo.run(UART_PAUSE_S)
    start_s = nucleo.time_s
    run_until(nucleo, lambda: b"9999 OK" in nucleo.received, 10)
    await_saved(link)
    assert nucleo.time_s - start_s < scenario.board.pins.mcu.saving_s / 2

    short = scenario.changed(steps=["Discharge at C/10 for 10 s"], step_s=2)
    assert not simulate(short, target=LinkedTarget("bench", link)).violations
    link.ask("BYE")
    assert status_after(board, 2)["fresh"] and nucleo.resets == ["power"]
    needs = demand(EmulatedBoard.bundle_for(scenario), scenario.board.pins.mcu)
    least_bytes = min(heap.largest_free_bytes for heap in heaps)
    print("heap", scenario.board.cells, max(heaps).used_bytes, least_bytes, needs.heap_bytes)
    spare_bytes = needs.heap_bytes - needs.mcu.spare_bytes - max(heaps).used_bytes
    assert least_bytes >= 4096 and 0 < spare_bytes < 25_000


def test_a_pico_2s_board_runs_in_lock_step_and_says_so(tmp_path):
    keys = {"board": on_pico_2("pico-dual-flyback-6s", tmp_path), "steps": ["Rest for 5 s"]}
    result = simulate("demo", target="emulator", dfu=NUCLEO_DFU, **keys)
    assert result.soc_pct == pytest.approx(simulate("demo", **keys).soc_pct, abs=0.01)
    assert "no emulator runs a pico2, so this was a nucleo" in result.notes[0]


def test_a_pyboard_refuses_this_image():
    with pytest.raises(InputError, match="is MicroPython for a nucleo, not a pyboard; get the PYB"):
        simulate("pyboard-flyback", target="emulator", dfu=NUCLEO_DFU)


def test_a_step_ends_when_a_front_end_cuts_its_current_and_names_the_trip():
    fault = {"kind": "overload", "at_s": 2, "value": 2.4}
    keys = {"board": "nucleo-bq76952-16s", "step_s": 0.1, "fault": [fault]}
    result = simulate(
        keys | {"steps": ["Discharge at C/5 for 5 s"]}, target="emulator", dfu=NUCLEO_DFU
    )
    cut_s = max(row.time_s for row in result.trace if row.pack_a)
    assert result.duration_s == pytest.approx(cut_s) and cut_s < 2.8
    assert result.steps[0]["reason"] == "discharge_surge"
