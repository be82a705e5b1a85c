from dataclasses import replace

import numpy as np
import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.files.cell import load_cell
from evencell_sim.files.logs import read_log
from evencell_sim.run import Run
from evencell_sim.studies.replay import replay
from evencell_sim.targets import Target, open_target
from support import data_path, names, need_micropython

pytestmark = pytest.mark.slow

PANASONIC, A123 = "panasonic-18650pf", "a123-26650"


def from_row(log, row):
    return replace(log, **{k: v[row:] for k, v in vars(log).items() if isinstance(v, np.ndarray)})


@pytest.mark.parametrize(
    ("cell", "name", "targets"),
    [
        (PANASONIC, "panasonic_18650pf/drive_la92_10c.csv", (0.6, 0.6, 0.7)),
        (PANASONIC, "panasonic_18650pf/drive_us06_0c.csv", (2, 2, 3)),
        (A123, "a123_26650_lfp/drive_dyn20_25c.csv", (2, 4, 8)),
    ],
)
def test_measured_drive_cycles_meet_the_targets_inside_the_band(cell, name, targets):
    kind, log = load_cell(cell), read_log(data_path(name))
    offset = replace(log, current_a=log.current_a + kind.capacity_ah / 50)
    cases = [(log, 100.0), (offset, 100.0), (from_row(log, len(log.time_s) // 3), None)]
    for (part, soc0_pct), target in zip(cases, targets, strict=True):
        score = replay(part, kind, soc0_pct).score(part)
        assert score["rmse_pct"] <= target and score["inside_band_pct"] >= 90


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
    steps = [f"Charge at C/2 until {top_v} V", f"Hold at {top_v} V until C/20", "Rest for 20 min"]
    steps += [f"Discharge at C/2 until {bottom_v} V", "Rest for 20 min"]
    keys = {"policy": "none", "step_s": 5, "repeat": 3, "sensors": {"current_offset_a": 0.03}}
    target = Target()
    result = Run(load_scenario("demo", steps=steps, pack=pack, **keys), target).play()
    assert result.capacity_estimate_ah == pytest.approx(capacities, rel=0.02)
    high, low = result.status["resistance_pct"][1:3]
    assert high > 110 > 95 > low  # a few gentle steps in the load give the direction, not the size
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
