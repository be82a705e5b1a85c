import pytest

from evencell_sim import simulate
from evencell_tools.views.answers import usable_ah
from evencell_tools.views.pack_state import pack_state


def test_a_packs_charge_runs_from_its_first_cells_empty_to_its_first_cells_full():
    # The second cell holds the least, 1 Ah, and the first has the least room, 0.6 Ah.
    assert usable_ah([80, 25], [3, 4]) == pytest.approx(1.6)
    status = simulate("demo", steps=["Rest for 5 s"]).status | {"balance_ma": None}
    status |= {"cell_mv": [3900, 3500], "soc_bp": [8000, 2500], "capacity_mah": [3000, 4000]}
    state = pack_state(status | {"sigma_bp": [100, 300]}, {})
    assert (state["soc_pct"], state["band_pct"]) == (62.5, 6)
