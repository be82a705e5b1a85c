"""Ways round protection and memory that must stay shut."""

from contextlib import closing

import pytest

from evencell.storage.records import RamFiles, Record
from evencell_sim import InputError, simulate
from evencell_sim.targets.linked import read_events
from evencell_tools.device.calibration import read_settings
from firmware.packs import UNEVEN_MV
from rigs import Board
from support import Rig, names

NAME = "pico-dual-flyback-6s"


def test_a_pulse_ends_for_good():
    rig = Rig(UNEVEN_MV, policy="none")
    rig.bms.balancer.pulse(0, [0, 0, 0, 0, 0, -1])
    running = [bool(rig.run(0.5)) and rig.balancing for _ in range(160)]
    assert running[0] and not any(running[5:])


def test_a_cell_past_its_limit_at_boot_never_sees_a_closed_switch():
    rig = Rig(4400)
    assert [row[0] for row in rig.bms.events.since(0) if row[1:3] == ["cell_over", "trip"]] == [0]


def test_an_overload_that_resets_the_board_each_time_still_has_to_wait():
    resets = [{"kind": "reset", "at_s": 6 * n} for n in range(1, 7)]
    result = simulate(
        "demo", steps=["Rest for 40 s"], fault=[{"kind": "overload", "for_s": 40}, *resets]
    )
    assert names(result, "trip").count("discharge_surge") == 2


def test_new_wiring_does_not_inherit_leave_to_balance():
    with (
        closing(Board(NAME)) as old,
        closing(Board("pico-half-bridge-6s", settings={"balancing": False})) as new,
    ):
        old.link.ask('SET {"balancing":true,"restart_s":5}')
        old.run(1)
        new.simulated.files |= {k: v for k, v in old.simulated.files.items() if "settings" in k}
        new.simulated.interrupt("reset")
        assert not new.run(2)["enabled"]


@pytest.mark.parametrize(
    "change",
    [
        '"cell_over_warn_mv":365',
        '"stale_delay_ms":9000',
        '"current_offset_ma":4000',
        '"channel1_gain_ppm":-30000',
    ],
)
def test_settings_that_would_blind_protection_are_refused(change):
    with closing(Board(NAME)) as board, pytest.raises(InputError):
        board.link.ask(f"SET {{{change}}}")


def test_no_delay_can_be_made_longer():
    rig = Rig()
    settings = rig.bms.settings
    delays = [name for n in range(200) if (name := settings.name(n)).endswith("_delay_ms")]
    before = {name: value for name in delays if (value := settings.describe(name)[0])}
    settings.update(dict.fromkeys(before, 10000))
    assert {name: settings.describe(name)[0] for name in before} == before and len(before) > 12
    assert not rig.run(0.5, pack_ma=-70_000).discharge_on
    assert "discharge_surge_delay_ms" in [row[2] for row in rig.bms.events.since(0)]


def test_released_settings_that_widen_a_protection_load_and_are_held():
    files = RamFiles()
    changes = {"discharge_surge_delay_ms": 10000, "restart_s": 45}
    changes |= {"discharge_surge_trip_ma": 155_000}  # under today's warning, but not that of then
    Record(files, "settings").save({"wiring": 0, "changes": changes})
    stored = {f"state_{name}": data for name, data in files.contents.items()}
    with closing(Board("pico-home-16s", files=stored)) as board:
        settings, events = read_settings(board.link), read_events(board.link, 0)
        assert [settings[name][0] for name in changes] == [320, 45, 155_000]
        assert ["setting_held", "discharge_surge_delay_ms", 0, 320] in [e[1:5] for e in events]
        assert not board.status()["faults"]


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_widest_calibration_hides_no_overcharge_and_no_deep_discharge(sign):
    settings = {f"channel{n}_gain_ppm": sign * 30000 for n in (1, 2, 3)}
    settings |= {f"channel{n}_offset_mv": -sign * 68 for n in (1, 2, 3)}
    true_mv = [14750, 14400, 14400] if sign < 0 else [9450, 9800, 9800]
    rig = Rig(12000, board="pico-coaxial-3m", policy="none", settings=settings)
    rig.sample.cell_mv = true_mv
    rig.sample.pack_mv = sum(true_mv) * (100 + 3 * sign) // 100  # as if that agreed with it
    rig.run(2.2)
    assert ("cell_over" if sign < 0 else "cell_under") in rig.events("trip")


@pytest.mark.parametrize("pack_ma", [4600, -6900])
def test_calibration_hides_no_over_current(pack_ma):
    settings = {"current_gain_ppm": -50000, "current_offset_ma": 400 if pack_ma > 0 else -400}
    drive = Rig(settings=settings).run(0.5, pack_ma=pack_ma)
    assert (drive.charge_on, drive.discharge_on) == (pack_ma < 0, pack_ma > 0)
