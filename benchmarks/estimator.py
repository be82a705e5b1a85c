"""SOC error on laboratory drive cycles, by how the cell file was made.

    python benchmarks/estimator.py DATA [--estimators NAME...] [--leave-out TUNINGS]

No cell file is fitted to the log that it is scored on. --leave-out draws so many other tunings,
chooses among all without each cell in turn, and scores that cell with the choice.
"""

import argparse
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from random import Random

import numpy as np

from evencell.estimators import comparison, kalman, pack, tuning
from evencell_sim.files.cell import CellFile, CellType, load_cell
from evencell_sim.files.logs import Log, read_log
from evencell_sim.fitting.cell_file import cell_keys
from evencell_sim.fitting.curve import Test, slow_curve
from evencell_sim.fitting.regression import fit_cell
from evencell_sim.studies.parallel import in_parallel
from evencell_sim.studies.replay import BAND_SIGMAS, SETTLE_S, replay

# Each cell's chemistry, its capacity in the slow test and on its label, and the lowest voltage.
CELLS = {
    "panasonic_18650pf": ("nmc", 2.9973, 2.9, 2.5),
    "lg_18650hg2": ("nmc", 2.7788, 3.0, 2.5),
    "a123_26650_lfp": ("lfp", 2.5776, 2.5, 2.0),
    "about_energy_lfp": ("lfp", 2.075, 2.0, 2.0),
    "calce_a123_lfp": ("lfp", 1.052, 1.1, 2.0),
}
LENDERS = {
    "nmc": ("panasonic-18650pf", "lg-18650hg2", "lg-4400"),
    "lfp": ("a123-26650", "valence-ifr18650"),
}
STARTS = ("true start", "offset of C/50", "blind start")
TARGETS = {
    "drives, nickel, 10 C and above": (0.5, 0.7, 0.7),
    "drives, nickel, 0 C and below": (1.0, 2.0, 2.5),
    "drives, LFP": (1.5, 3.0, 5.0),
    "no drives, nickel": (2.0, None, 5.0),
    "no drives, LFP": (2.0, None, 12.0),
    "borrowed, nickel": (2.0, None, 10.0),
    "borrowed, LFP": (2.0, None, 15.0),
    "datasheet, nickel": (2.0, None, 10.0),
    "datasheet, LFP": (2.0, None, 15.0),
    "labelled capacity, nickel": (2.0, None, None),
    "labelled capacity, LFP": (2.0, None, None),
}
INSIDE_PCT, BAND_TIMES, LEAST_BAND_PCT = 90, 5, 5.0
BLIND_STARTS = (0.1, 0.25, 0.4, 0.55, 0.7)  # of the rows under load
TUNING_SPREAD = 0.25  # of each constant's logarithm


@dataclass(frozen=True)
class Case:
    row: str
    path: Path
    cell: CellType


def _fitted(folder: Path, drives: list[Path]) -> CellType:
    def tests(paths: list[Path]) -> list[Test]:
        return [Test.of(path, read_log(path)) for path in paths]

    curve = slow_curve(tests([folder / "ocv_25c.csv"])[0])
    fit = fit_cell(curve, tests(sorted(folder.glob("pulse*"))), tests(drives))
    return CellType(CellFile.model_validate(cell_keys(fit, CELLS[folder.name][0])))


def _starter(chemistry: str, capacity_ah: float, min_v: float) -> CellType:
    text = (files("evencell_tools") / "starters/cells" / f"{chemistry}.toml.txt").read_text()
    keys = tomllib.loads(text) | {"capacity_ah": capacity_ah, "min_v": min_v, "empty_v": min_v}
    return CellType(CellFile.model_validate(keys))


def cases_of(folder: Path) -> list[Case]:
    chemistry, capacity_ah, label_ah, min_v = CELLS[folder.name]
    kind, drives = "LFP" if chemistry == "lfp" else "nickel", sorted(folder.glob("drive_*"))
    own = [path for path in drives if "cell4" not in path.name]  # which is of another cell
    usual = [
        (f"datasheet, {kind}", _starter(chemistry, capacity_ah, min_v)),
        (f"labelled capacity, {kind}", _starter(chemistry, label_ah, min_v)),
    ]
    for name in LENDERS[chemistry]:
        if not folder.name.startswith(name.replace("-", "_")):
            usual.append((f"borrowed, {kind}", load_cell(name, capacity_ah)))
    if (folder / "ocv_25c.csv").exists():
        usual.append((f"no drives, {kind}", _fitted(folder, [])))
    cases = [Case(row, path, cell) for path in drives for row, cell in usual]
    for path in drives if len(drives) > 1 else ():
        cold = path.stem.endswith("_0c") or "_n" in path.stem
        heat = "" if kind == "LFP" else ", 0 C and below" if cold else ", 10 C and above"
        cell = _fitted(folder, [other for other in own if other != path])
        cases.append(Case(f"drives, {kind}{heat}", path, cell))
    return cases


def _from_row(log: Log, row: int) -> Log:
    arrays = {key: value[row:] for key, value in vars(log).items() if isinstance(value, np.ndarray)}
    return replace(log, **arrays)


def _runs(case: Case) -> Iterator[tuple[int, Log, float | None, float | None]]:
    """Each start's number and log, with its first SOC and the declared error of its current."""
    log, (_, offset, blind) = read_log(case.path), TARGETS[case.row]
    error_a = case.cell.capacity_ah / 50
    yield 0, log, 100.0, None
    for sign in (1, -1) if offset else ():
        yield 1, replace(log, current_a=log.current_a + sign * error_a), 100.0, error_a
    loaded = np.nonzero(np.abs(log.current_a) > case.cell.capacity_ah / 10)[0]
    for part in BLIND_STARTS if blind else ():
        yield 2, _from_row(log, loaded[int(part * len(loaded))]), None, None


def _tunings(others: int) -> list[dict[str, float]]:
    own = {name: value for name, value in vars(tuning).items() if name.isupper()}
    random = Random("tunings")
    return [own] + [
        {name: value * random.lognormvariate(0, TUNING_SPREAD) for name, value in own.items()}
        for _ in range(others)
    ]


def score_case(job: tuple[Case, str, int]) -> list[tuple[int, int, list[float]]]:
    """For each tuning and run: their numbers, then RMSE, time inside the band and its half-width."""
    (case, estimator, others), scores = job, []
    runs = list(_runs(case))
    for number, values in enumerate(_tunings(others)):
        for module in (comparison, kalman, pack):
            vars(module).update({name: values[name] for name in values if name in vars(module)})
        for start, log, soc0_pct, error_a in runs:
            estimate = replay(log, case.cell, soc0_pct, estimator, current_error_a=error_a)
            score, late = estimate.score(log), log.time_s >= log.time_s[0] + SETTLE_S
            band_pct = BAND_SIGMAS * float(estimate.sigma_pct[late].mean())
            scores.append((number, start, [score["rmse_pct"], score["inside_band_pct"], band_pct]))
    return scores


Scores = dict[tuple[str, int], list[list[float]]]  # by row and start


def _misses(scores: Scores) -> dict[tuple[str, int], list[float]]:
    """Each entry's three figures as shares of what is allowed: over 1 is a miss."""
    shares = {}
    for (row, start), runs in scores.items():
        (rmse, inside, band), target = np.mean(runs, axis=0), TARGETS[row][start]
        widest = max(BAND_TIMES * target, LEAST_BAND_PCT)
        shares[row, start] = [rmse / target, INSIDE_PCT / max(inside, 1), band / widest]
    return shares


def _cost(scores: Scores) -> float:
    return sum(shares[0] + 2 * max(0, max(shares) - 1) for shares in _misses(scores).values())


def show(title: str, scores: Scores) -> bool:
    """Returns whether a target is missed."""
    print(f"\n{title}: RMSE in points (target), % inside the band, its half-width; * is a miss")
    print(" " * 31, *(f"{start:28}" for start in STARTS))
    misses = _misses(scores)
    for row, targets in TARGETS.items():
        words = [f"{row:31}"]
        for start, target in enumerate(targets):
            text = ""
            if target:
                rmse, inside, band = np.mean(scores[row, start], axis=0)
                mark = "*" if max(misses[row, start]) > 1 else ""
                text = f"{rmse:5.2f} ({target:g}) {inside:3.0f} % {band:4.1f} {mark}"
            words.append(f"{text:28}")
        print(*words)
    return any(max(shares) > 1 for shares in misses.values())


def run(cases: list[Case], estimator: str, others: int) -> bool:
    answers = list(in_parallel(score_case, [(case, estimator, others) for case in cases]))

    def gather(chosen: dict[str, int]) -> Scores:
        """The scores of some cells, each with the tuning of that number."""
        scores: Scores = {}
        for case, answer in zip(cases, answers, strict=True):
            for number, start, figures in answer:
                if chosen.get(case.path.parent.name) == number:
                    scores.setdefault((case.row, start), []).append(figures)
        return scores

    missed = show(estimator, gather(dict.fromkeys(CELLS, 0)))
    if others:
        chosen = {
            left: min(
                range(others + 1),
                key=lambda number: _cost(gather({cell: number for cell in CELLS if cell != left})),
            )
            for left in CELLS
        }
        print("\nChosen without each cell, where 0 is the firmware's own:", chosen)
        show("each cell with the tuning chosen without it", gather(chosen))
    return missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--held-out", action="store_true", help="as every score is")
    parser.add_argument("--estimators", nargs="+", default=["kalman"])
    parser.add_argument("--leave-out", type=int, default=0, metavar="TUNINGS")
    arguments = parser.parse_args()
    folders = [arguments.data / name for name in CELLS]
    every = [case for cases in in_parallel(cases_of, folders) for case in cases]
    missed = {name: run(every, name, arguments.leave_out) for name in arguments.estimators}
    sys.exit(missed.get("kalman", False))
