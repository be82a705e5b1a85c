import pytest

from evencell_sim import simulate
from evencell_sim.studies.lives import KINDS, draw_life, live


@pytest.mark.long
@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_a_life_of_each_kind_has_no_violation_and_no_outage(seed):
    life = live((seed, None))
    assert life.violations == life.outages == [] and life.share_pct > 90


@pytest.mark.slow
def test_lives_last_two_weeks_on_every_published_circuit_with_cells_down_to_60_percent():
    lives = [draw_life(seed) for seed in range(30)]
    days = [life.file.repeat * sum(s.duration_s for s in life.steps) / 86400 for life in lives]
    weakest = min(min(life.file.pack.capacity_ah) / life.cell.capacity_ah for life in lives)
    assert days == pytest.approx([14] * 30, abs=0.2) and 0.6 <= weakest < 0.65
    assert len({life.board.name for life in lives if life.name == "life-bench"}) == 6


FIRST_DISCHARGES = {
    4006: "pulses on an empty cell",
    4023: "a balancer that feeds an empty cell",
    4293: "a weak cell that looks half full",
    4426: "braking on a weak cell",
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", FIRST_DISCHARGES, ids=FIRST_DISCHARGES.values())
def test_a_cool_cell_that_runs_empty_unannounced_brings_no_false_report(seed):
    life = draw_life(seed)
    result = simulate(life, steps=[life.file.steps[0], "Rest for 2 hours"], repeat=1)
    assert result.violations == result.outages == []
    assert result.soc_estimate_pct == pytest.approx(result.soc_pct, abs=10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [6164, 7064], ids=["by its curve", "by its small capacity"])
def test_a_full_lfp_cell_that_sinks_onto_its_plateau_first_is_no_leak(seed):
    life = draw_life(seed)
    assert simulate(life, steps=life.file.steps[:2], repeat=1).outages == []


@pytest.mark.long
def test_a_charger_that_obeys_only_the_voltage_is_not_left_stalled_by_the_trim():
    life = draw_life(6160)
    assert simulate(life, steps=life.file.steps[:4], repeat=1).outages == []


@pytest.mark.long
def test_a_weak_cell_that_filled_unexpectedly_is_not_drained_in_the_next_discharge():
    assert live((10188, None)).share_pct > 97


@pytest.mark.long
def test_a_weak_lfp_cell_that_the_boards_own_draw_takes_down_a_step_first_is_no_leak():
    result = simulate(draw_life(11024), repeat=7)
    assert result.violations == result.outages == []
