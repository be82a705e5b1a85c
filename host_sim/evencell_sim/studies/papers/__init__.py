"""The papers' figures beside ours. Each module lists its paper's experiments."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any

from evencell_sim.result import Result
from evencell_sim.run import simulate

PAPERS = ("lee", "zeng", "li", "agrawal", "kutkut")
EQUATION = "design equation"

ARITHMETIC, OPERATING_POINT, CALIBRATION = "arithmetic", "operating point", "calibration"
QUALITATIVE, CLOSED_LOOP = "qualitative", "closed loop"
# What agreement shows, from least to most. The last two fail when the balancer is off.
KINDS = {
    ARITHMETIC: "the paper's own equations, worked again",
    CALIBRATION: "an assumed value was chosen to give it",
    OPERATING_POINT: "the circuit at fixed voltages, or the cells with no balancer",
    QUALITATIVE: "a claim about balancing, with no number",
    CLOSED_LOOP: "what balancing achieves, with the firmware running the pack",
}
GAIN_PCT = 25  # of a published gain: no paper gives its cells well enough for less


@dataclass(frozen=True)
class Figure:
    """`tolerance` is in the figure's own unit. Without one, the figure is only shown.

    `miss` says why we do not reach it, if that is known.
    """

    figure: str
    published: float | None
    simulated: float
    tolerance: float | None = None
    method: str = "firmware and simulator"
    note: str = ""
    kind: str = CLOSED_LOOP
    miss: str = ""

    def row(self, paper: str) -> dict[str, Any]:
        ok = None
        if self.tolerance is not None and self.published is not None:
            ok = abs(self.simulated - self.published) <= self.tolerance
        return {"paper": paper, **asdict(self), "ok": ok}


def within(figure: str, published: float, simulated: float, percent: float, **rest: str) -> Figure:
    return Figure(figure, published, simulated, round(abs(published) * percent / 100, 9), **rest)


def worked(figure: str, published: float, ours: float, tolerance: float) -> Figure:
    return Figure(figure, published, ours, tolerance, EQUATION, kind=ARITHMETIC)


def holds(claim: str, true: bool, note: str = "", kind: str = QUALITATIVE) -> Figure:
    return Figure(f"{claim} (1 if so)", 1, int(true), 0, note=note, kind=kind)


class Runs:
    """Simulates, and remembers every violation, so that no figure rests on a harmful run.

    With `balances` false, every run has its balancer off: a figure that still holds shows nothing.
    """

    def __init__(self, balances: bool = True) -> None:
        self.violations: list[dict[str, Any]] = []
        self._forced = {} if balances else {"policy": "none"}
        self._done: dict[str, Result] = {}

    def __call__(self, scenario: str, **changes: Any) -> Result:
        changes |= self._forced
        if (key := repr((scenario, sorted(changes.items())))) not in self._done:
            self._done[key] = simulate(scenario, **changes)
            self.violations += self._done[key].violations
        return self._done[key]


Experiment = Callable[[Runs], list[Figure]]


def experiments(paper: str) -> list[Experiment]:
    return list(import_module(f"{__name__}.{paper}").EXPERIMENTS)


def run_experiment(job: tuple[str, Experiment], balances: bool = True) -> list[dict[str, Any]]:
    paper, experiment = job
    runs = Runs(balances)
    figures = experiment(runs)
    figures += [holds(f"no {v['name']} violation", False, v["detail"]) for v in runs.violations]
    return [figure.row(paper.title()) for figure in figures]
