"""The planner against no balancing, each paper's policy and the optimum, on random packs.

    python benchmarks/planner.py [--packs 30] [--trials TRIAL...] [--boards BOARD...]

Packs differ by up to 15 points of SOC, 15 % of capacity and 30 % of resistance. Cells and parts
differ from their files, the sensors have their real errors, and every start is blind. Only the time
at rest has exact parts: it asks for a spread that is less than cells' own curves can show. An even
pack differs only as ordinary parts do. Each figure is the median, then the worst.
"""

import argparse
from statistics import median
from typing import Any

from evencell_sim import load_scenario, simulate
from evencell_sim.builder.scenario import Scenario
from evencell_sim.files.board import load_board
from evencell_sim.studies import optimum
from evencell_sim.studies.packs import random_pack
from evencell_sim.studies.parallel import in_parallel

PAPER_POLICIES = {
    "pico-dual-flyback-6s": "select-cell",
    "pico-shared-flyback-4s": "threshold",
    "pico-half-bridge-6s": "above-min",
    "pico-ltc3300-12s": None,
    "pico-home-16s": None,
    "pico-passive-12s": "above-min",
    "pico-forward-4s": "always-on",
    "pico-forward-12s": "always-on",
}
CELLS = {"nickel": ("panasonic-18650pf", 4.2, 3.1), "LFP": ("a123-26650", 3.6, 2.7)}
TRIALS = ("rest", "cycles", "topped", "even", "shallow")
EXACT = {"exact": True}
NEVER_S = 1e9
LEAST_GAIN = 1.002  # a share of a smaller gain would be noise


def _scenario(
    board: str, chemistry: str, seed: int, steps: list[str], soc_pct: float, **keys: Any
) -> Scenario:
    pack = {
        "cell": CELLS[chemistry][0],
        "nominal_ah": load_board(board).default_cell().capacity_ah,
        "soc_pct": soc_pct,
    }
    scenario = load_scenario(
        {"board": board, "policy": "planner", "steps": steps, "pack": pack} | keys
    )
    return scenario.changed(**random_pack(scenario, seed))


def _at_rest(board: str, chemistry: str, seed: int) -> dict[str, float]:
    steps = ["Rest for 24 hours or until balanced"]
    scenario = _scenario(board, chemistry, seed, steps, 65, step_s=2, parts=EXACT)
    ours_s = simulate(scenario).balanced_s or NEVER_S
    return {"time / optimum": ours_s / optimum.balancing_time_s(scenario)}


def _shallow_cycles(board: str, chemistry: str, seed: int) -> dict[str, float]:
    steps = [
        "Discharge at C/10 for 4 hours",
        "Rest for 8 hours",
        "Charge at C/10 for 245 minutes",
        "Rest for 8 hours",
    ]
    scenario = _scenario(board, chemistry, seed, steps, 70, repeat=7, step_s=60)
    policies = "planner", PAPER_POLICIES[board]
    ours, theirs = (simulate(scenario, policy=name).balancer["lost_wh"] for name in policies)
    return {"loss / paper's": ours / theirs} if theirs else {}


def _full_cycles(kind: str, board: str, chemistry: str, seed: int) -> dict[str, float]:
    _, full_v, empty_v = CELLS[chemistry]
    paper = PAPER_POLICIES[board]
    steps = [
        f"Charge at C/2 until {full_v} V",
        f"Hold at {full_v} V until C/20",
        "Rest for 20 minutes",
    ]
    steps += [f"Discharge at C/2 until {empty_v} V", "Rest for 20 minutes"]
    scenario = _scenario(board, chemistry, seed, steps, 50, repeat=5, step_s=20)
    if kind == "topped":
        scenario = scenario.changed(pack={"soc_pct": 99.5})
    if kind == "even":
        even = {"soc_pct": 50, "capacity_ah": scenario.cell.capacity_ah, "resistance_scale": 1}
        scenario, paper = scenario.changed(pack=even), None
    runs = [simulate(scenario, policy=name) for name in ("none", "planner", paper) if name]
    assert not runs[1].violations, (kind, board, chemistry, seed, runs[1].violations)
    none, ours, *others = (run.usable_wh for run in runs)
    figures = {"% over none": 100 * (ours / none - 1)}
    figures |= {"% over paper's": 100 * (ours / others[0] - 1)} if others else {}
    if kind == "even":
        figures["spread in points"] = runs[1].spread_pct
    if kind == "cycles" and "forward" not in board:
        best = optimum.usable_wh(scenario, runs)
        if best and best > LEAST_GAIN * none:
            figures["% of optimum's gain"] = 100 * (ours - none) / (best - none)
    return figures


def trial(job: tuple[str, str, str, int]) -> dict[str, float]:
    kind, board, chemistry, seed = job
    if kind == "rest":
        return _at_rest(board, chemistry, seed)
    if kind == "shallow":
        return _shallow_cycles(board, chemistry, seed)
    return _full_cycles(kind, board, chemistry, seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packs", type=int, default=30)
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=TRIALS)
    parser.add_argument("--boards", nargs="+", choices=PAPER_POLICIES, default=PAPER_POLICIES)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    arguments = parser.parse_args()
    rows = [
        (kind, board, chemistry)
        for kind in arguments.trials
        for board in arguments.boards
        for chemistry in {"rest": ["nickel"], "topped": ["LFP"]}.get(kind, CELLS)
        if not (kind == "rest" and "forward" in board)
        and (kind != "shallow" or PAPER_POLICIES[board])
    ]
    seeds = range(arguments.first, arguments.first + arguments.packs)
    answers = in_parallel(trial, [(*row, seed) for row in rows for seed in seeds])
    for row in rows:
        packs, words = [next(answers) for _ in range(arguments.packs)], []
        for key in dict.fromkeys(key for pack in packs for key in pack):
            values = [pack[key] for pack in packs if key in pack]
            words.append(f"{key} {median(values):.2f} ({(min if '%' in key else max)(values):.2f})")
        print(
            "{:8}{:24}{:7}".format(*row),
            "; ".join(words) or "the paper's policy never ran",
            flush=True,
        )
