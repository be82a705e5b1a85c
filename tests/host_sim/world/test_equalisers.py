import pytest

from evencell_sim import simulate
from support import names

pytestmark = pytest.mark.slow

DEAD = [{"kind": "dead-module", "cell": 2}]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"balancer": {"modules_per_winding": 2, "leakage_nh": 320}},
        {"board": "pico-multi-flyback-3m", "policy": "always-on"},
        {"settings": {"equalise_in_bulk": True}},
    ],
)
def test_a_charge_goes_through_every_phase_and_leaves_the_modules_full_and_equal(changes):
    result = simulate("coaxial-charge", step_s=5, **changes)
    phases = [name for name in names(result) if not name.startswith(("balanc", "recal"))]
    assert phases == ["bulk", "equalise", "trickle", "stopped"]
    assert [s["ended_by"] for s in result.steps] == ["bms", "balanced"]
    assert max(result.cell_v) - min(result.cell_v) < 0.05 and min(result.soc_pct) > 98
    assert result.balancer["from_mains_wh"] > 0 and not result.violations


@pytest.mark.parametrize("scenario", ["coaxial", "multi-flyback"])
def test_fed_from_the_stack_it_levels_without_a_trickle(scenario):
    result = simulate(
        scenario, step_s=5, balancer={"feed": "stack"}, pack={"soc_pct": [80, 70, 55]}
    )
    assert "trickle" not in names(result) and result.steps[0]["ended_by"] == "balanced"
    assert max(result.cell_v) - min(result.cell_v) < 0.05
    assert result.balancer["from_mains_wh"] == 0 and not result.violations


@pytest.mark.parametrize("scenario", ["coaxial", "multi-flyback"])
def test_a_dead_module_is_named_and_the_rest_go_on(scenario):
    result = simulate(scenario, step_s=5, fault=DEAD)
    assert [e["cell"] for e in result.events if e["name"] == "dead_module"] == [2]
    assert abs(result.cell_v[0] - result.cell_v[2]) < 0.05 and not result.violations
    assert result.soc_pct[1] == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize("clear", [False, True])
def test_without_relays_a_fuse_is_cleared_only_on_request(clear):
    keys = {"balancer": {"winding_switches": False}, "settings": {"clear_dead_fuse": clear}}
    result = simulate("coaxial", fault=DEAD, steps=["Rest for 30 minutes"], **keys)
    assert (result.soc_pct[2] > 55) == clear
    # Clearing a fuse is destructive: it takes more current than the dead module is rated for.
    assert [(v["name"], v["cell"]) for v in result.violations] == [("cell-over-current", 2)] * clear


def test_gassing_wastes_charge_near_full():
    def stored_pct(soc_pct):
        keys = {
            "policy": "none",
            "steps": ["Charge at 1 A for 3 minutes"],
            "pack": {"soc_pct": soc_pct},
        }
        return simulate("coaxial", **keys).soc_pct[0] - soc_pct

    assert stored_pct(50) == pytest.approx(0.5, rel=0.01) and stored_pct(97) < 0.25
