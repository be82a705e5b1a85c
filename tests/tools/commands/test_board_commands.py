import csv
import json
import os
import re
import subprocess
import sys
import time
from contextlib import closing, nullcontext

import pytest
import serial

from evencell_sim import load_scenario
from evencell_sim.run import Run
from evencell_sim.targets import serial_port
from evencell_sim.targets.wired import WiredTarget
from evencell_tools.cli import run
from evencell_tools.device.selftest import can_check, channel_checks, sensor_checks
from rigs import Board, evencell, free_port, served

pytestmark = pytest.mark.slow


def test_monitor_config_and_sim_talk_to_a_served_board(tmp_path, capsys):
    log = tmp_path / "log.csv"
    with served() as port:
        time.sleep(0.5)
        for _ in range(2):
            arguments = "--port", port, "--count", "2", "--every", "0.1", "--log", str(log)
            assert run(["monitor", *arguments]) == 0
        assert "pico-dual-flyback-6s" in capsys.readouterr().out
        rows = list(csv.DictReader(log.open()))
        assert len(rows) == 4 and float(rows[-1]["cell1_v"]) == pytest.approx(3.832, abs=0.01)

        assert run(["config", "--port", port, "threshold_pct=0.5", "--json"]) == 0
        assert json.loads(capsys.readouterr().out) == {"threshold_pct": 0.5}
        assert run(["config", "--port", port, "cell_over_trip_mv=4500"]) == 2
        assert "out of range" in capsys.readouterr().err
        assert run(["config", "--port", port, "charge_mv"]) == 0
        header, _, row, note = capsys.readouterr().out.splitlines()
        assert "0 means" in header and "the cell's full voltage" in row and "midway" in note

        meter = ",".join(str(float(rows[-1][f"cell{n}_v"]) + 0.012 * (n == 4)) for n in range(1, 7))
        assert run(["config", "--port", port, "--calibrate-cells", meter, "--json"]) == 0
        calibration = json.loads(capsys.readouterr().out)
        assert calibration["channel4_offset_mv"] == pytest.approx(-12, abs=2)

        (tmp_path / "s.toml").write_text(
            'board = "pico-forward-4s"\nsteps = ["Discharge at 1 A for 18 s"]'
        )
        assert run(["sim", str(tmp_path / "s.toml"), "--target", port, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["steps"][0]["charge_ah"] == pytest.approx(-0.005)


def test_slips_on_a_served_board_are_named_and_leave_it_running(capsys):
    with served("demo", "--tcp", 0) as port:

        def message(*arguments):
            assert run([*arguments, "--port", port]) == 2
            return capsys.readouterr().err

        with serial_port.open_board(port):
            assert "busy" in message("config", "--events")
        assert "cannot be flashed" in message("flash", "--board", "pico-dual-flyback-6s")
        backwards = "3.890,3.866,3.921,3.932,3.933,3.833"
        assert "cell 1 reads 3.83" in message("config", "--calibrate-cells", backwards)
        assert "commas" in message("config", "--calibrate-cells", *backwards.split(","))
        with serial_port.open_board(port) as link:
            assert link.ask_json("STATUS")["discharge_on"]


def test_the_monitor_reconnects():
    number = free_port()
    with served("demo", "--tcp", number) as port:
        monitor = evencell("monitor", "--port", port, "--every", 0.1)
        assert "dual-flyback" in monitor.stdout.readline()
    with monitor, served("forward", "--tcp", number):
        try:
            lines = [line for _, line in zip(range(600), monitor.stdout, strict=False)]
        finally:
            monitor.kill()
    assert any("Reconnecting" in line for line in lines)
    assert any("forward" in line for line in lines)


def test_each_port_trouble_says_what_to_do(capsys, monkeypatch, tmp_path):
    def message(*arguments):
        assert run(list(arguments)) == 2
        return capsys.readouterr().err

    monkeypatch.setattr(serial_port, "comports", list)
    assert "no board found" in message("monitor")
    assert "no such port" in message("selftest", "--port", str(tmp_path / "ttyACM0"))
    ours, theirs = os.openpty()
    name = os.ttyname(theirs)
    with serial.Serial(name, exclusive=True):
        assert "busy" in message("config", "--port", name)
    refusal = message("flash", "--board", "pico-forward-4s", "--port", name)
    assert "MicroPython does not answer" in refusal
    os.close(ours)
    os.close(theirs)

    def denied(*_, **__):
        raise serial.SerialException(13, "Permission denied")

    monkeypatch.setattr(serial, "serial_for_url", denied)
    assert "dialout" in message("monitor", "--port", name)


def selftest(scenario, miswire=None, **keys):
    loaded = load_scenario(scenario, steps=["Rest for 4 s"], settings={"balancing": False}, **keys)
    target = WiredTarget(loaded)
    with closing(target.board):
        if miswire:
            miswire(target.board.spec)
        playing = Run(loaded, target)
        playing.play()

        def wait(seconds):
            for _ in range(round(seconds * 10)):
                playing.rest_a_step()

        return [*sensor_checks(target.status()), *channel_checks(target.link, wait)]


@pytest.mark.parametrize(
    "scenario", ["demo", "shared-flyback", "half-bridge", "coaxial", "multi-flyback", "passive"]
)
def test_selftest_passes_a_sound_board(scenario):
    checks = selftest(scenario)
    assert len(checks) > 7 and [check for check in checks if not check.ok] == []


def test_selftest_finds_two_swapped_gate_wires():
    def swap(spec):
        spec["channels"][0]["pins"] = [0, 2, 1, 3]

    failed = [check for check in selftest("shared-flyback", swap) if not check.ok]
    assert [check.name for check in failed] == ["cell 2 gives", "cell 3 gives"]
    assert "wrong cell" in failed[0].detail


@pytest.mark.parametrize("board", ["pico-passive-12s", "nucleo-bq76952-16s"])
def test_selftest_notices_a_can_bus_on_which_nobody_answers(board):
    with closing(Board(board)) as running:
        verdicts = []
        for present in (True, False, True):
            running.wiring.can.acknowledged = present
            verdicts += [check.ok for check in can_check(running.run(2.5))]
    assert verdicts == [True, False, True]


@pytest.fixture
def small_bq76952(monkeypatch):
    """A board of three cells that `selftest` finds, and whose time passes as that waits."""
    with closing(Board("pico-bq76952-16s", cells=3)) as running:
        monkeypatch.setattr(serial_port, "open_board", lambda _: nullcontext(running.link))
        monkeypatch.setattr("evencell_tools.commands.selftest.sleep", running.run)
        yield running


def test_selftest_says_once_why_a_bq76952_cannot_see_a_pulse_and_what_to_do(small_bq76952, capsys):
    assert run(["selftest", "--pulse"]) == 0
    out = capsys.readouterr().out
    told = re.search(r"unknown cell 3 gives: pulsed.* (\d+) mA should flow out of cell 3", out)
    assert 35 < int(told[1]) < 3300 / 68  # its millivolts on its ohms, less the pauses
    words = " ".join(out.split())
    assert words.count("only while the balancer is paused") == words.count("clamp meter") == 1


@pytest.mark.parametrize(("error_mv", "verdict"), [(450, "ok"), (900, "FAIL")])
def test_selftest_allows_for_the_half_volt_that_a_bq76952_may_misread_its_pack_by(
    small_bq76952, error_mv, verdict, capsys
):
    for mv in (3310, 3315):  # the cells must move after the pack has, or they would seem frozen
        small_bq76952.run(0.6, cell_mv=[mv] * 3, pack_mv=3 * mv + error_mv)
    assert run(["selftest"]) == (verdict == "FAIL")
    assert f"{verdict:<8}cell voltages" in capsys.readouterr().out


def test_the_bench_fixture_follows_its_option(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "def test_it(bench):\n    assert bench.run('demo', steps=['Rest for 5 "
        "s']).target == 'wired'\n"
    )
    command = [sys.executable, "-m", "pytest", "-q", "--bench-target", "wired"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout


def test_the_bench_fixture_finds_files_beside_the_test(tmp_path):
    (tmp_path / "tests").mkdir()
    assert run(["new", "policy", str(tmp_path / "tests/mine.py")]) == 0
    (tmp_path / "tests/test_mine.py").write_text(
        "def test_it(bench):\n    bench.run(policy='mine.py', steps=['Rest for 5 s'])\n"
    )
    command = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout
