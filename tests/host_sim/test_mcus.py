"""The Nucleo and the Pico 2, as far as they can be tried without an image."""

import json
import struct
from contextlib import closing

import pytest

from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.builder.bundle import build_bundle, omissions
from evencell_sim.builder.capacity import is_linked
from evencell_sim.builder.hardware import board_config
from evencell_tools.cli import run
from moved_boards import on_nucleo, on_pico_2
from rigs import Board
from support import ROOT, run_micropython

PASSIVE = "pico-passive-12s"


def parts(board, **keys):
    scenario = load_scenario({"board": board, "steps": ["Rest for 1 s"]} | keys)
    return scenario.board, scenario.cell, scenario.firmware


@pytest.mark.parametrize(
    ("name", "wiring"),
    [("pico-dual-flyback-6s", 374122399), ("pyboard-forward-4s", 897980399)],
)
def test_a_board_keeps_the_wiring_checksum_that_its_records_hold(name, wiring):
    assert board_config(*parts(name))["wiring"] == wiring


@pytest.mark.parametrize(
    ("pins", "words"),
    [
        ({"charge": "PB14"}, "PB14 is taken by an LED"),
        ({"charge": "pd8"}, "PD8 is taken by the ST-LINK"),
        ({"charge": "X1"}, "no free pin X1"),
        ({"link_adc": "PF3"}, "has no ADC; use PA3, PC0, PC3"),
        ({"can_rx": "PD0", "can_tx": "PD1"}, "not one CAN bus; try can_rx = PG0, can_tx = PG1"),
        ({"sda": "PF0"}, "not one I2C bus"),
    ],
)
def test_a_nucleo_refuses_a_pin_that_cannot_do_its_job(pins, words, tmp_path):
    with pytest.raises(InputError, match=words):
        parts(on_nucleo(PASSIVE, tmp_path, pins=pins))


def test_a_nucleo_refuses_a_circuit_that_needs_pio(tmp_path):
    gates = [f"PE{bit}" for bit in range(13)]
    with pytest.raises(InputError, match="needs PIO"):
        parts(on_nucleo("pico-dual-flyback-6s", tmp_path, pins={"gates": gates}))


def test_a_pico_2_refuses_two_gates_on_one_pwm_channel(tmp_path):
    with pytest.raises(InputError, match="share a PWM channel"):
        parts(on_pico_2("pico-shared-flyback-4s", tmp_path, gates=[0, 1, 2, 16], miso=4))


def test_a_board_with_room_gets_plain_modules_and_only_its_own_port(tmp_path):
    for board in ("pico-forward-4s", on_pico_2(PASSIVE, tmp_path)):
        files = build_bundle(*parts(board))
        assert not is_linked(files)
        found = {name.split("/")[-1][:-4] for name in files if "/ports/" in name}
        assert found == {"__init__", "rp2", "rp2_pattern"} and not omissions(files)
        assert json.loads(files["config.json"])["estimator"] == "kalman"
        code = "import sys\nfrom evencell.cell import Cell\ntry: Cell({})\n"
        code += "except KeyError as error: sys.print_exception(error)"
        assert 'File "evencell/cell.py", line' in run_micropython(code, files=files)


@pytest.mark.parametrize(
    ("table", "words"),
    [(tuple(n + 0.5 for n in range(8000)), "kB of memory"), (b"x" * 180000, "kB of disk")],
    ids=["memory", "disk"],
)
@pytest.mark.long
def test_what_a_nucleo_cannot_hold_is_refused_and_not_cut_down(table, words, tmp_path):
    text = (ROOT / "firmware/evencell/policies/threshold.py").read_text()
    (tmp_path / "mine.py").write_text(f"{text}TABLE = {table}")
    with pytest.raises(InputError, match=f"this needs .* {words}.* a shorter policy"):
        build_bundle(*parts(on_nucleo(PASSIVE, tmp_path), policy=str(tmp_path / "mine.py")))


def test_a_wired_nucleo_obeys_the_inverter_as_the_host_does(tmp_path):
    keys = {"steps": ["Charge at 1C for 20 s"], "inverter": {}, "step_s": 0.1}
    keys["board"] = on_nucleo(PASSIVE, tmp_path)
    host, wired = simulate("passive", **keys), simulate("passive", target="wired", **keys)
    assert wired.steps[0]["charge_ah"] == pytest.approx(host.steps[0]["charge_ah"], rel=0.1)
    assert host.steps[0]["charge_ah"] > 0 and not wired.violations


@pytest.mark.parametrize("fram", [False, True])
def test_a_nucleo_keeps_a_latch_through_a_reset_and_never_writes_its_disk(fram, tmp_path):
    def is_latched():
        return ["precharge", "latched", 0] in board.run(12)["faults"]

    with closing(Board(on_nucleo(PASSIVE, tmp_path, fram), settings={"latch_trips": 1})) as board:
        board.sample.link_mv = 0  # the precharge finds a short
        board.simulated.interrupt("reset")
        board.run(3)
        board.sample.link_mv = board.sample.pack_mv
        assert is_latched()
        board.simulated.interrupt("hang")
        assert is_latched() and board.simulated.peripherals.reset_cause == "watchdog"
        board.simulated.interrupt("reset")  # a power cut
        assert is_latched() == fram
        assert list(board.simulated.files) == ["config.json"]


@pytest.mark.parametrize("command", ["sim", "serve"])
def test_no_emulator_runs_a_pico_2_and_one_line_says_so(command, tmp_path, capsys):
    board = on_pico_2(PASSIVE, tmp_path)
    (tmp_path / "s.toml").write_text(f"format = 1\nboard = {board!r}\nsteps = ['Rest for 1 s']")
    assert run([command, str(tmp_path / "s.toml"), "--target", "emulator"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "no emulator runs a pico2" in line


def test_a_pico_2s_image_is_not_taken_for_a_picos(tmp_path):
    rp2350_family = 0xE48BFF59  # from the UF2 format's list
    (tmp_path / "two.uf2").write_bytes(b"UF2\n" + bytes(24) + struct.pack("<I", rp2350_family))
    with pytest.raises(InputError, match="is not for an RP2040"):
        simulate("demo", target="emulator", uf2=tmp_path / "two.uf2")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b"PYBv1.1", "is MicroPython for a pyboard, not a nucleo; get the NUCLEO_F413ZH .dfu"),
        (b"NUCLEO-F446RE", "is not MicroPython for a nucleo; get the NUCLEO_F413ZH .dfu"),
    ],
)
def test_a_wrong_image_for_a_nucleo_is_named(text, words, tmp_path):
    pytest.importorskip("unicorn")
    (tmp_path / "other.dfu").write_bytes(b"DfuSe" + text)
    board = on_nucleo(PASSIVE, tmp_path)
    with pytest.raises(InputError, match=words):
        simulate("passive", board=board, target="emulator", dfu=tmp_path / "other.dfu")
