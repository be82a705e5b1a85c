"""Random boards, packs, loads and faults, to find what protection misses."""

from copy import copy
from random import Random
from typing import Any

from evencell_hal.records import Drive, Sample
from evencell_sim.builder.scenario import Scenario, load_scenario
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.faults import KINDS
from evencell_sim.run import Run, simulate
from evencell_sim.studies.packs import random_pack
from evencell_sim.targets import Target

_STEP_S = 150
_FAULTS = [kind for kind in KINDS if kind != "welded-switch"]  # which no firmware can make safe
# Boards that can be bought. Their runs go through the real drivers and the chips' models.
KITS = (
    "pico-bq76952-16s",
    "pico-bq76952-switched-16s",
    "pico-dc2259a-12s",
    "pico-dc2100-12s",
    "nucleo-bq76952-16s",
)
_LARGEST_BOARD = "pico-ltc3300-96s"  # left out: its runs are slow
# Once every fault has passed, the pack must serve again.
_AFTERWARDS = ["Rest for 14 minutes", "Charge at C/10 for 5 s", "Discharge at C/10 for 5 s"]


def _fault(random: Random, cells: int, lead_acid: bool) -> dict[str, Any]:
    kind = random.choice([kind for kind in _FAULTS if lead_acid or kind != "dead-module"])
    fault: dict[str, Any] = {"kind": kind, "at_s": round(random.uniform(0, 3 * _STEP_S), 1)}
    needs_cell, _ = KINDS[kind]
    if needs_cell or (kind == "temperature" and random.random() < 0.5):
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


def draw_scenario(seed: int, kits: bool = False) -> Scenario:
    random = Random(f"campaign {seed}")
    own = [name for name in shipped("board") if name not in (*KITS, _LARGEST_BOARD)]
    board = load_board(random.choice(KITS if kits else own))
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
    keys: dict[str, Any] = {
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
    if random.random() < 1 / 3:
        keys |= {"step_s": 10, "steps": steps + _AFTERWARDS}
    if board.file.can and random.random() < 0.5:
        keys["inverter"] = {"lag_s": round(random.uniform(2, 45))}
    keys["sensors"] = {"shunt_reversed": random.random() < 0.03}
    if cell.chemistry != "lead-acid" and random.random() < 0.06:  # it has been left flat
        volts = [cell.empty_v + 0.2] * board.cells
        volts[random.randrange(board.cells)] = random.choice([0.8, 1.8, 2.1])
        keys["pack"]["start_v"] = volts
    scenario = load_scenario(keys)
    return scenario.changed(**random_pack(scenario, seed))


class _Broken(Target):
    """Firmware in which some rules trip but bar nothing, or in which a switch never closes."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._switches = [name for name in names if name.endswith("_on")]
        self._rules = [name for name in names if name not in self._switches]

    def reset(self) -> None:
        super().reset()
        for name in self._rules:
            self.bms.protection.rule(name).bars = 0

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        drive = copy(super().tick(sample, elapsed_ms))
        vars(drive).update(dict.fromkeys(self._switches, False))
        return drive


def run_case(job: tuple[int, tuple[str, ...]]) -> list[dict[str, Any]]:
    """The violations and outages of one seed, with the named rules or switches broken."""
    seed, broken = job
    result = Run(draw_scenario(seed), _Broken(broken)).play()
    return result.violations + result.outages


def run_kit_case(seed: int) -> list[dict[str, Any]]:
    result = simulate(draw_scenario(seed, kits=True), target="drivers")
    return result.violations + result.outages
