"""The cost of the whole closed loop for each cell and step, beside thevenin's for a cell alone.

python benchmarks/speed.py
"""

import tracemalloc
import warnings
from time import process_time
from typing import Any

import numpy as np
import thevenin

from evencell_sim import load_scenario, simulate
from evencell_sim.builder.scenario import Scenario
from evencell_sim.studies.packs import random_pack

STEPS = ["Discharge at C/2 for 30 minutes", "Charge at C/4 for 30 minutes"]
THEVENIN_STEPS = 3000


def thevenin_us() -> float:
    """Its default cell, which has one RC pair; our cells have three."""
    with warnings.catch_warnings(action="ignore"):
        model = thevenin.Prediction()
    state = thevenin.TransientState(0.9, 298.0, 0.0, np.zeros(model.num_RC_pairs))
    started = process_time()
    for _ in range(THEVENIN_STEPS):
        state = model.take_step(state, 10.0, 1.0)
    return (process_time() - started) / THEVENIN_STEPS * 1e6


def scenario_for(board: str, **keys: Any) -> Scenario:
    pack = {"cell": "panasonic-18650pf", "nominal_ah": 20, "soc_pct": 70}
    scenario = load_scenario({"board": board, "steps": STEPS, "pack": pack} | keys)
    return scenario.changed(**random_pack(scenario, 1))


def loop_us(board: str) -> float:
    scenario, started = scenario_for(board), process_time()
    seconds = simulate(scenario).duration_s
    return (process_time() - started) / seconds / scenario.board.cells * 1e6


def peak_mb(days: int) -> float:
    scenario = scenario_for(
        "pico-forward-4s", steps=[f"Rest for {days} days"], step_s=60, quiet_step_s=0
    )
    tracemalloc.start()
    simulate(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def storage_and_cycling() -> tuple[float, float]:
    """A month in storage over a day of cycling, in time; and how far its SOC is from the fine step's."""
    day = ["Discharge at C/20 for 12 hours", "Charge at C/20 for 12 hours"]
    pack = {"nominal_ah": 50, "soc_pct": 80, "self_discharge_pct_month": [2, 3, 4] * 4}
    keys = {"board": "pico-ltc3300-12s", "pack": pack, "step_s": 30}

    def timed(steps: list[str], quiet_step_s: int) -> tuple[list[float], float]:
        started = process_time()
        result = simulate(keys | {"steps": steps, "quiet_step_s": quiet_step_s})
        return result.soc_pct, process_time() - started

    quick_pct, storage_s = timed(["Rest for 30 days"], 3600)
    _, cycling_s = timed(day, 3600)
    fine_pct, _ = timed(["Rest for 30 days"], 0)
    pairs = zip(quick_pct, fine_pct, strict=True)
    return storage_s / cycling_s, max(abs(quick / fine - 1) for quick, fine in pairs)


if __name__ == "__main__":
    reference_us = min(thevenin_us() for _ in range(3))
    print(f"thevenin: {reference_us:.0f} us a step")
    costs_us = {}
    for name in (
        "dual-flyback-6s",
        "half-bridge-6s",
        "forward-12s",
        "passive-12s",
        "ltc3300-12s",
        "ltc3300-96s",
    ):
        costs_us[name] = cost_us = min(loop_us(f"pico-{name}") for _ in range(2))
        print(
            f"pico-{name}: {cost_us:.1f} us a cell and step, {cost_us / reference_us:.3f} "
            "of thevenin's"
        )
    print(f"96 cells over 12: {costs_us['ltc3300-96s'] / costs_us['ltc3300-12s']:.2f}")
    print(f"peak memory: {peak_mb(3):.1f} MB for 3 days, {peak_mb(12):.1f} MB for 12")
    share, apart = storage_and_cycling()
    print(f"a month in storage: {share:.2f} of a day of cycling, with SOCs within {apart:.2%}")
