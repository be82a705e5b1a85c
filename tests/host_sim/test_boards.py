import pytest

from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.files.board import load_board
from support import names, need_micropython

pytestmark = pytest.mark.slow

PAPER_POLICIES = {
    "pico-dual-flyback-6s": "select-cell",
    "pico-shared-flyback-4s": "threshold",
    "pyboard-shared-flyback-4s": "threshold",
    "pico-forward-4s": "always-on",
    "pico-forward-12s": "always-on",
    "pyboard-forward-4s": "always-on",
    "pico-half-bridge-6s": "above-min",
    "pico-coaxial-3m": "staircase",
    "pico-multi-flyback-3m": "always-on",
    "pico-passive-12s": "above-min",
}


def outlier_run(board, cell, target):
    loaded = load_board(board)
    # Where a blind start can place a cell: from 9 % up, LFP's curve is already too flat for that.
    starts_pct = {"lfp": (4, 7), "nmc": (70, 73), "lead-acid": (96, 90)}
    rest, odd = starts_pct[loaded.default_cell().chemistry]
    socs = [odd if n == cell else rest for n in range(loaded.cells)]
    scenario = {
        "board": board,
        "policy": PAPER_POLICIES[board],
        "step_s": 5,
        "pack": {"soc_pct": socs},
    }
    scenario |= {"steps": ["Rest for 6 hours or until balanced"], "settings": {"trickle_s": 60}}
    return simulate(scenario, target=target)


@pytest.mark.parametrize("target", ["host", pytest.param("micropython", marks=pytest.mark.long)])
@pytest.mark.parametrize("board", PAPER_POLICIES)
@pytest.mark.long
def test_each_cell_in_turn_as_the_outlier_converges(board, target):
    if target == "micropython":
        need_micropython()
    for cell in range(load_board(board).cells):
        result = outlier_run(board, cell, target)
        assert result.steps[0]["ended_by"] == "balanced"
        assert result.spread_pct <= 1 and not result.violations and not names(result, "trip")


@pytest.mark.parametrize(
    ("board", "changes", "words"),
    [
        ("pico-forward-4s", {"policy": "select-cell"}, "cannot run select-cell"),
        ("pico-passive-12s", {"policy": "always-on"}, "cannot run always-on"),
        ("pico-multi-flyback-3m", {"policy": "staircase"}, "pre-regulator"),
        ("pico-coaxial-3m", {"policy": "above-min"}, "drain a chosen cell"),
        ("pico-coaxial-3m", {"pack": {"cell": "lg-4400"}}, "only lead-acid"),
        ("pico-coaxial-3m", {"balancer": {"duty": 0.6}}, "reset"),
        ("pico-forward-4s", {"balancer": {"duty": 0.8}}, "soft-switching window"),
        ("pico-forward-4s", {"balancer": {"snubber_nf": 1.0}}, "switch_rating_v"),
        ("pico-shared-flyback-4s", {"balancer": {"freq_hz": 5000}}, "past peak_a"),
        ("pico-half-bridge-6s", {"balancer": {"turns_ratio": 6}}, "cannot reach the stack"),
        ("pico-passive-12s", {"balancer": {"resistor_ohm": 5}}, "resistor_ohm"),
        ("pico-passive-12s", {"pack": {"cell": "lead-acid-12v"}}, "0 to 5 V"),
    ],
)
def test_what_a_circuit_cannot_do_is_refused_with_the_reason(board, changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"board": board, "steps": ["Rest for 1 s"]}, **changes)


def test_the_heat_limit_bounds_the_bleed_resistors():
    result = simulate("passive", steps=["Rest for 10 minutes"])
    assert 2.0 < result.balancer["lost_wh"] * 6 <= 3.0 and not result.violations


def test_synchronous_rectifiers_lose_less():
    diodes, mosfets = (
        simulate("shared-flyback", step_s=5, balancer={"synchronous": on}) for on in (False, True)
    )
    assert mosfets.balancer["lost_wh"] < 0.6 * diodes.balancer["lost_wh"]


def test_unequal_windings_unbalance_lfp_on_its_plateau():
    def spread_pct(asymmetry_pct):
        keys = {
            "steps": ["Rest for 10 hours"],
            "step_s": 20,
            "pack": {"soc_pct": 55, "capacity_ah": 1.35},
        }
        return simulate("forward", balancer={"asymmetry_pct": asymmetry_pct}, **keys).spread_pct

    assert spread_pct(0.0) < 0.1 and spread_pct(0.5) > 3
