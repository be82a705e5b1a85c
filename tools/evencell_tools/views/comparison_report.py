"""What the page of `evencell compare` leads with, and its plots of every run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evencell_sim.result import FAULT, Result
from evencell_tools.views import answers
from evencell_tools.views.charts import Chart, Line, Panel, colour
from evencell_tools.views.run_chart import column, run_marks

_AS_MUCH = 0.998  # of the most energy: a load that is served in full differs by this in voltage
_LABELS = {
    "True SOC spread (points)": 2,
    "Lowest cell (V)": 3,
    "Highest cell (V)": 3,
    "Pack current (A)": 2,
    "Largest balance current (A); smoothed until you zoom in": 3,
}


def _names(runs: Sequence[Result]) -> list[str]:
    one_board = len({run.board for run in runs}) == 1
    return [Path(run.policy).name + ("" if one_board else f" on {run.board}") for run in runs]


def lead(runs: Sequence[Result]) -> list[str]:
    """Of the runs that did their job, the best gives the most energy, or else is level soonest."""
    named = list(zip(_names(runs), runs, strict=True))
    failed = [name for name, run in named if run.violations or run.outages]
    sound = [(name, run) for name, run in named if name not in failed]
    if not sound:
        return ["The pack did not do its job in any run: each had a violation or an outage."]
    least_wh = _AS_MUCH * max(run.usable_wh for _, run in sound)
    name, best = min(
        (pair for pair in sound if pair[1].usable_wh >= least_wh),
        key=lambda pair: (pair[1].balanced_s or np.inf, pair[1].spread_pct),
    )
    idle = next((run for run in runs if run.board == best.board and run.policy == "none"), None)
    lines = [f"The best policy is {name}. Did the pack do its job? {answers.job(best)}"]
    lines += answers.balancing(best, idle)
    return lines + [f"There was a violation or an outage with: {', '.join(failed)}."] * bool(failed)


def runs_chart(runs: Sequence[Result]) -> Chart:
    panels, marks = [Panel(label, [], digits) for label, digits in _LABELS.items()], []
    for index, (name, run) in enumerate(zip(_names(runs), runs, strict=True)):
        time_s, volts = np.array([row.time_s for row in run.trace]), column(run, "cell_v")
        columns = (
            np.ptp(column(run, "soc_pct"), axis=1),
            volts.min(axis=1),
            volts.max(axis=1),
            np.array([row.pack_a for row in run.trace]),
        )
        for panel, values in zip(panels, columns, strict=False):
            panel.lines.append(Line(name, time_s, values, colour(index), name))
        balance_a = np.abs(column(run, "balance_a")).max(axis=1)
        panels[-1].lines.append(Line(name, time_s, balance_a, colour(index), name, "mean"))
        marks += [
            mark._replace(words=f"{name}: {mark.words}", group=name)
            for mark in run_marks(run)
            if mark.rank <= FAULT
        ]
    return Chart(panels, marks=marks)
