"""How other BMSs have failed their users: clocks that wrap."""

from contextlib import closing
from types import SimpleNamespace

import pytest

from evencell.programs.live import App
from evencell_hal.board import Board as AnyBoard
from evencell_sim import load_scenario
from evencell_sim.world.world import World
from firmware.packs import UNEVEN_MV
from rigs import Board

pytestmark = pytest.mark.slow

WRAP_MS = 2**30  # the period of MicroPython's ticks_ms


def test_a_board_behaves_the_same_across_the_tick_wrap():
    statuses = []
    for start_ms in (0, WRAP_MS - 7000):
        with closing(Board("pico-dual-flyback-6s", UNEVEN_MV, start_ms)) as board:
            statuses.append(board.run(10, pack_ma=-1000))
    assert statuses[0] == statuses[1] and statuses[0]["balance_ma"]


@pytest.mark.long
def test_sixty_days_of_the_real_loop_cross_the_wrap_four_times(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pack = {"cell": "lg-4400", "capacity_ah": 4.4, "soc_pct": 50}
    scenario = load_scenario("forward", policy="none", pack=pack)
    world, clock = World(scenario), SimpleNamespace(ms=0)

    class Pack(AnyBoard):
        sample = staticmethod(world.sample)

        def drive(self, drive):
            world.step(drive, 0.15 if world.time_s % 86400 < 43200 else -0.15, 60.0)

    def read_byte(timeout_ms):
        clock.ms += timeout_ms
        if clock.ms >= 60 * 86_400_000:
            raise TimeoutError
        return -1

    port = SimpleNamespace(
        read_byte=read_byte,
        ticks_ms=lambda: clock.ms % WRAP_MS,
        ticks_add=lambda a, b: (a + b) % WRAP_MS,
        ticks_diff=lambda a, b: (a - b + WRAP_MS // 2) % WRAP_MS - WRAP_MS // 2,
        watchdog=lambda: SimpleNamespace(feed=int),
        collect=int,
        flush_files=int,
        backup_ram=int,
    )
    app = App(port, Pack(), scenario.firmware.config | {"tick_ms": 60_000}, None)
    with pytest.raises(TimeoutError):
        app.run()
    bms = app.controller.bms
    assert clock.ms // WRAP_MS == 4 and bms.events.time_s == 60 * 86400 - 60
    assert bms.estimator.soc_pct()[0] == pytest.approx(world.cells[0].soc_pct, abs=2)
    assert bms.drive.discharge_on and [row for row in bms.events.since(0) if row[2]] == []
