"""What a release offered still works, and what users stored with it still opens.

Each folder here is named for a released commit, and holds what that release wrote.
"""

import json
from contextlib import closing
from pathlib import Path

import pytest

from evencell_sim import simulate
from evencell_sim.targets.linked import read_events
from evencell_tools.device.calibration import read_settings
from released.interface import breaks
from rigs import Board

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
# The folder of each board's records, the board, and the SOC of the cells when they were written.
RECORDS = [
    ("stored", "pico-dual-flyback-6s", 70),
    ("pyboard-forward-4s", "pyboard-forward-4s", [5, 14, 8, 20]),
    ("pyboard-shared-flyback-4s", "pyboard-shared-flyback-4s", [8, 20, 9, 14]),
]
PICO_SETTINGS = {
    "balancing": True,
    "restart_s": 45,
    "current_offset_ma": 12,
    "channel2_offset_mv": 3,
    "cell_over_trip_mv": 4230,
}


@each_release
def test_every_released_name_argument_and_flag_is_still_offered(release):
    assert list(breaks(json.loads((release / "interface.json").read_text()))) == []


def test_the_check_notices_each_kind_of_break():
    python = {"evencell.bms:Gone": [], "evencell.bms:Bms.tick": ["self", "sample"]}
    commands = {"sim": ["--gone"], "gone": []}
    assert len(list(breaks({"python": python, "commands": commands}))) == 4


@each_release
@pytest.mark.parametrize(("folder", "name", "soc_pct"), RECORDS)
def test_a_boards_records_open_whole(release, folder, name, soc_pct):
    expected = json.loads((release / folder / "expected.json").read_text())
    files = {path.name: path.read_bytes() for path in (release / folder).glob("state_*")}
    keys = {"pack": {"soc_pct": soc_pct}, "settings": {"balancing": False}}
    with closing(Board(name, files=files, **keys)) as board:
        for _ in range(2):  # and once more, when this release has written its own beside them
            status, events = board.status(), read_events(board.link, 0)
            settings = {name: row[0] for name, row in read_settings(board.link).items()}
            assert settings | expected.get("settings", PICO_SETTINGS) == settings
            assert status["soc_bp"] == pytest.approx(expected["soc_bp"], abs=100)
            assert [fault for fault in expected["faults"] if fault not in status["faults"]] == []
            assert [row for row in expected["events"] if row not in events] == []
            board.simulated.interrupt("reset")
            board.run(2)


@each_release
def test_a_state_in_a_pyboards_backup_ram_opens(release):
    folder = release / "pyboard-forward-4s"
    copies = [(folder / name).read_bytes() for name in ("backup_a", "backup_b")]
    ram = b"".join((copy + b"\0").ljust(2048, b"?") for copy in copies)
    newest = max((json.loads(copy.split(b" ", 4)[4]) for copy in copies), key=lambda s: s["time_s"])
    keys = {"pack": {"soc_pct": [5, 14, 8, 20]}, "settings": {"balancing": False}}
    with closing(Board("pyboard-forward-4s", backup_ram=ram, **keys)) as board:
        assert board.status()["soc_bp"] == pytest.approx(newest["soc_bp"], abs=100)
        assert board.status()["time_s"] >= newest["time_s"]


@each_release
def test_the_starter_files_run(release):
    stored = release / "stored"
    result = simulate(
        stored / "scenario.toml",
        board=str(stored / "board.toml"),
        policy=str(stored / "policy.py"),
        pack={"cell": str(stored / "cell.toml")},
        steps=["Rest for 1 minute"],
        repeat=1,
    )
    assert not result.violations and result.duration_s == 60
