"""Which record is written when, and which copy is believed."""

import pytest

from evencell.rule import CLEAR
from evencell.storage.memory import Memory
from evencell.storage.records import RamFiles, Record
from evencell.storage.shelf import WHEN_ASKED
from support import Rig


class Disk(RamFiles):
    def __init__(self, contents=()):
        self.contents, self.written, self.is_full = dict(contents), [], False

    def write(self, name, data):
        if self.is_full:
            raise OSError(28)
        self.written.append(name[:-2])
        super().write(name, data)


class Saving:
    """A BMS of 4.4 Ah with its memory. It counts charge, and so believes any steady voltage."""

    def __init__(self, disk, every_s=60, backup=None, **keys):
        self.rig = Rig(policy="none", estimator="counting", **keys)
        self.bms, self.disk = self.rig.bms, disk
        self.memory = Memory(self.bms, disk, every_s, backup)

    def run(self, seconds, **readings):
        """Returns the kinds of record that reached the disk meanwhile."""
        self.disk.written = []
        for _ in range(seconds):
            self.rig.run(1, 1000, **readings)
            if self.memory.due(1000):
                self.memory.save()
        return self.disk.written

    def latched(self):
        return [name for name, _, trips in self.bms.protection.save() if not trips]


@pytest.fixture
def pack():
    saving = Saving(Disk())
    assert saving.run(20).count("state") == 1
    return saving


def test_a_resting_pack_is_not_saved_again(pack):
    assert pack.run(600) == []


def test_the_state_is_saved_before_a_reset_could_lose_a_point(pack):
    assert 5 <= pack.run(360, pack_ma=-2200).count("state") <= 7  # 5 points


def test_hard_use_is_saved_in_a_burst_and_then_once_a_minute():
    pack = Saving(Disk(), every_s=60)
    burst = sum(pack.run(300, pack_ma=ma).count("state") for ma in (-4200, 4200) * 4)
    later = sum(pack.run(300, pack_ma=ma).count("state") for ma in (-4200, 4200) * 4)
    assert burst > 60 and later == pytest.approx(40, abs=12)


def test_a_trip_is_logged_at_once_and_a_warning_is_not_worth_the_wear(pack):
    assert pack.run(10, cell_dc=[430] * 4) == []
    assert pack.run(3, cell_dc=[460] * 4) == ["log"]


def test_a_latch_is_saved_at_once(pack):
    pack.bms.protection.trip("channel_stuck", 2)
    assert pack.run(2) == ["state", "log"]
    assert Saving(Disk(pack.disk.contents)).latched() == ["channel_stuck"]


def test_a_planned_stop_saves_everything(pack):
    pack.memory.save_all()
    assert pack.disk.written[-2:] == ["state", "log"]


def test_a_failed_save_is_a_warning_until_that_record_is_saved(pack):
    pack.disk.is_full = True
    pack.memory.change_settings({"restart_s": 5})
    pack.run(2)
    assert "unsaved" in pack.rig.events("warning") and pack.memory.disk_state() == "unsaved"
    pack.disk.is_full = False
    pack.memory.change_settings({"restart_s": 6})
    assert "settings" in pack.run(2) and pack.memory.disk_state() == "saved"
    assert pack.bms.protection.rule("unsaved").state == CLEAR


def test_damaged_records_are_left_alone_until_the_user_clears_the_fault():
    pack = Saving(Disk({"state_a": b"noise", "state_b": b"noise"}))
    pack.memory.save_all()
    assert pack.run(20) == [] and pack.disk.contents["state_a"] == b"noise"
    pack.bms.clear()
    pack.memory.unlock()
    pack.memory.change_settings({"restart_s": 5})
    assert pack.run(8).count("state") >= 2


@pytest.mark.parametrize(("wiring", "balancing"), [(0, True), (1, False)])
def test_settings_come_back_but_leave_to_balance_only_on_the_same_wiring(wiring, balancing):
    disk = Disk()
    Record(disk, "settings").save(
        {"wiring": wiring, "changes": {"balancing": True, "restart_s": 5}}
    )
    values = Saving(disk, settings={"balancing": False}).bms.settings.values
    assert (values["balancing"], values["restart_s"]) == (balancing, 5)


@pytest.mark.parametrize("is_latched", [False, True])
def test_a_disk_that_is_written_on_command_is_rewritten_only_to_clear_its_latch(is_latched):
    first = Saving(Disk(), WHEN_ASKED, RamFiles())
    if is_latched:
        first.bms.protection.trip("channel_stuck", 2)
    first.memory.save_all()
    pack = Saving(Disk(first.disk.contents), WHEN_ASKED, RamFiles())
    pack.bms.clear()
    pack.memory.unlock()
    assert pack.run(3) == ["state"] * is_latched


def test_a_latch_that_reached_only_one_place_before_a_reset_reaches_the_other(pack):
    backup, before = RamFiles(), dict(pack.disk.contents)
    both = Saving(Disk(before), backup=backup)
    both.bms.protection.trip("channel_stuck", 2)
    both.run(10)
    again = Saving(Disk(before), backup=backup)
    again.run(5)
    assert Saving(Disk(again.disk.contents)).latched() == ["channel_stuck"]
