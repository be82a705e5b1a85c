"""Where a board keeps its records, and what it does when it cannot."""

import json
from contextlib import closing
from types import SimpleNamespace

import pytest

from evencell.controller import Controller
from evencell.storage.chip import ChipFiles
from evencell.storage.records import RamFiles, Record
from evencell_hal.drivers.memory import MemoryChip
from evencell_sim import load_scenario, simulate
from evencell_sim.builder.hardware import board_config
from evencell_sim.targets import Target
from evencell_sim.targets.linked import read_events
from evencell_sim.virtual.chips.memory import Eeprom
from rigs import Board, with_memory

PYBOARD = "pyboard-shared-flyback-4s"
SHORT_MA = -900_000
LATCHED = ["precharge", "latched", 0]


class Full(dict):
    attempts = 0

    def __setitem__(self, name, data):
        self.attempts += 1
        raise OSError(28)


def power_cut(board, battery=False):
    if not battery:
        board.simulated.peripherals.backup_ram[:] = bytes(range(256)) * 16
    board.simulated.interrupt("reset")
    return board.run(3, pack_ma=0)


def short_the_load(board):
    """The surge opens the switch, and each precharge then finds the short."""
    board.run(0.6, pack_ma=SHORT_MA)
    for _ in range(2000):
        if LATCHED in board.run(0.1, pack_ma=0, link_mv=0)["faults"]:
            break
    board.sample.link_mv = board.sample.pack_mv


def latch_a_short(board):
    board.link.ask('SET {"latch_trips":1}')
    short_the_load(board)
    assert LATCHED in board.run(3)["faults"]


def test_a_pyboard_never_writes_its_disk_unasked():
    with closing(Board(PYBOARD)) as board:
        files = board.simulated.files = Full(board.simulated.files)
        board.run(60, pack_ma=-20_000)
        short_the_load(board)
        assert LATCHED in board.status()["faults"]
        board.link.ask("BENCH")
        board.simulated.run(2)
        board.link.ask("BYE")
        assert LATCHED in board.run(2)["faults"] and files.attempts == 0


@pytest.mark.parametrize(
    ("chip", "battery", "kept"),
    [(None, False, False), (None, True, True), ("fram", False, True), ("eeprom", False, True)],
)
def test_what_a_pyboard_keeps_through_a_power_cut(chip, battery, kept, tmp_path):
    keys = {"pack": {"soc_pct": 60}, "estimator": "counting"}  # these voltages stand still
    with closing(Board(with_memory(PYBOARD, chip, tmp_path), **keys)) as board:
        start_bp = board.status()["soc_bp"][0]
        board.run(90, pack_ma=-28_000)
        latch_a_short(board)
        soc_bp = board.status()["soc_bp"][0]
        status = power_cut(board, battery)
        assert status["charge_on"] and (LATCHED in status["faults"]) == kept
        assert ("discharge_surge" in [row[1] for row in read_events(board.link, 0)]) == kept
        assert abs(start_bp - soc_bp) > 200
        assert status["soc_bp"][0] == pytest.approx(soc_bp if kept else start_bp, abs=150)
        assert ["latch_trips", 1, 1, 20] in board.link.ask_json("SETTINGS 12")


def test_a_cleared_latch_does_not_come_back_from_the_disk():
    with closing(Board(PYBOARD)) as board:
        latch_a_short(board)
        board.link.ask("RESTART")
        board.simulated.run(2)
        assert LATCHED in power_cut(board)["faults"]
        board.link.ask("CLEAR")
        board.run(1)
        assert power_cut(board)["discharge_on"]


def test_an_soc_of_unknown_age_is_doubted_like_a_blind_start():
    with closing(Board(PYBOARD, estimator="counting", pack={"soc_pct": 60})) as board:
        blind_bp = board.status()["sigma_bp"][0]
        board.link.ask("RESTART")
        board.simulated.run(0.5)
        for name in [name for name in board.simulated.files if name.startswith("state_state")]:
            state = json.loads(board.simulated.files[name].split(b" ", 4)[4])
        files = board.simulated.files
        store = SimpleNamespace(write=lambda name, data: files.update({f"state_{name}": data}))
        record = Record(store, "state")
        for _ in "ab":
            record.save(state | {"sigma_bp": [50] * 4, "time_s": 1000})
        assert power_cut(board, battery=True)["sigma_bp"][0] == 50
        assert power_cut(board)["sigma_bp"][0] == pytest.approx(blind_bp, rel=0.01)
        assert blind_bp > 500


@pytest.mark.parametrize("name", [PYBOARD, "pico-dual-flyback-6s"])
def test_a_full_disk_is_a_warning_that_ends_with_the_next_good_save(name):
    with closing(Board(name)) as board:
        files = board.simulated.files = Full(board.simulated.files)
        board.link.ask('SET {"restart_s":5}')
        status = board.run(200)
        assert status["faults"] == [["unsaved", "warning", 0]] and status["disk"] == "unsaved"
        assert status["charge_on"] and status["discharge_on"] and files.attempts < 8
        board.simulated.files = dict(files)
        board.link.ask('SET {"restart_s":6}')
        status = board.run(1)
        assert not status["faults"] and status["disk"] == "saved"


@pytest.mark.parametrize("trouble", ["missing", "write-protected"])
@pytest.mark.long
def test_a_memory_chip_that_fails_is_a_warning_until_it_works_again(trouble, tmp_path):
    with closing(Board(with_memory(PYBOARD, "eeprom", tmp_path))) as board:
        chip = board.wiring.i2c.pop(0x50) if trouble == "missing" else board.wiring.memory
        chip.write_protected = True
        power_cut(board)
        board.run(0.6, pack_ma=SHORT_MA)
        status = board.run(40, pack_ma=0)
        assert status["faults"] == [["unsaved", "warning", 0]] and status["discharge_on"]
        board.wiring.i2c[0x50], chip.write_protected = chip, False
        assert not board.run(70)["faults"]


@pytest.mark.parametrize("chip", ["fram", "eeprom"])
def test_a_chip_whose_save_a_reset_cut_short_catches_up(chip, tmp_path):
    with closing(Board(with_memory(PYBOARD, chip, tmp_path), settings={"latch_trips": 1})) as board:
        short_the_load(board)
        power_cut(board, battery=True)
        assert LATCHED in power_cut(board)["faults"]


def test_a_chip_that_was_silent_at_the_start_does_not_bring_back_an_old_state(tmp_path):
    with closing(Board(with_memory(PYBOARD, "fram", tmp_path))) as board:
        board.run(60, pack_ma=-28_000)
        latch_a_short(board)
        board.link.ask("RESTART")
        board.simulated.run(2)
        chip = board.wiring.i2c.pop(0x50)
        power_cut(board)
        board.link.ask("CLEAR")
        board.wiring.i2c[0x50] = chip
        assert not board.run(70)["faults"]
        assert not power_cut(board, battery=True)["faults"] and not power_cut(board)["faults"]


def test_old_trips_on_the_disk_do_not_count_as_repeated():
    with closing(Board(PYBOARD)) as board:
        for _ in range(2):
            board.run(0.6, pack_ma=SHORT_MA)
            board.run(31, pack_ma=0)
        board.link.ask("RESTART")
        board.simulated.run(2)
        assert not power_cut(board, battery=True)["discharge_on"]
        assert power_cut(board)["discharge_on"]


def test_a_damaged_log_does_not_stop_the_pack():
    files = {"state_log_a": b"EVS 1", "state_log_b": b""}
    with closing(Board("pico-dual-flyback-6s", files=files)) as board:
        assert board.status()["discharge_on"] and not board.status()["faults"]


def test_adding_a_memory_chip_keeps_the_balancer_on(tmp_path):
    with closing(Board(PYBOARD, settings={"balancing": False})) as old:
        old.link.ask('SET {"balancing":true}')
        old.run(1)
    files = {name: data for name, data in old.simulated.files.items() if name.startswith("state")}
    path = with_memory(PYBOARD, "fram", tmp_path)
    with closing(Board(path, files=files, settings={"balancing": False})) as new:
        assert new.status()["enabled"]


def test_ten_years_of_hard_use_fit_an_eeprom(tmp_path):
    steps = ["Discharge at 1C for 30 minutes", "Charge at 1C for 30 minutes"]
    keys = {"board": with_memory(PYBOARD, "eeprom", tmp_path), "pack": {"soc_pct": 75}}
    scenario = load_scenario({"steps": steps, "repeat": 12, "step_s": 10, "policy": "none"} | keys)
    spec = board_config(scenario.board, scenario.cell, scenario.firmware)["hardware"]["memory"]
    chip, writes = RamFiles(), []
    chip.save_every_s, chip.write = spec["save_every_s"], lambda name, data: writes.append(name)

    class WithChip(Target):
        def reset(self):
            self.controller = Controller(self.firmware.config, self.files, RamFiles(), chip)
            self.bms = self.controller.bms

    result = simulate(scenario, target=WithChip())
    most = max(map(writes.count, set(writes))) - 20  # less what a start may spend at once
    assert most > 100 and most * 3653 * 86400 / result.duration_s < Eeprom.ENDURANCE_CYCLES


@pytest.mark.parametrize("kind", ["fram", "eeprom"])
def test_a_cut_at_any_byte_of_a_chip_leaves_the_old_record_or_the_new(kind, tmp_path):
    with closing(Board(with_memory(PYBOARD, kind, tmp_path))) as board:
        chip, machine = board.wiring.memory, board.simulated.peripherals
        i2c = machine.modules(None)["machine"].I2C(1, 400_000, 5000)

    def sleep_us(time_us):
        machine.time_s += time_us * 1e-6

    def opened():
        files = ChipFiles(MemoryChip(i2c, sleep_us, board.simulated.spec["memory"]))
        record = Record(files, "state")
        return files, record, record.load()

    def save(content):
        files, record, _ = opened()
        record.save(content)
        while files.busy:
            began_s = machine.time_s
            files.work()
            assert machine.time_s - began_s < 0.03  # of a tick

    chip.brown_out()
    old, new = {"pad": "x" * 150}, {"pad": "y" * 140}
    save(old)
    before, outcomes = bytes(chip.contents), []
    for cut in range(200):
        chip.contents[:], chip.cut_after_bytes = before, cut
        try:
            save(new)
        except OSError:
            assert chip.cut_after_bytes is None
        chip.brown_out()
        chip.cut_after_bytes = None
        outcomes.append(opened()[2])
    assert all(outcome in (old, new) for outcome in outcomes)
    assert (outcomes[0], outcomes[-1]) == (old, new)
