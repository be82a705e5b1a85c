"""Runs a scenario over random packs or a grid of values, and remembers what is done."""

import json
from collections.abc import Iterator
from hashlib import sha256
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from evencell import __version__
from evencell_sim.builder.scenario import Scenario
from evencell_sim.errors import InputError
from evencell_sim.run import simulate
from evencell_sim.studies.compare import figures
from evencell_sim.studies.packs import random_pack
from evencell_sim.studies.parallel import in_parallel

JOURNAL_FORMAT = 1
MAX_RUNS = 100_000
_SEED_STRIDE = 1_000_003  # more than `MAX_RUNS`, so that no two scenario seeds share a pack
Case = dict[str, Any]  # dotted keys and their values; "pack_seed" draws a random pack


def cases(packs: int, grid: dict[str, list[Any]]) -> list[Case]:
    axes = ({"pack_seed": list(range(1, packs + 1))} if packs else {}) | grid
    if prod(map(len, axes.values())) > MAX_RUNS:
        raise InputError(f"a sweep has {MAX_RUNS:,} runs at most; use fewer values")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def apply(scenario: Scenario, case: Case) -> Scenario:
    changes: dict[str, Any] = {}
    for dotted, value in case.items():
        table, _, key = dotted.partition(".")
        if key:
            changes.setdefault(table, {})[key] = value
        elif table != "pack_seed":
            changes[table] = value
    changed = scenario.changed(**changes)
    if "pack_seed" not in case:
        return changed
    drawn = random_pack(changed, case["pack_seed"] + _SEED_STRIDE * (changed.file.seed - 1))
    return changed.changed(**drawn | {"seed": abs(drawn["seed"])})


def run_case(job: tuple[Scenario, Case]) -> dict[str, Any]:
    result = simulate(apply(*job))
    return figures(result) | {"duration_s": result.duration_s}


class Journal:
    """A line for each finished run. A line cut short by an interruption is passed over."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._path = path
        policy = scenario.firmware.config["policy_module"]
        inputs = (
            __version__,
            scenario.file,
            scenario.board.file,
            scenario.cell.file,
            scenario.profiles,
            policy,
        )
        # The name of a user's module changes with its text.
        models = [
            stage.spec.module.__name__ for stage in scenario.board.stages if stage.spec.is_own
        ]
        own = "".join([*scenario.firmware.converter_paths, *models])
        self._inputs = sha256((repr(inputs) + own).encode()).hexdigest()[:16]
        self.done: dict[str, dict[str, Any]] = {}
        for line in path.read_text("utf-8", "replace").splitlines() if path.exists() else ():
            try:
                entry = json.loads(line)
                if (entry["format"], entry["inputs"]) == (JOURNAL_FORMAT, self._inputs):
                    self.done[json.dumps(entry["case"])] = entry["figures"]
            except ValueError, KeyError, TypeError:
                continue

    def add(self, case: Case, result: dict[str, Any]) -> None:
        entry = {"format": JOURNAL_FORMAT, "inputs": self._inputs, "case": case, "figures": result}
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(entry))
        self.done[json.dumps(case)] = result


def _on_dask(jobs: list[tuple[Scenario, Case]], address: str) -> Iterator[dict[str, Any]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run pip install ".[dask]" in the checkout'
        ) from None
    try:
        client = Client(address, timeout=10)
    except OSError, ValueError:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}") from None
    with client:
        for future in client.map(run_case, jobs, pure=False):
            yield future.result()


def run_missing(
    scenario: Scenario,
    wanted: list[Case],
    journal: Journal,
    workers: int | None,
    scheduler: str | None,
) -> Iterator[Case]:
    """Yield each case as it is finished."""
    jobs = [(scenario, case) for case in wanted if json.dumps(case) not in journal.done]
    answers = (
        _on_dask(jobs, scheduler) if scheduler and jobs else in_parallel(run_case, jobs, workers)
    )
    for (_, case), answer in zip(jobs, answers, strict=True):
        journal.add(case, answer)
        yield case
