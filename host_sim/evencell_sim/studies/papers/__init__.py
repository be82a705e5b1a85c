"""The papers' figures beside ours. Each module lists its paper's experiments."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any

from evencell_sim.result import Result
from evencell_sim.run import simulate

PAPERS = ("lee", "zeng", "li", "agrawal", "kutkut")
EQUATION = "design equation"


@dataclass(frozen=True)
class Figure:
    """`tolerance` is in the figure's own unit. Without one, the figure is only shown."""

    figure: str
    published: float | None
    simulated: float
    tolerance: float | None = None
    method: str = "firmware and simulator"
    note: str = ""

    def row(self, paper: str) -> dict[str, Any]:
        ok = None
        if self.tolerance is not None and self.published is not None:
            ok = abs(self.simulated - self.published) <= self.tolerance
        return {"paper": paper, **asdict(self), "ok": ok}


def within(figure: str, published: float, simulated: float, percent: float, **rest: str) -> Figure:
    return Figure(figure, published, simulated, round(published * percent / 100, 9), **rest)


def holds(claim: str, true: bool, note: str = "") -> Figure:
    return Figure(f"{claim} (1 if so)", 1, int(true), 0, note=note)


class Runs:
    """Simulates, and remembers every violation, so that no figure rests on a harmful run."""

    def __init__(self) -> None:
        self.violations: list[dict[str, Any]] = []

    def __call__(self, scenario: str, **changes: Any) -> Result:
        result = simulate(scenario, **changes)
        self.violations += result.violations
        return result


Experiment = Callable[[Runs], list[Figure]]


def experiments(paper: str) -> list[Experiment]:
    return list(import_module(f"{__name__}.{paper}").EXPERIMENTS)


def run_experiment(job: tuple[str, Experiment]) -> list[dict[str, Any]]:
    paper, experiment = job
    runs = Runs()
    figures = experiment(runs)
    figures += [holds(f"no {v['name']} violation", False, v["detail"]) for v in runs.violations]
    return [figure.row(paper.title()) for figure in figures]
