"""The plot that shows how well a fit matches its logs."""

from matplotlib.figure import Figure

from evencell_sim.fitting.curve import SOC_PCT, Curve, Test
from evencell_sim.fitting.regression import Fit
from evencell_tools.views.plots import COLOURS, panels, side_legend, time_unit


def fit_figure(slow: Curve, fit: Fit, tests: list[Test]) -> Figure:
    figure, (ocv, *rest) = panels(1 + len(tests), 2.0, share_x=False)
    ocv.plot(SOC_PCT, slow.ocv_v - slow.hysteresis_v, ".", color=COLOURS[1], label="slow discharge")
    ocv.plot(SOC_PCT, fit.curve.ocv_v, color=COLOURS[0], label="fitted OCV")
    ocv.set(xlabel="SOC (%)", ylabel="Voltage (V)")
    side_legend(ocv)
    for axes, test, modelled_v in zip(rest, tests, fit.modelled_v, strict=True):
        scale_s, label = time_unit(test.time_s[-1] - test.time_s[0])
        time = (test.time_s - test.time_s[0]) / scale_s
        axes.plot(time, test.volts, color=COLOURS[1], lw=0.9, label="measured")
        axes.plot(time, modelled_v, color=COLOURS[0], lw=0.4, label="model")
        axes.set_title(test.path.name, fontsize=9, loc="left")
        axes.set(xlabel=label, ylabel="Voltage (V)")
        side_legend(axes)
    return figure
