from dataclasses import replace
from random import Random

import numpy as np
import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.files.cell import load_cell
from evencell_sim.files.logs import read_log
from evencell_sim.run import Run
from evencell_sim.studies.replay import replay
from evencell_sim.targets import Target, open_target
from support import Rig, data_path, names, need_micropython

pytestmark = pytest.mark.slow

PANASONIC, A123 = "panasonic-18650pf", "a123-26650"


def mean(scores, key):
    return np.mean([score[key] for score in scores])


def deep_cycle(top_v, bottom_v):
    charge = [f"Charge at C/2 until {top_v} V", f"Hold at {top_v} V until C/20"]
    return [*charge, "Rest for 20 min", f"Discharge at C/2 until {bottom_v} V", "Rest for 20 min"]


def from_row(log, row):
    return replace(log, **{k: v[row:] for k, v in vars(log).items() if isinstance(v, np.ndarray)})


@pytest.mark.parametrize(
    ("cell", "name", "targets"),
    [
        (PANASONIC, "panasonic_18650pf/drive_la92_10c.csv", (0.5, 0.7, 0.7)),
        (PANASONIC, "panasonic_18650pf/drive_us06_0c.csv", (1, 2, 2.5)),
        ("lg-18650hg2", "lg_18650hg2/drive_us06_10c.csv", (0.5, 0.7, 0.7)),
        (A123, "a123_26650_lfp/drive_dyn20_25c.csv", (1.5, 3, 5)),
    ],
)
def test_measured_drive_cycles_meet_the_targets_inside_the_band(cell, name, targets):
    kind, log = load_cell(cell), read_log(data_path(name))
    error_a = kind.capacity_ah / 50
    offset = replace(log, current_a=log.current_a + error_a)
    blind = [(from_row(log, len(log.time_s) * n // 6), None, None) for n in range(1, 5)]
    starts = [(log, 100.0, None)], [(offset, 100.0, error_a)], blind
    for runs, target in zip(starts, targets, strict=True):
        scores = [replay(part, kind, pct, current_error_a=a).score(part) for part, pct, a in runs]
        assert mean(scores, "rmse_pct") <= target and mean(scores, "inside_band_pct") >= 90


@pytest.mark.parametrize(
    ("cell", "capacity_ah", "name", "misfit"),
    [
        (A123, 1.052, "calce_a123_lfp/drive_us06_20c.csv", True),
        (A123, 2.075, "about_energy_lfp/drive_25c.csv", True),
        (PANASONIC, 2.78, "lg_18650hg2/drive_*.csv", True),
        (PANASONIC, None, "panasonic_18650pf/drive_mixed1_25c.csv", False),
    ],
)
def test_a_borrowed_cell_file_does_not_ruin_a_true_start_and_is_named(
    cell, capacity_ah, name, misfit
):
    logs = [read_log(path) for path in data_path("").glob(name)]
    estimates = [replay(log, load_cell(cell, capacity_ah), 100.0) for log in logs]
    scores = [estimate.score(log) for estimate, log in zip(estimates, logs, strict=True)]
    assert mean(scores, "rmse_pct") <= 2 and mean(scores, "inside_band_pct") >= 90
    assert any("evencell fit" in str(estimate.notes) for estimate in estimates) == misfit


def test_a_wrong_start_does_not_outlast_an_empty_cell():
    log = read_log(data_path("calce_a123_lfp/drive_us06_20c.csv"))
    estimate = replay(from_row(log, len(log.time_s) // 2), load_cell(A123, 1.052), 90.0)
    assert log.soc_ref[-1] < 0.02 and estimate.soc_pct[-1, 0] < 15


def test_the_estimator_never_sees_the_reference_and_agrees_on_micropython():
    need_micropython()
    kind, log = load_cell(PANASONIC), read_log(data_path("panasonic_18650pf/drive_us06_25c.csv"))
    with open_target("micropython", None) as target:
        blind = replay(replace(log, soc_ref=None), kind, target=target)
    assert blind.soc_pct == pytest.approx(replay(log, kind).soc_pct, abs=0.011)


def test_a_blind_start_on_the_lfp_plateau_says_that_it_does_not_know():
    result = simulate(
        "demo", policy="none", steps=["Rest for 10 min"], pack={"cell": A123, "soc_pct": 52}
    )
    assert min(result.soc_sigma_pct) > 8


@pytest.mark.parametrize(("cell", "top_v", "bottom_v"), [(PANASONIC, 4.2, 3.0), (A123, 3.6, 2.6)])
def test_three_deep_cycles_teach_capacity_resistance_and_offset(cell, top_v, bottom_v):
    capacities = [load_cell(cell).capacity_ah * share for share in (1, 0.93, 1.05, 0.97, 0.9, 0.95)]
    pack = {
        "cell": cell,
        "soc_pct": 50,
        "capacity_ah": capacities,
        "resistance_scale": [1, 1.3, 0.8, 1, 1, 1],
    }
    steps = deep_cycle(top_v, bottom_v)
    keys = {"policy": "none", "step_s": 5, "repeat": 3, "sensors": {"current_offset_a": 0.03}}
    target = Target()
    result = Run(load_scenario("demo", steps=steps, pack=pack, **keys), target).play()
    assert result.capacity_estimate_ah == pytest.approx(capacities, rel=0.02)
    usual, high, low = result.status["resistance_pct"][:3]
    # A few gentle steps in the load give the direction, not the size.
    assert high / usual > 1.1 > 0.95 > low / usual
    assert result.status["offset_ma"] == pytest.approx(30, abs=8)


@pytest.mark.parametrize("estimator", ["kalman", "counting"])
def test_a_full_charge_recalibrates_to_100(estimator):
    steps = ["Charge at C/2 until 3.6 V", "Hold at 3.6 V until C/30", "Rest for 1 min"]
    result = simulate(
        "demo",
        policy="none",
        estimator=estimator,
        steps=steps,
        pack={"cell": A123, "soc_pct": 55},
        step_s=5,
    )
    assert result.soc_estimate_pct == pytest.approx([100] * 6, abs=0.1)
    if estimator == "counting":  # the filter is there already, and needs no jump
        assert "recalibrated" in names(result)


@pytest.mark.parametrize(("cell", "top_v", "bottom_v"), [(PANASONIC, 4.2, 3.0), (A123, 3.6, 2.6)])
def test_cells_of_70_percent_are_learned(cell, top_v, bottom_v):
    capacity_ah = 0.7 * load_cell(cell).capacity_ah
    steps = deep_cycle(top_v, bottom_v)
    scenario = {"board": "pico-dual-flyback-6s", "steps": steps, "step_s": 20, "repeat": 4}
    result = simulate(scenario, pack={"cell": cell, "soc_pct": 50, "capacity_ah": capacity_ah})
    assert result.capacity_estimate_ah == pytest.approx([capacity_ah] * 6, rel=0.02)


@pytest.mark.parametrize("offset_a", [-0.4, 0.4])
@pytest.mark.long
def test_a_standing_offset_is_found_on_the_plateau_and_not_counted_for_days(offset_a):
    scenario = {"board": "pico-home-16s", "policy": "none", "step_s": 60}
    keys = {"pack": {"soc_pct": 55}, "sensors": {"current_offset_a": offset_a}}
    start, end = (simulate(scenario, steps=[f"Rest for {t}"], **keys) for t in ("1 h", "48 h"))
    # Counted, it would come to 6.9 points.
    assert end.soc_estimate_pct == pytest.approx(start.soc_estimate_pct, abs=1.5)
    assert end.status["offset_ma"] == pytest.approx(1000 * offset_a, abs=20)


def test_a_small_real_load_is_not_taken_for_an_offset():
    scenario = {"board": "pico-home-16s", "policy": "none", "step_s": 60}
    result = simulate(scenario, steps=["Discharge at 0.1 A for 6 hours"], pack={"soc_pct": 55})
    assert abs(result.status["offset_ma"]) < 20


def test_cells_that_rest_above_their_curve_stay_full():
    rig = Rig([4210, 4201, 4204, 4208, 4200, 4206], policy="none")
    rig.run(36000, 60000)
    assert min(rig.bms.estimator.soc_pct()) > 98


@pytest.mark.parametrize(("verb", "key"), [("Discharge", "empty_in_s"), ("Charge", "full_in_s")])
def test_status_says_how_long_and_how_much_is_left(verb, key):
    keys = {"policy": "none", "pack": {"soc_pct": 60}, "step_s": 10}
    status = simulate("demo", steps=[f"{verb} at C/10 for 5 minutes"], **keys).status
    until = "0% SOC" if verb == "Discharge" else "99.5% SOC"
    rest = simulate(
        "demo", steps=[f"{verb} at C/10 for 5 minutes", f"{verb} at C/10 until {until}"], **keys
    )
    assert status[key] == pytest.approx(rest.steps[1]["duration_s"], rel=0.04)
    assert [status["empty_in_s"], status["full_in_s"]].count(None) == 1
    if verb == "Discharge":
        assert status["energy_mwh"] == pytest.approx(-1000 * rest.steps[1]["energy_wh"], rel=0.04)


@pytest.mark.parametrize("seed", range(4))
def test_no_readings_break_the_filter(seed):
    """An exception here would stop protection too."""
    random = Random(seed)
    cell = random.choice([PANASONIC, A123, "lg-4400", "valence-ifr18650"])
    rig = Rig(3300, policy="planner", pack={"cell": cell})
    for _ in range(150):
        level_mv, spread_mv = random.randint(2300, 4200), random.choice([0, 2, 30, 280])
        readings = {
            "cell_mv": [level_mv + random.randint(0, spread_mv) for _ in range(6)],
            "pack_ma": random.choice([0, 1, -1]) * random.choice([3, 300, 3000, 60000]),
            "cell_dc": [random.randint(-300, 700)] * 4,
        }
        rig.run(random.choice([60, 600]), random.choice([20000, 60000]), **readings)
        estimator = rig.bms.estimator
        assert all(0 <= pct <= 100 for pct in estimator.soc_pct() + estimator.sigma_pct)
        assert all(0 < mah < 2 * rig.bms.cell.capacity_mah for mah in estimator.capacity_mah)
