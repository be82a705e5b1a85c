"""A drive is kept while the readings are still, and never for a tick after it would do harm."""

import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.world.world import World

SPREAD = [60, 75, 66, 70] * 3


class Counted:
    """A BMS on made-up readings, with a count of the drives that its first stage works out."""

    def __init__(self, board, **keys):
        scenario = load_scenario({"board": board, "steps": ["Rest for 1 s"]} | keys)
        self.bms, self.sample, self.drives = scenario.firmware.boot(), World(scenario).sample(), 0
        self.sample.link_mv = self.sample.pack_mv
        converter = self.bms.balancer.stages[0].converter
        drive = converter.drive

        def counted(*arguments):
            self.drives += 1
            return drive(*arguments)

        converter.drive = counted
        self.ticks(40)

    def ticks(self, count):
        for _ in range(count):
            self.sample.pack_mv = self.sample.link_mv = sum(self.sample.cell_mv)
            self.bms.tick(self.sample, 100)
        return self.bms.balancer.expected_ma or [0] * len(self.sample.cell_mv)


@pytest.fixture
def ltc3300():
    return Counted("pico-ltc3300-12s", pack={"soc_pct": SPREAD})


def test_a_still_pack_has_its_drive_worked_out_once_for_each_decision(ltc3300):
    ltc3300.drives = 0
    assert any(ltc3300.ticks(100)) and 0 < ltc3300.drives <= 3


def test_a_cell_that_nears_its_limit_gets_no_more_from_the_next_tick(ltc3300):
    fed = ltc3300.ticks(1).index(max(ltc3300.ticks(1)))
    ltc3300.sample.cell_mv[fed] = ltc3300.bms.settings.rule("cell_over").warn - 1
    assert ltc3300.ticks(1)[fed] <= 0


def test_a_cell_that_creeps_up_within_the_noise_is_still_never_taken_past_its_limit():
    rig = Counted("pico-ltc3300-12s", pack={"soc_pct": SPREAD})
    fed, limit_mv = rig.ticks(1).index(max(rig.ticks(1))), rig.bms.settings.rule("cell_over").warn
    rig.sample.cell_mv[fed], ohm = limit_mv - 120, rig.bms.balancer.series_ohm
    while rig.sample.cell_mv[fed] < limit_mv:
        rig.sample.cell_mv[fed] += 1
        assert rig.sample.cell_mv[fed] + rig.ticks(1)[fed] * ohm <= limit_mv


@pytest.mark.parametrize("board", ["pico-ltc3300-12s", "pico-passive-12s", "pico-forward-12s"])
def test_a_load_that_takes_all_the_room_stops_the_drawing_in_the_same_tick(board):
    rig = Counted(board, pack={"soc_pct": SPREAD, "cell": "panasonic-18650pf"})
    assert min(rig.ticks(1)) < -50
    rig.sample.pack_ma = -rig.bms.settings.rule("discharge_current").warn * 100 // 102
    assert min(rig.ticks(1)) >= -1


def test_a_changed_setting_acts_on_the_next_tick(ltc3300):
    ltc3300.bms.settings.change({"pack_to_cell": False})
    ltc3300.ticks(1)
    assert [gates.then_mask for gates in ltc3300.bms.drive.gates] == [0]


@pytest.mark.slow
def test_a_board_that_defers_its_slow_work_balances_48_cells_as_the_host_does():
    scenario = load_scenario(
        {"board": "pico-ltc3300-48s", "steps": ["Rest for 45 s"], "step_s": 0.1},
        pack={"soc_pct": [soc + group for group in (0, 4, 1, 2) for soc in SPREAD]},
    )
    wired, host = simulate(scenario, target="wired"), simulate(scenario)
    assert wired.balancer["taken_wh"] == pytest.approx(host.balancer["taken_wh"], rel=0.05)
    assert wired.soc_estimate_pct == pytest.approx(host.soc_estimate_pct, abs=0.2)
    assert not (wired.violations or wired.status["faults"])
