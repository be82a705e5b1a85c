"""A load or a charger that starts between two ticks moves the cells under a running converter."""

from random import Random

import pytest

from evencell_sim import load_scenario, simulate
from evencell_sim.files.board import load_board
from evencell_sim.studies.packs import random_pack


def stepped(board_name, seed):
    """A pack that balances at rest, cools, and then meets a heavy load or a runaway charger."""
    board, random = load_board(board_name), Random(seed)
    soc_pct, cold_c = random.choice([6, 12, 50, 90, 96]), random.choice([-15, -5, 2, 5, 10, 25])
    faults, steps = [{"kind": "temperature", "at_s": 14, "value": cold_c}], ["Rest for 20 s"]
    if seed % 2:
        most_a = min(board.default_cell().max_discharge_a, board.file.max_current_a)
        steps.append(f"Discharge at {most_a * random.uniform(0.6, 1):.2f} A for 3 s")
    else:
        steps.append("Rest for 5 s")
        faults.append({"kind": "runaway-charger", "at_s": 20, "value": 1.5})
    pack = {"soc_pct": soc_pct, "temperature_c": max(cold_c, 5)}
    scenario = load_scenario({"board": board_name, "steps": steps, "pack": pack, "fault": faults})
    return simulate(scenario.changed(**random_pack(scenario, seed)))


@pytest.mark.parametrize(
    "board, seeds",
    [
        ("pico-coaxial-3m", [37, 59]),  # a winding's peak
        ("pico-multi-flyback-3m", [15, 37, 47]),  # the core's reset
        ("pico-forward-12s", [4, 30]),  # a MOSFET's voltage
        ("pico-half-bridge-6s", [1, 51]),  # a FET's and the output's current
        ("pico-passive-12s", [30, 48]),  # the resistors' heat
        ("pico-dual-flyback-6s", []),
        ("pico-shared-flyback-4s", []),
        ("pico-ltc3300-12s", []),
    ],
)
def test_a_step_of_current_on_a_cold_pack_harms_no_converter(board, seeds):
    results = [stepped(board, seed) for seed in [*seeds, *range(100, 112)]]
    assert [result.violations for result in results if result.violations] == []
    assert any(event["name"] == "balancing" for result in results for event in result.events)
