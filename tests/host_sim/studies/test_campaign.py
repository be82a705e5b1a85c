import pytest

from evencell_sim.studies.campaign import run_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_a_slice_of_the_campaign_has_no_violation(first):
    assert {
        seed: found for seed in range(first, first + 20) if (found := run_case((seed, ())))
    } == {}


@pytest.mark.parametrize("seed", [520, 1612])
def test_bleeding_a_nearly_full_pack_under_charge_keeps_to_the_heat_limit(seed):
    assert run_case((seed, ())) == []


@pytest.mark.parametrize("rule", ["cell_over", "cell_under", "charge_cold"])
@pytest.mark.long
def test_the_campaign_fails_with_a_protection_broken(rule):
    assert any(run_case((seed, (rule,))) for seed in range(400))
