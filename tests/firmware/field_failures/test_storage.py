"""How other BMSs have failed their users: records that wear out or go bad."""

from contextlib import closing
from types import SimpleNamespace

import pytest

from evencell.storage.records import Record
from evencell_sim import InputError
from failures import watch
from rigs import Board


def test_hard_use_saves_no_more_than_once_a_minute():
    steps = ["Discharge at 5 A for 40 minutes", "Charge at 4 A for 50 minutes"]
    result, target = watch("demo", steps=steps, repeat=4, step_s=5, pack={"soc_pct": 90})
    assert 100 < len(target.saves) <= result.duration_s / 60 + 41


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data.replace(b"EVS 1", b"EVS 2"),
        lambda data: data[:-3],
        lambda data: None,
    ],
    ids=["newer", "damaged", "out of range"],
)
def test_unusable_settings_keep_the_outputs_off_until_the_user_gives_them_up(spoil):
    with closing(Board("pico-dual-flyback-6s")) as board:
        board.link.ask('SET {"cell_over_trip_mv":4240}')
        board.run(1)
        files = board.simulated.files
        for name in ("state_settings_a", "state_settings_b"):
            files[name] = spoil(files[name])
        if files[name] is None:
            store = SimpleNamespace(write=lambda name, data: files.update({f"state_{name}": data}))
            record = Record(store, "settings")
            for _ in "ab":
                record.save({"wiring": 0, "changes": {"cell_over_trip_mv": 9000}})
        spoiled = dict(files)
        board.simulated.interrupt("reset")
        assert board.run(20)["faults"] == [["storage", "latched", 0]] and board.all_low()
        with pytest.raises(InputError, match="clear that fault"):
            board.link.ask('SET {"restart_s":5}')
        assert files == spoiled
        board.link.ask("CLEAR")
        assert board.run(8)["discharge_on"]


def test_a_pyboard_keeps_its_soc_in_backup_ram_and_spares_its_flash():
    with closing(Board("pyboard-forward-4s", policy="none", estimator="counting")) as board:
        board.run(10)
        files = dict(board.simulated.files)
        before = board.run(120, pack_ma=-2000)["soc_bp"][0]
        assert board.simulated.files == files
        board.simulated.interrupt("reset")
        assert board.run(1, pack_ma=0)["soc_bp"][0] == pytest.approx(before, abs=100)
