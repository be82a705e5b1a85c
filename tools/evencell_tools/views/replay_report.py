"""The report of `evencell replay`."""

import numpy as np

from evencell_sim.files.logs import Log
from evencell_sim.result import WARNING
from evencell_sim.studies.replay import BAND_SIGMAS, Estimate
from evencell_tools.views.browser import chart_parts
from evencell_tools.views.charts import (
    COLOURS,
    HEAT,
    Array,
    Chart,
    Line,
    Mark,
    Panel,
    cell_lines,
    cells_off,
    telling_rows,
)
from evencell_tools.views.output import clock
from evencell_tools.views.page import answer, page, paragraph

_GAP_STEPS, _LEAST_GAP_S = 20, 30  # as long as this, a pause between rows is a gap
_MOST_GAPS = 200
_PACK_LINES = 8


def _gaps(time_s: Array) -> list[Mark]:
    steps_s = np.diff(time_s)
    least_s = max(_LEAST_GAP_S, _GAP_STEPS * np.median(steps_s)) if len(steps_s) else 0
    return [
        Mark(float(time_s[row]), "gap", WARNING, f"the log has no row for {clock(steps_s[row])}")
        for row in np.nonzero(steps_s > least_s)[0][:_MOST_GAPS]
    ]


def replay_chart(log: Log, estimate: Estimate) -> Chart:
    cells, all_s = log.cell_v.shape[1], log.time_s - log.time_s[0]
    peaks = [log.current_a, log.cell_v.min(axis=1), log.cell_v.max(axis=1)]
    rows = telling_rows(peaks, _PACK_LINES + 2 * cells)
    time_s, soc_pct = all_s[rows], estimate.soc_pct[rows].mean(axis=1)
    band_pct = BAND_SIGMAS * estimate.sigma_pct[rows].mean(axis=1)
    socs = [Line("estimate", time_s, soc_pct, COLOURS[0], "estimate")] + [
        Line(name, time_s, (soc_pct + sign * band_pct).clip(0, 100), COLOURS[4], "band", "dotted")
        for name, sign in (("top of the band", 1), ("foot of the band", -1))
    ]
    panels = [Panel("SOC (%); its 95 % band is dotted", socs)]
    if log.soc_ref is not None:
        reference_pct = 100 * log.soc_ref[rows]
        socs.append(Line("reference", time_s, reference_pct, COLOURS[1], "reference"))
        error = Line("error", time_s, soc_pct - reference_pct)
        panels.append(Panel("Estimate - reference (points)", [error]))
    if cells > 1:
        panels.append(Panel("Each cell's SOC (%)", cell_lines(time_s, estimate.soc_pct[rows])))
    panels.append(Panel("Cell voltage (V)", cell_lines(time_s, log.cell_v[rows]), 4))
    panels.append(Panel("Current (A)", [Line("current", time_s, log.current_a[rows])], 3))
    if log.temperature_c is not None:
        celsius = Line("temperature", time_s, log.temperature_c[rows], HEAT)
        panels.append(Panel("Temperature (°C)", [celsius], 1))
    return Chart(panels, marks=_gaps(all_s), off=cells_off(cells))


def score_line(score: dict[str, float]) -> str:
    return (
        f"Against soc_ref: RMSE {score['rmse_pct']:.2f} points, worst "
        f"{score['max_error_pct']:.2f}; "
        f"inside the 95 % band {score['inside_band_pct']:.0f} % of the time."
    )


def replay_html(name: str, log: Log, estimate: Estimate) -> str:
    socs_pct, band_pct = estimate.soc_pct[-1], BAND_SIGMAS * estimate.sigma_pct[-1].mean()
    span = clock(log.time_s[-1] - log.time_s[0])
    lead = [f"After {span}, the charge is {socs_pct.mean():.1f} ± {band_pct:.1f} %."]
    if len(socs_pct) > 1:
        lead.append(
            f"Cell {socs_pct.argmin() + 1} is the emptiest, at {socs_pct.min():.1f} %, and cell "
            f"{socs_pct.argmax() + 1} the fullest, at {socs_pct.max():.1f} %."
        )
    score = estimate.score(log)
    lead.append(score_line(score) if score else "The log has no soc_ref to check that against.")
    notes = [paragraph(f"Note: {note}") for note in log.notes + estimate.notes]
    plots = chart_parts([replay_chart(log, estimate)])
    return page(f"evencell: {name}", [answer(lead), *notes, *plots])
