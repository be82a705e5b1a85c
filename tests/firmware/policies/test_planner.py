import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.studies import optimum
from evencell_sim.studies.packs import random_pack
from support import names, need_micropython

pytestmark = pytest.mark.slow

SELECTING = [
    "pico-dual-flyback-6s",
    "pico-shared-flyback-4s",
    "pico-passive-12s",
    "pico-ltc3300-12s",
]
EXACT = {"exact": True}  # these tests ask for a point or less, which needs the true OCV curve
REST = ["Rest for 24 hours or until balanced"]


def drawn(board, steps, seed=1, cell="panasonic-18650pf", **keys):
    pack = {"cell": cell, "nominal_ah": 6, "soc_pct": 65}
    scenario = load_scenario(
        {"board": board, "policy": "planner", "steps": steps, "pack": pack} | keys
    )
    return scenario.changed(**random_pack(scenario, seed))


@pytest.mark.parametrize("board", SELECTING)
def test_at_rest_it_is_near_the_optimum_and_never_beyond_it(board):
    scenario = drawn(board, REST, step_s=5, parts=EXACT)
    result = simulate(scenario)
    assert 0.97 < result.balanced_s / optimum.balancing_time_s(scenario) < 1.10
    assert result.steps[0]["ended_by"] == "balanced" and not result.violations


def test_the_optimum_is_the_plain_sum_where_that_is_known():
    # One cell of 3 Ah, 5 points over the allowed spread, bled through 33 ohm for 95 % of the time.
    pack = {"cell": "lg-4400", "nominal_ah": 3, "soc_pct": [80] + [74] * 11}
    expected_s = 0.05 * 3 * 3600 / (3.89 / 33 * 0.95)
    scenario = load_scenario("passive", pack=pack)
    assert optimum.balancing_time_s(scenario) == pytest.approx(expected_s, rel=0.01)


def test_over_full_cycles_it_wins_most_of_what_can_be_won():
    scenario = load_scenario("cycling", step_s=20)
    none, ours, paper = runs = [
        simulate(scenario, policy=p) for p in ("none", "planner", "select-cell")
    ]
    best_wh = optimum.usable_wh(scenario, runs)
    assert paper.usable_wh * 0.995 < ours.usable_wh < best_wh
    assert ours.usable_wh - none.usable_wh > 0.9 * (best_wh - none.usable_wh)


@pytest.mark.parametrize(
    ("board", "paper", "nominal_ah", "seed"),
    [("pico-dual-flyback-6s", "select-cell", 4.4, 1), ("pico-passive-12s", "above-min", 3, 110)],
)
@pytest.mark.long
def test_on_lfp_it_does_not_wait_for_the_knee_to_act(board, paper, nominal_ah, seed):
    steps = ["Charge at C/2 until 3.6 V", "Hold at 3.6 V until C/20", "Rest for 20 minutes"]
    steps += ["Discharge at C/2 until 2.7 V", "Rest for 20 minutes"]
    pack = {"cell": "a123-26650", "nominal_ah": nominal_ah, "soc_pct": 50}
    scenario = drawn(board, steps, seed, repeat=5, step_s=20, pack=pack)
    assert simulate(scenario).usable_wh > 0.995 * simulate(scenario, policy=paper).usable_wh


@pytest.mark.long
def test_in_shallow_cycling_it_leaves_unequal_cells_alone():
    steps = [
        "Discharge at C/10 for 4 hours",
        "Rest for 8 hours",
        "Charge at C/10 for 4 hours",
        "Rest for 8 hours",
    ]
    ours, paper = (
        simulate("cycling", steps=steps, step_s=60, policy=p, pack={"soc_pct": 70}, parts=EXACT)
        for p in ("planner", "select-cell")
    )
    assert ours.balancer["lost_wh"] < paper.balancer["lost_wh"] / 2


@pytest.mark.parametrize("board", ["pico-dual-flyback-6s", "pico-forward-4s"])
def test_it_does_nothing_on_the_lfp_plateau_where_it_cannot_tell(board):
    result = simulate(
        {
            "board": board,
            "policy": "planner",
            "steps": ["Rest for 2 hours"],
            "step_s": 10,
            "pack": {"cell": "a123-26650", "soc_pct": 52},
        }
    )
    assert result.balancer["taken_wh"] == 0 and "cannot tell" in result.status["activity"]


@pytest.mark.long
def test_a_circuit_with_unequal_windings_leaves_an_even_pack_even():
    steps = ["Discharge at C/2 until 3.1 V", "Charge at C/2 until 4.2 V"]
    result = simulate(
        {"board": "pico-forward-12s", "steps": steps, "repeat": 3, "step_s": 20, "seed": 101},
        pack={"cell": "panasonic-18650pf", "soc_pct": 50},
    )
    assert result.spread_pct < 0.3


def test_it_reports_the_time_left():
    early = simulate("demo", policy="planner", steps=["Rest for 10 minutes"])
    total_s = simulate("demo", policy="planner", step_s=5).duration_s
    assert early.status["activity"] == "levelling"
    assert early.status["left_s"] == pytest.approx(total_s - 600, rel=0.25)


@pytest.mark.parametrize("target", ["host", "micropython"])
def test_groups_are_levelled_inside_and_between(target):
    need_micropython()
    pack = {"cell": "panasonic-18650pf", "nominal_ah": 20, "soc_pct": [70, 73] * 4 + [76, 74] * 4}
    result = simulate(
        {"board": "pico-home-16s", "steps": REST, "step_s": 5, "pack": pack},
        target=target,
        parts=EXACT,
    )
    assert result.spread_pct < 1 and not result.violations and not names(result, "latched")


@pytest.mark.long
def test_96_cells_balance():
    result = simulate("large-pack", steps=REST, step_s=10, parts=EXACT)
    assert result.spread_pct < 1.5 and not result.violations and not names(result, "latched")
