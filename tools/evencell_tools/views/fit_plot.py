"""The plots and the report that show how well a fit matches its logs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from evencell_sim.fitting.curve import SOC_PCT, Array, Curve, Test
from evencell_sim.fitting.gaps import gap_rows
from evencell_sim.fitting.regression import Fit
from evencell_tools.views.browser import chart_parts
from evencell_tools.views.charts import COLOURS, Chart, Line, Panel, colour, telling_rows
from evencell_tools.views.page import answer, html_table, page, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 3000  # of all logs; more only hide each other
_SHOWN_SHARE = 0.995  # of the residuals set the scale, so that one spike cannot flatten the rest
_LOG_LINES = 4
_LOADS = {"drives": "a drive", "pulses": "pulses", "steady-loads": "a steady load"}


def _curves(start: Curve, fit: Fit) -> Panel:
    name = "slow discharge" if start.from_slow_test else "first guess"
    start_v, socs = start.ocv_v - start.from_slow_test * start.hysteresis_v, np.array(SOC_PCT)
    lines = [
        Line(name, socs, start_v, COLOURS[1], name, "dots"),
        Line("fitted OCV", socs, fit.curve.ocv_v, COLOURS[0], "fitted OCV"),
    ]
    seen_pct = np.concatenate(fit.soc_pct or [socs]).clip(0, 100)
    unseen = (0.0, float(seen_pct.min())), (float(seen_pct.max()), 100.0)
    return Panel("Voltage (V); what is in no log is shaded", lines, 4, shaded=unseen)


def _residuals(lines: list[Line], fit: Fit) -> Panel:
    error_mv, sizes_mv = 1000 * fit.error_v, np.abs(np.concatenate([[0], *(n.y for n in lines)]))
    reach_mv = 1.2 * max(float(np.nanquantile(sizes_mv, _SHOWN_SHARE)), error_mv, 1.0)
    label = "Residual (mV); measured less model, with the model's error shaded"
    return Panel(label, lines, 1, band=error_mv, reach=reach_mv)


def _by_soc(fit: Fit, tests: list[Test]) -> Panel:
    lines = []
    for n, (test, soc_pct) in enumerate(zip(tests, fit.soc_pct, strict=False)):
        rows = np.argsort(soc_pct)[:: 1 + len(soc_pct) * len(tests) // _MOST_DOTS]
        residuals_mv, name = 1000 * (test.volts - fit.modelled_v[n])[rows], test.path.name
        lines.append(Line(name, soc_pct[rows], residuals_mv, colour(n), name, "dots"))
    return _residuals(lines, fit)


def _log(test: Test, modelled_v: Array, fit: Fit) -> Chart:
    residuals_mv, after_gap = 1000 * (test.volts - modelled_v), np.zeros(len(test.volts), bool)
    after_gap[gap_rows(test)] = True
    rows = telling_rows([test.volts, residuals_mv], _LOG_LINES * len(fit.modelled_v))
    rows = np.union1d(rows, gap_rows(test)).astype(np.intp)
    time_s = test.time_s[rows] - test.time_s[0]

    def line(name: str, values: Array, own: str, group: str = "") -> Line:
        return Line(name, time_s, np.where(after_gap, np.nan, values)[rows], own, group)

    volts = [
        line("measured", test.volts, COLOURS[1], "measured"),
        line("model", modelled_v, COLOURS[0], "model"),
    ]
    residuals = _residuals([line("residual", residuals_mv, COLOURS[2])], fit)
    return Chart([Panel("Voltage (V)", volts, 4), residuals], title=test.path.name)


def _charts(slow: Curve, fit: Fit, tests: list[Test]) -> list[Chart]:
    by_soc = Chart([_curves(slow, fit), _by_soc(fit, tests)], "soc", "By SOC")
    return [by_soc, *(_log(*pair, fit) for pair in zip(tests, fit.modelled_v, strict=True))]


def fit_figure(slow: Curve, fit: Fit, tests: list[Test]) -> "Figure":
    """`slow` is the curve that the fit started from."""
    from evencell_tools.views.pictures import picture

    return picture(_charts(slow, fit, tests))


def log_rows(fit: Fit, tests: list[Test]) -> tuple[list[str], list[list[Any]]]:
    rows = []
    for n, test in enumerate(tests):
        error_v, soc_pct = fit.modelled_v[n] - test.volts, fit.soc_pct[n].clip(0, 100)
        sizes_v = np.median(np.abs(error_v)), np.sqrt(np.mean(error_v**2)), fit.held_out_v[n]
        span = f"{soc_pct.min():.0f}-{soc_pct.max():.0f}"
        rows.append([test.path.name, _LOADS[fit.loads[n]], span])
        rows[-1] += [f"{1000 * size_v:.1f}" for size_v in sizes_v]
    return ["Log", "Holds", "SOC, %", "Median error, mV", "RMS, mV", "Held out, mV"], rows


def fit_html(name: str, lines: list[str], slow: Curve, fit: Fit, tests: list[Test]) -> str:
    """`lines` say what was found, and then what could not be learned."""
    parts = [answer(lines[:1]), *map(paragraph, lines[1:]), html_table(*log_rows(fit, tests))]
    return page(f"evencell: {name}", [*parts, *chart_parts(_charts(slow, fit, tests))])
