import pytest

from evencell_sim import load_scenario
from evencell_sim.world.world import World


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_parts_differ_within_their_tolerances_and_exact_ones_do_not(seed):
    scenario = load_scenario("solar", board="pico-ltc3300-12s", seed=seed)
    for exact in (False, True):
        world = World(scenario.changed(parts={"exact": exact}))
        errors_v = [
            [true - told for true, told in zip(cell.kind.ocv_v, scenario.cell.ocv_v, strict=True)]
            for cell in world.cells
        ]
        assert max(abs(error) for row in errors_v for error in row) <= 0.0151 * (not exact)
        assert (len({row[10] for row in errors_v}) == 1) == (len(set(errors_v[0])) == 1) == exact
        share = world.stages[0][1].spec.primary_uh / 6.8
        assert 0.8 <= share <= 1.2 and (share == 1) == exact
