"""How other BMSs have failed their users: an SOC that cannot be trusted."""

from itertools import pairwise

import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.run import Run
from evencell_sim.targets import Target
from failures import first, watch
from support import names

pytestmark = pytest.mark.slow

LFP = {"cell": "a123-26650"}


def test_a_reset_of_a_loaded_lfp_pack_keeps_its_soc():
    keys = {"pack": {"soc_pct": 100}, "fault": [{"kind": "reset", "at_s": 1530}]}
    result, target = watch(steps=["Rest for 1 min", "Discharge at 20 A for 26 minutes"], **keys)
    assert result.soc_pct[0] == pytest.approx(83, abs=1)
    assert result.soc_estimate_pct == pytest.approx(result.soc_pct, abs=2)
    assert min(frame.soc for frame in target.sent) >= 81


def test_a_stored_soc_is_dropped_after_a_pack_swap():
    target = Target()
    Run(load_scenario("demo", steps=["Rest for 1 min"]), target).play()
    target.start = lambda firmware: target.reset()
    swapped = load_scenario("demo", steps=["Rest for 1 min"], pack={"soc_pct": 25})
    result = Run(swapped, target).play()
    assert "soc_dropped" in names(result)
    assert result.soc_estimate_pct == pytest.approx([25] * 6, abs=1)


def test_soc_does_not_leap_when_charging_begins():
    steps = ["Discharge at 1C for 20 min", "Rest for 20 min", "Charge at C/2 for 20 min"]
    result = simulate("demo", steps=steps, policy="none", pack={"cell": "panasonic-18650pf"})
    for a, b in pairwise(result.trace[1:]):
        leap = b.soc_estimate_pct[0] - a.soc_estimate_pct[0] - (b.soc_pct[0] - a.soc_pct[0])
        assert abs(leap) < 0.5


@pytest.mark.long
def test_thirty_days_that_never_fill_stay_inside_the_reported_band():
    steps = [
        "Charge at C/10 until 70% SOC",
        "Rest for 8 hours",
        "Discharge at C/10 until 30% SOC",
        "Rest for 8 hours",
    ]
    keys = {"pack": LFP | {"soc_pct": 30}, "sensors": {"current_offset_a": 0.003}, "step_s": 60}
    result = simulate("forward", steps=steps, policy="none", repeat=30, **keys)
    rows = zip(result.soc_estimate_pct, result.soc_pct, result.soc_sigma_pct, strict=True)
    assert all(abs(estimate - truth) < 1.96 * sigma < 20 for estimate, truth, sigma in rows)


@pytest.mark.parametrize("error_v", [0.0, -0.05])
@pytest.mark.long
def test_a_charge_ends_at_exactly_100_even_on_a_low_charger_and_raises_no_alarm(error_v):
    steps = ["Charge at 25 A for 4 hours", "Discharge at 10 A for 20 s"]
    result, target = watch(
        steps=steps,
        step_s=2,
        inverter={"voltage_error_v": error_v},
        sensors={"current_noise_a": 0.3},
    )
    after = [frame for frame in target.sent if frame.time_s > first(result, "full")["time_s"] + 5]
    assert {frame.soc for frame in after} == {100}
    assert after[-1].charge_a == 0 < after[-1].discharge_a
    assert {frame.alarms for frame in target.sent} == {bytes(4)}
