import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evencell_sim import load_scenario
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.targets import Target
from evencell_sim.world.world import World


@pytest.mark.parametrize("board", shipped("board"))
@settings(max_examples=6)
@given(data=st.data())
@pytest.mark.slow
def test_charge_and_energy_are_conserved(board, data):
    cells = load_board(board).cells
    rng = data.draw(st.randoms(use_true_random=False))
    socs = [8.0, 92.0] + [rng.uniform(15, 90) for _ in range(min(cells, 12) - 2)]
    rng.shuffle(socs)
    socs = (socs * cells)[:cells]
    keys = {"pack": {"soc_pct": socs}, "parts": {"supply_w": 0.3}}
    scenario = load_scenario({"board": board, "steps": ["Rest for 1 s"]} | keys)
    world, target = World(scenario), Target()
    target.start(scenario.firmware)
    pack_a = rng.choice([0, 0, -0.2, 0.2]) * scenario.cell.capacity_ah
    into_as, into_cells_ws = [0.0] * cells, 0.0
    for _ in range(60):
        supply_a = 0.3 / sum(world.volts)
        world.step(target.tick(world.sample(), 1000), pack_a, 1.0)
        for n in range(cells):
            into_as[n] += world.pack_a + world.balance_a[n] - supply_a
            into_cells_ws += world.volts[n] * (world.pack_a + world.balance_a[n])

    for cell, start_pct, charge_as in zip(world.cells, socs, into_as, strict=True):
        stored_as = (cell.soc_pct - start_pct) * 36 * cell.capacity_ah
        assert stored_as + cell.lost_as == pytest.approx(charge_as, abs=1e-6)
    # The losses are summed part by part, so they are a check on the currents.
    tolerance_ws = 0.005 * world.taken_ws + 1e-9
    assert world.taken_ws - world.delivered_ws == pytest.approx(world.lost_ws, abs=tolerance_ws)
    supplied_ws = world.pack_ws + world.mains_ws - world.lost_ws
    tolerance_ws += 0.005 * world.taken_ws + 0.001 * abs(world.pack_ws)
    assert into_cells_ws == pytest.approx(supplied_ws, abs=tolerance_ws)
