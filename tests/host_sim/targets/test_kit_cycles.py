"""The boards that can be bought, through their drivers and their chips' models."""

import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.files.board import load_board
from evencell_sim.studies.lives import KIT_LIVES
from support import names


@pytest.mark.long
@pytest.mark.parametrize("name", dict.fromkeys(board for board, _, _ in KIT_LIVES))
def test_a_full_charge_and_discharge_give_what_they_give_without_the_chips(name):
    cell = load_board(name).default_cell()
    steps = [
        f"Charge at C/2 until {cell.full_v} V",
        f"Hold at {cell.full_v} V until C/20",
        f"Discharge at C/2 until {cell.empty_v + 0.1:.1f} V",
    ]
    scenario = load_scenario({"board": name, "steps": steps, "step_s": 10}, pack={"soc_pct": 30})
    result, host = simulate(scenario, target="drivers"), simulate(scenario)
    assert not (result.violations or result.outages or names(result, "trip"))
    assert -result.steps[-1]["charge_ah"] > 0.85 * cell.capacity_ah
    assert result.usable_wh == pytest.approx(host.usable_wh, rel=0.01)
    assert result.soc_estimate_pct == pytest.approx(result.soc_pct, abs=3)
