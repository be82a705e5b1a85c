"""The plots of one run."""

import numpy as np

from evencell_sim.result import Result, event_rank
from evencell_tools.views import summary
from evencell_tools.views.charts import (
    HEAT,
    JUDGED,
    Array,
    Chart,
    Line,
    Mark,
    Panel,
    cell_lines,
    cells_off,
)
from evencell_tools.views.words import describe

_MILD_C = (10, 35)  # no limit tapers between these
_STEADY_C = 10  # a smaller change moves a cell's resistance by under a third


def column(result: Result, name: str) -> Array:
    """One field of the trace, as rows by cells."""
    unknown = [np.nan] * len(result.soc_pct)
    return np.array([getattr(row, name) or unknown for row in result.trace], dtype=float)


def run_marks(result: Result) -> list[Mark]:
    marks = [
        Mark(
            event["time_s"],
            event["name"],
            event_rank(event["name"], event["state"]),
            describe(event),
        )
        for event in result.events
    ]
    lines = summary.violation_lines(result) + summary.outage_lines(result)
    for found, line in zip((*result.violations, *result.outages), lines, strict=True):
        marks.append(Mark(found["time_s"], found["name"].upper(), JUDGED, line))
    return marks


def _temperature_matters(result: Result, celsius: Array) -> bool:
    low_c, high_c = celsius.min(), celsius.max()
    unusual = low_c < _MILD_C[0] or high_c > _MILD_C[1] or high_c - low_c > _STEADY_C
    return bool(unusual or result.heater.get("on_s"))


def _asked_rows(result: Result) -> list[bool]:
    """The extra rows around a trip only repeat the estimate before them."""
    estimates = [row.soc_estimate_pct for row in result.trace]
    return [now is not before for before, now in zip([None, *estimates], estimates, strict=False)]


def run_chart(result: Result) -> Chart:
    time_s, asked = np.array([row.time_s for row in result.trace]), _asked_rows(result)
    asked[0] = True
    truth, estimate = column(result, "soc_pct"), column(result, "soc_estimate_pct")[asked]
    asked_s, celsius = time_s[asked], column(result, "temperature_c")
    socs = cell_lines(time_s, truth) + cell_lines(asked_s, estimate, ", estimated", "dotted")
    balance = cell_lines(time_s, column(result, "balance_a"), style="mean")
    pack_a = np.array([row.pack_a for row in result.trace])
    panels = [
        Panel("Cell voltage (V)", cell_lines(time_s, column(result, "cell_v")), 4),
        Panel("Pack current (A)", [Line("pack", time_s, pack_a)], 3),
        Panel("SOC (%); the estimate is dotted", socs),
        Panel("Estimate - truth (points)", cell_lines(asked_s, estimate - truth[asked])),
        Panel("Balance current (A); smoothed until you zoom in", balance, 3),
    ]
    if _temperature_matters(result, celsius):
        panels.append(Panel("Cell temperature (°C)", cell_lines(time_s, celsius), 1))
    if result.heater.get("on_s"):
        used_wh = np.diff([row.heater_wh for row in result.trace], prepend=0)
        watts = 3600 * used_wh / np.maximum(np.diff(time_s, prepend=0), 1e-9)
        panels.append(Panel("Heater (W)", [Line("heater", time_s, watts, HEAT)], 1))
    return Chart(panels, marks=run_marks(result), off=cells_off(truth.shape[1]))
