import pytest

from evencell_sim import simulate
from evencell_sim.targets import Target

pytestmark = pytest.mark.slow


def test_a_one_second_step_agrees_with_a_tenth():
    steps = ["Rest for 10 minutes", "Discharge at 1C until 3.6 V"]
    quiet = {"voltage_noise_mv": 0, "current_noise_a": 0}  # noise alone parts two runs by 2 %
    coarse, fine = (simulate("demo", steps=steps, step_s=s, sensors=quiet) for s in (1, 0.1))
    assert coarse.duration_s == pytest.approx(fine.duration_s, rel=0.01)
    assert coarse.balancer == pytest.approx(fine.balancer, rel=0.01)
    assert coarse.soc_pct == pytest.approx(fine.soc_pct, rel=0.01)


def test_the_trace_stays_bounded():
    result = simulate(
        "forward",
        policy="none",
        steps=["Rest for 6 days"],
        step_s=60,
        quiet_step_s=0,
        pack={"soc_pct": 50},
    )
    assert 1500 <= len(result.trace) <= 3000 and result.trace[-1].time_s == 6 * 86400


@pytest.mark.parametrize("swing_c", [0, 12])
def test_a_quiet_rest_takes_few_steps_and_ends_where_the_usual_steps_do(swing_c):
    pack = {"soc_pct": [60, 62, 61, 60], "self_discharge_pct_month": [2, 5, 3, 4]}
    pack |= {"cell": "panasonic-18650pf", "nominal_ah": 100, "daily_swing_c": swing_c}
    scenario = {"board": "pico-shared-flyback-4s", "policy": "planner", "pack": pack}
    scenario |= {"steps": ["Rest for 5 days", "Discharge at C/10 for 1 minute"], "step_s": 60}
    steps = []

    class Counting(Target):
        def tick(self, sample, elapsed_ms):
            steps[-1] += 1
            return super().tick(sample, elapsed_ms)

    results = []
    for quiet_step_s in (0, 3600):
        steps.append(0)
        results.append(simulate(scenario, target=Counting(), quiet_step_s=quiet_step_s))
    usual, quick = results
    assert steps[1] < steps[0] / 3 and not (quick.violations or quick.outages)
    assert quick.soc_pct == pytest.approx(usual.soc_pct, rel=0.01)
    assert quick.soc_estimate_pct == pytest.approx(usual.soc_estimate_pct, rel=0.01)
    assert quick.usable_wh == pytest.approx(usual.usable_wh, rel=0.01)
