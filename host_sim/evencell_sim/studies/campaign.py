"""Random boards, packs, loads and faults, to find what protection misses."""

from random import Random
from typing import Any

from evencell_sim.builder.scenario import Scenario, load_scenario
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.faults import KINDS
from evencell_sim.run import Run
from evencell_sim.studies.packs import random_pack
from evencell_sim.targets import Target

_STEP_S = 150


def _fault(random: Random, cells: int, lead_acid: bool) -> dict[str, Any]:
    kind = random.choice([kind for kind in KINDS if lead_acid or kind != "dead-module"])
    fault: dict[str, Any] = {"kind": kind, "at_s": round(random.uniform(0, 3 * _STEP_S), 1)}
    if KINDS[kind][0] or (kind == "temperature" and random.random() < 0.5):
        fault["cell"] = random.randint(1, cells)
    if kind != "reset" and random.random() < 0.5:
        fault["for_s"] = round(random.uniform(1, 120), 1)
    if kind == "temperature":
        fault["value"] = random.choice([-35, -25, -5, 52, 70])
    elif kind == "voltage-offset":  # a smaller error hides within what the pack voltage can show
        fault["value"] = random.choice([-1, 1]) * cells * (400 if lead_acid else 120)
    elif kind == "runaway-charger":
        fault["value"] = random.choice([0.5, 1.5])
    return fault


def draw_scenario(seed: int) -> Scenario:
    random = Random(f"campaign {seed}")
    board = load_board(random.choice([name for name in shipped("board") if "96" not in name]))
    cell = board.default_cell()
    most_a = board.file.max_current_a
    loads = {
        "Charge": min(cell.max_charge_a, most_a),
        "Discharge": min(cell.max_discharge_a, most_a),
    }
    steps = [
        f"{verb} at {amps * random.uniform(0.1, 1):.2f} A for {_STEP_S} s"
        for verb, amps in loads.items()
    ]
    steps.append(f"Rest for {_STEP_S} s")
    random.shuffle(steps)
    keys = {
        "board": board.name,
        "steps": steps,
        "pack": {
            "soc_pct": random.choice([4, 10, 50, 90, 96]),
            "temperature_c": random.choice([5, 25, 40]),
        },
        "fault": [
            _fault(random, board.cells, cell.chemistry == "lead-acid")
            for _ in range(random.randint(0, 3))
        ],
    }
    scenario = load_scenario(keys)
    return scenario.changed(**random_pack(scenario, seed))


class _Broken(Target):
    """Firmware in which some rules trip but bar nothing."""

    def __init__(self, rules: tuple[str, ...]) -> None:
        self._rules = rules

    def reset(self) -> None:
        super().reset()
        for name in self._rules:
            self.bms.protection.rule(name).bars = 0


def run_case(job: tuple[int, tuple[str, ...]]) -> list[dict[str, Any]]:
    """The violations of one seed, with the named rules broken."""
    seed, broken = job
    return Run(draw_scenario(seed), _Broken(broken)).play().violations
