import pytest

from evencell_sim import simulate
from evencell_sim.studies.campaign import run_case, run_kit_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_a_slice_of_the_campaign_has_no_violation_or_outage(first):
    seeds = range(first, first + 20)
    assert {seed: found for seed in seeds if (found := run_case((seed, ())))} == {}


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 16, 4))
def test_a_slice_of_the_campaign_passes_through_the_kits_drivers(first):
    assert [found for seed in range(first, first + 4) if (found := run_kit_case(seed))] == []


HARD_CASES = {
    201: "a load step on a half-bridge",
    393: "a diode",
    404: "tap wires",
    804: "a cold cell",
    1557: "pulses",
    2283: "a source whose level is a little low",
    2354: "an offset on a deep cell",
    4198: "a chill at a load step",
    5081: "a sag too deep to be believed",
    7599: "an over-current through a reversed shunt",
    10368: "an offset that a frozen monitor holds",
    12262: "an inverter that takes 0 A for no limit",
    15290: "a half-empty module that reads full for a while",
    20002: "a reset soon after a peak of current has tripped",
    20581: "a balancer that draws on a cold cell near empty",
    20673: "currents that all but cancel in an empty cell",
    21422: "a heavy load through a reversed shunt from the start",
    50163: "a charge that takes a deeply frozen cell past any plausible voltage",
    50663: "a dead channel of a converter that cannot leave it out",
    60201: "a sound channel whose cell is far fuller than a nearly empty pack's mean",
    80934: "a balancer that goes on feeding a cell whose reading has frozen",
    81269: "a surge of charge through a reversed shunt, which takes several ticks to tell",
    81675: "a sag so deep that its first reading is implausible",
    108068: "a reset within a pulse of a deep cell's trickle",
}


@pytest.mark.parametrize("seed", HARD_CASES, ids=HARD_CASES.values())
def test_a_hard_case_of_the_campaign_passes(seed):
    assert run_case((seed, ())) == []


@pytest.mark.parametrize("soc_pct", [90, 97])
def test_bleeding_a_nearly_full_pack_under_charge_keeps_to_the_heat_limit(soc_pct):
    pack = {"soc_pct": [soc_pct - 12] + [soc_pct] * 11, "temperature_c": 5}
    steps = ["Rest for 20 s", "Charge at 3 A for 150 s"]
    result = simulate("passive", steps=steps, pack=pack)
    assert result.balancer["taken_wh"] > 0 and not result.violations


@pytest.mark.parametrize(
    "rule", ["cell_over", "cell_under", "charge_cold", "charge_on", "discharge_on"]
)
@pytest.mark.long
def test_the_campaign_fails_with_a_protection_broken(rule):
    assert any(run_case((seed, (rule,))) for seed in range(400))


def test_a_peak_of_discharge_straight_after_one_of_charge_gets_less_time():
    assert run_kit_case(17048) == []
