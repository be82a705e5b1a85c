import pytest

from evencell_sim import simulate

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
        "forward", policy="none", steps=["Rest for 6 days"], step_s=60, pack={"soc_pct": 50}
    )
    assert 1500 <= len(result.trace) <= 3000 and result.trace[-1].time_s == 6 * 86400
