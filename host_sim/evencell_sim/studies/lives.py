"""Two weeks in the life of a healthy but ordinary pack, drawn from a seed.

Each is one of the shipped `life-` scenarios, with other cells, weather and habits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from evencell_sim.builder.scenario import Scenario, load_scenario
from evencell_sim.files.board import load_board
from evencell_sim.result import Result
from evencell_sim.run import simulate
from evencell_sim.studies.reference import ReferenceRun

DAYS = 14
_WEAKEST_SHARE = 0.6
_PUBLISHED = (
    "pico-dual-flyback-6s",
    "pico-shared-flyback-4s",
    "pico-forward-4s",
    "pico-half-bridge-6s",
    "pico-coaxial-3m",
    "pico-multi-flyback-3m",
)
_OBEDIENCE = (["current", "voltage"], ["current", "voltage"], ["current"], ["voltage"])
# These suit any number of cells, and stand until the cells are drawn.
_UNDRAWN_CELLS = {"capacity_ah": 1.0, "self_discharge_pct_month": 0.0}
Keys = dict[str, Any]


def _inverter(random: Random) -> Keys:
    return {"obeys": random.choice(_OBEDIENCE), "lag_s": round(random.uniform(2, 45))}


def _solar(random: Random, turn: int, size: float = 1.0) -> Keys:
    sun_a, load_w, steps = size * random.uniform(50, 120), size * random.uniform(700, 2200), []
    for _ in range(DAYS):
        steps += [
            f"Charge at {sun_a * random.choice([0.1, 0.4, 1, 1]):.1f} A for 8 hours",
            f"Discharge at {load_w * random.uniform(0.6, 1.4):.0f} W for 4 hours",
            f"Discharge at {load_w * random.uniform(0.1, 0.3):.0f} W for 12 hours",
        ]
    return {
        "steps": steps,
        "repeat": 1,
        "pack": {"temperature_c": random.uniform(-2, 32), "daily_swing_c": random.uniform(4, 14)},
        "inverter": _inverter(random) | {"cloud_share": random.uniform(0, 0.5)},
    }


def _ebike(random: Random, turn: int) -> Keys:
    watts, charger_a, steps = random.uniform(250, 600), random.choice([2, 3, 4]), []
    for _ in range(DAYS):
        minutes = random.randint(15, 50)
        ride = f"Discharge at {watts * random.uniform(0.8, 1.2):.0f} W for {minutes} minutes"
        night = f"Charge at {charger_a} A" if random.random() < 0.75 else "Rest"
        steps += [ride, "Rest for 9 hours", ride, f"{night} for 8 hours"]
        steps.append(f"Rest for {7 * 60 - 2 * minutes} minutes")
    return {
        "steps": steps,
        "repeat": 1,
        "pack": {"temperature_c": random.uniform(5, 28), "daily_swing_c": random.uniform(4, 16)},
        "load": {"braking_pct": random.uniform(0, 12), "charger_v": random.uniform(4.16, 4.24)},
    }


def _backup(random: Random, turn: int) -> Keys:
    steps = []
    for _ in range(2):
        hours = random.randint(2, 14)
        steps.append(f"Charge at 20 A for {DAYS // 2 * 24 - hours} hours")
        steps.append(f"Discharge at {random.uniform(200, 900):.0f} W for {hours} hours")
    return {
        "steps": steps,
        "repeat": 1,
        "pack": {"temperature_c": random.uniform(10, 35)},
        "settings": {"float_mv": random.choice([0, 3375, 3400])},
        "inverter": _inverter(random),
    }


def _storage(random: Random, turn: int) -> Keys:
    cell, charger_v = random.choice([("panasonic-18650pf", 4.2), ("a123-26650", 3.6)])
    pack = {"cell": cell, "nominal_ah": random.choice([6, 12, 30])}
    return {
        "pack": pack | {"temperature_c": random.uniform(12, 30)},
        "load": {"charger_v": charger_v * random.uniform(0.995, 1.005)},
    }


def _bench(random: Random, turn: int) -> Keys:
    board = load_board(_PUBLISHED[turn % len(_PUBLISHED)])
    return {
        "board": board.name,
        "pack": {"temperature_c": random.uniform(15, 30)},
        "load": {"charger_v": board.default_cell().full_v * random.uniform(0.995, 1.005)},
    }


KINDS: dict[str, Callable[[Random, int], Keys]] = {
    "solar": _solar,
    "ebike": _ebike,
    "backup": _backup,
    "storage": _storage,
    "bench": _bench,
}


def _cells(random: Random, scenario: Scenario) -> Keys:
    """All have aged alike, and up to two much further. Resistance rises as capacity falls."""
    count, aged = scenario.board.cells, random.uniform(0.85, 1.02)
    shares = [aged * random.uniform(0.97, 1.03) for _ in range(count)]
    for index in random.sample(range(count), random.choice([0, 1, 1, 2])):
        shares[index] = random.uniform(_WEAKEST_SHARE, 0.85)
    soc_pct = random.uniform(35, 90)
    return {
        "soc_pct": [round(soc_pct + random.uniform(-3, 3), 2) for _ in shares],
        "capacity_ah": [round(share * scenario.cell.capacity_ah, 3) for share in shares],
        "resistance_scale": [round(1 / share, 3) for share in shares],
        "self_discharge_pct_month": [round(random.uniform(1, 4), 2) for _ in shares],
    }


def draw_life(seed: int) -> Scenario:
    """Seeds take the kinds in turn, and the bench takes the circuits in turn."""
    turn, index = divmod(seed, len(KINDS))
    kind, random = list(KINDS)[index], Random(f"life {seed}")
    keys = KINDS[kind](random, turn)
    keys["pack"] |= _UNDRAWN_CELLS
    scenario = load_scenario(f"life-{kind}", seed=seed, **keys)
    return scenario.changed(pack=_cells(random, scenario))


# Lives on boards that can be bought: the board, the kind of life, and its number of cells.
KIT_LIVES = (
    ("pico-bq76952-16s", "solar", 16),
    ("pico-bq76952-16s", "ebike", 13),
    ("pico-bq76952-16s", "storage", 7),
    ("pico-bq76952-switched-16s", "solar", 16),
    ("pico-bq76952-switched-16s", "backup", 8),
    ("nucleo-bq76952-16s", "backup", 16),
    ("pico-dc2259a-12s", "ebike", 12),
    ("pico-dc2100-12s", "bench", 12),
)
_KIT_SOLAR_SIZE = 100 / 280  # its battery, as a share of the home battery


def draw_kit_life(seed: int) -> Scenario:
    turn, index = divmod(seed, len(KIT_LIVES))
    (board, kind, cells), random = KIT_LIVES[index], Random(f"kit life {seed}")
    keys = _solar(random, turn, _KIT_SOLAR_SIZE) if kind == "solar" else KINDS[kind](random, turn)
    usual = load_scenario(f"life-{kind}")
    data: dict[str, Any] = usual.file.model_dump(exclude_unset=True) | {
        "board": board,
        "cells": cells,
        "seed": seed,
    }
    data["pack"] |= keys.pop("pack") | _UNDRAWN_CELLS
    if kind == "ebike":
        data["pack"]["cell"] = usual.board.file.cell
    if kind == "bench":  # whose charger was drawn for another board's cell
        keys = {}
    if load_board(board).has_front_end:  # which cuts the supply without a pin
        data.get("pins", {}).pop("supply_off", None)
    scenario = replace(load_scenario(data, **keys), name=usual.name)
    return scenario.changed(pack=_cells(random, scenario))


@dataclass(frozen=True)
class Life:
    seed: int
    name: str
    board: str
    delivered_wh: float
    allowed_wh: float  # by a BMS that knew the truth
    violations: list[dict[str, Any]]
    outages: list[dict[str, Any]]

    @property
    def share_pct(self) -> float:
        return 100 * self.delivered_wh / self.allowed_wh


def _delivered_wh(result: Result) -> float:
    return -sum(step["energy_wh"] for step in result.steps if step["text"].startswith("Discharge"))


def live(job: tuple[int, str | None]) -> Life:
    """The life of one seed, under its board's policy or the one given."""
    seed, policy = job
    return _lived(seed, draw_life(seed), policy, "host")


def live_on_kit(job: tuple[int, str | None]) -> Life:
    """Likewise, through the real drivers and the chips' models."""
    seed, policy = job
    return _lived(seed, draw_kit_life(seed), policy, "drivers")


def _lived(seed: int, scenario: Scenario, policy: str | None, target: str) -> Life:
    result = simulate(scenario, policy=policy, target=target)
    energies_wh = _delivered_wh(result), _delivered_wh(ReferenceRun(scenario).play())
    return Life(seed, scenario.name, result.board, *energies_wh, result.violations, result.outages)
