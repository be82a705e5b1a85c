"""One scenario under every policy that its board can run, beside the optimum."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evencell import policies
from evencell_sim.builder.scenario import Scenario
from evencell_sim.errors import InputError
from evencell_sim.files.catalog import shipped
from evencell_sim.result import Result
from evencell_sim.studies import optimum


@dataclass(frozen=True)
class Row:
    board: str
    policy: str
    usable_wh: float | None
    balanced_s: float | None
    lost_wh: float | None = None
    spread_pct: float | None = None
    violations: int = 0


def on_boards(scenario: Scenario, boards: tuple[str, ...]) -> tuple[list[Scenario], list[str]]:
    """The same pack on other boards, each set to its number of cells; and why some cannot take it."""
    file, setups, skipped = scenario.file, [scenario], []
    pack = {
        "cell": file.pack.cell or str(scenario.board.cell_path()),
        "nominal_ah": scenario.cell.capacity_ah,
    }
    shipped_names = [name for name in shipped("board") if name.startswith("pico")]
    for name in shipped_names if "all" in boards else boards:
        place = name if name in shipped("board") else str(Path(name).resolve())
        try:
            setup = scenario.on_board(place, pack)
            circuits = [other.board.stages[0].spec.circuit for other in setups]
            if "all" not in boards or setup.board.stages[0].spec.circuit not in circuits:
                setups.append(setup)
        except InputError as error:
            if "all" not in boards:
                raise
            skipped.append(f"{name}: {str(error).rpartition('.toml: ')[2]}")
    return setups, skipped


def variants(scenario: Scenario, more: list[str]) -> list[Scenario]:
    """The scenario under each policy, `none` first. A user's own policy must fit."""
    found = []
    for policy in policies.NAMES:
        try:
            found.append(scenario.changed(policy=policy))
        except InputError:
            continue
    own = [scenario] if scenario.firmware.policy_path else []
    return (
        found
        + own
        + [scenario.changed(policy=policy) for policy in more if policy not in policies.NAMES]
    )


def figures(result: Result) -> dict[str, Any]:
    return {
        "usable_wh": result.usable_wh or None,
        "balanced_s": result.balanced_s,
        "lost_wh": result.balancer["lost_wh"],
        "spread_pct": result.spread_pct,
        "violations": len(result.violations),
    }


def optimum_row(scenario: Scenario, runs: list[Result]) -> Row:
    at_rest = all(step.kind == "rest" for step in scenario.steps)
    time_s = optimum.balancing_time_s(scenario) if at_rest else None
    return Row(scenario.board.name, "optimum", optimum.usable_wh(scenario, runs), time_s)
