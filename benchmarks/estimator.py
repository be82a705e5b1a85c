"""SOC error on laboratory drive cycles, for our filter, counting and the voltage method.

    python benchmarks/estimator.py DATA [--held-out]

DATA holds panasonic_18650pf/ and a123_26650_lfp/. The shipped cells were fitted to these same
logs, so --held-out refits each cell without the log that it is scored on.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from evencell_sim.files.cell import CellFile, CellType, load_cell
from evencell_sim.files.logs import Log, read_log
from evencell_sim.fitting.cell_file import cell_keys, guess_chemistry
from evencell_sim.fitting.curve import Test, slow_curve
from evencell_sim.fitting.regression import fit_cell
from evencell_sim.studies.parallel import in_parallel
from evencell_sim.studies.replay import replay

CELLS = {"panasonic_18650pf": "panasonic-18650pf", "a123_26650_lfp": "a123-26650"}
TARGETS = {
    "Panasonic, 10 C and above": (0.6, 0.6, 0.7),
    "Panasonic, 0 C and below": (2, 2, 3),
    "A123 LFP": (2, 4, 8),
}
CASES = ("true start", "offset of +C/50", "blind start")
BLIND_STARTS = (0.1, 0.25, 0.4, 0.55, 0.7)  # of the rows under load


def _refit(path: Path) -> CellType:
    def tests(pattern: str) -> list[Test]:
        return [
            Test.of(p, read_log(p))
            for p in sorted(path.parent.glob(pattern))
            if p != path and "cell4" not in p.name
        ]

    curve = slow_curve(tests("ocv*")[0])
    keys = cell_keys(fit_cell(curve, tests("pulse*"), tests("drive*")), guess_chemistry(curve))
    return CellType(CellFile.model_validate(keys))


def _from_row(log: Log, row: int) -> Log:
    arrays = {key: value[row:] for key, value in vars(log).items() if isinstance(value, np.ndarray)}
    return replace(log, **arrays)


def score_log(job: tuple[Path, str, bool]) -> list[list[float]]:
    """RMSE and the time inside the band, for each case."""
    path, estimator, held_out = job
    log, cell = read_log(path), _refit(path) if held_out else load_cell(CELLS[path.parent.name])

    def score(part: Log, soc0_pct: float | None) -> list[float]:
        figures = replay(part, cell, soc0_pct, estimator).score(part)
        return [figures["rmse_pct"], figures["inside_band_pct"]]

    loaded = np.nonzero(np.abs(log.current_a) > cell.capacity_ah / 10)[0]
    blind = [score(_from_row(log, loaded[int(part * len(loaded))]), None) for part in BLIND_STARTS]
    offset = replace(log, current_a=log.current_a + cell.capacity_ah / 50)
    return [score(log, 100.0), score(offset, 100.0), np.mean(blind, axis=0).tolist()]


def group_of(path: Path) -> str:
    cold = path.stem.endswith("_0c") or "_n" in path.stem
    return list(TARGETS)[2 if "a123" in path.parent.name else int(cold)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--estimators", nargs="+", default=["kalman", "counting", "voltage"])
    arguments = parser.parse_args()
    paths = sorted(arguments.data.glob("*/drive_*.csv"))
    for name in arguments.estimators:
        scores = list(in_parallel(score_log, [(path, name, arguments.held_out) for path in paths]))
        print(
            f"\n{name}: mean RMSE in points (target) and % of the time inside the band; "
            f"{', '.join(CASES)}"
        )
        for group, targets in TARGETS.items():
            means = np.mean(
                [s for s, path in zip(scores, paths, strict=True) if group_of(path) == group],
                axis=0,
            )
            cells = (
                f"{rmse:5.2f} ({target}) {inside:3.0f} %"
                for (rmse, inside), target in zip(means, targets, strict=True)
            )
            print(f"{group:28}", *cells, sep="   ")
