"""Fits a cell without a slow test: the logs must then give the capacity and the curve too."""

from dataclasses import replace
from math import hypot

import numpy as np

from evencell_sim.errors import InputError
from evencell_sim.fitting import gaps, typical
from evencell_sim.fitting.chemistry import chemistry_of
from evencell_sim.fitting.curve import SOC_PCT, Curve, Test, soc_pct_of
from evencell_sim.fitting.placing import Placement, place
from evencell_sim.fitting.regression import Fit, fit_cell

_LEAST_SPAN_PCT = 40.0  # with less, most of the file would be a typical cell's
# What a capacity is off by, in percent and as one sigma, beyond what the fit itself can tell:
_COUNT_PCT = 2.0  # even from full to empty, by the current sensor's error
_UNSEEN_PCT = 5.0  # if an end is unseen, since cells differ in what they hold beyond a voltage
_COLD_PCT_C = 0.4  # for each degree below _WARM_C, since a cold cell looks empty early
_WARM_C = 20.0
_RATING_PCT = 5.0  # a new cell is within 4 % of its rating, and this one may not be new
_MOST_ERROR_PCT = 7.5  # past this, the rating is clearly the better guess
_HELD = 0.002  # a doubt so small that the logs cannot move a capacity
_ODD_RATING = 0.2  # a cell this far from its rating is worn out, or the rating is another's
_END_SHARE = 0.1  # of a chemistry's range of voltage: a cell so near an end is at that end
_ABOVE_SHARE = 0.05  # of a typical full voltage: a high-voltage cell stays within this
# The curve may lie points off along the SOC. Under any more trust, a blind start on a cold cell
# leaves the band.
_LEAST_TRUSTED = "datasheet"
_BOTH_WAYS_PCT = 30.0  # a charge and a discharge this long both settle the hysteresis


def chemistry_of_logs(tests: list[Test]) -> str:
    return chemistry_of(SOC_PCT, typical.resting_curve(list(map(gaps.bridged, tests))).ocv_v)


def _too_little(span_ah: float, capacity: str) -> InputError:
    return InputError(
        f"the logs span only {span_ah:.3g} Ah{capacity}; without --ocv, a fit needs "
        f"{_LEAST_SPAN_PCT:.0f} % of the capacity or more"
    )


def _check_span(span_ah: float, capacity_ah: float) -> None:
    if (span_pct := 100 * span_ah / capacity_ah) < _LEAST_SPAN_PCT:
        raise _too_little(span_ah, f", {span_pct:.0f} % of about {capacity_ah:.3g} Ah")


def _check_chemistry(resting: Curve, shipped: Curve, chemistry: str) -> None:
    middle_v, (low_v, high_v) = np.median(resting.ocv_v), shipped.ocv_v[[0, -1]]
    if not low_v < middle_v < high_v * (1 + _ABOVE_SHARE):
        raise InputError(
            f"the logs are near {middle_v:.2f} V, but {chemistry} spans {low_v:.1f} to "
            f"{high_v:.1f} V; check --chemistry and --series-cells"
        )


def _no_capacity(span_ah: float) -> InputError:
    return InputError(
        f"the logs span {span_ah:.3g} Ah, too little or too cold to show the capacity; "
        "give --nominal-ah, or a warm log from full to near empty"
    )


def _at_capacity(tests: list[Test], curve: Curve, capacity_ah: float) -> Placement:
    placement = place(tests, replace(curve, capacity_ah=capacity_ah), _HELD)
    return replace(placement, capacity_ah=capacity_ah, capacity_error_pct=_RATING_PCT)


def _on_own_curve(
    tests: list[Test], resting: Curve, chemistry: str, nominal_ah: float | None
) -> tuple[Curve, Placement]:
    """With no cell to compare, only a log from one end to the other shows the capacity."""
    empty_v, full_v = typical.end_voltages(chemistry)
    near_v, volts = _END_SHARE * (full_v - empty_v), np.concatenate([t.volts for t in tests])
    whole = volts.max() > full_v - near_v and volts.min() < empty_v + near_v
    if not (nominal_ah or whole):
        raise _no_capacity(resting.capacity_ah)
    curve = typical.extended(resting, chemistry, nominal_ah or resting.capacity_ah)
    source = "--nominal-ah" if nominal_ah else "the charge that the logs span"
    note = f"Capacity: no {chemistry} cell is shipped to compare with, so it rests on {source}."
    return replace(curve, notes=[note]), _at_capacity(tests, curve, curve.capacity_ah)


def _on_typical_curve(
    tests: list[Test], curve: Curve, nominal_ah: float | None
) -> tuple[Curve, Placement]:
    placement = place(tests, curve, None)
    ends = {"full": placement.saw_full, "empty": placement.saw_empty}
    unseen = " or ".join(end for end, seen in ends.items() if not seen)
    cold_c = max(0.0, _WARM_C - max(float(np.median(test.temperature_c)) for test in tests))
    error_pct = hypot(
        placement.capacity_error_pct, _UNSEEN_PCT if unseen else _COUNT_PCT, _COLD_PCT_C * cold_c
    )
    if error_pct > _MOST_ERROR_PCT:
        if not nominal_ah:
            raise _no_capacity(curve.capacity_ah)
        note = (
            "Capacity: the logs do not show it, so it rests on --nominal-ah. Log a warm discharge "
            "from full to below 15 %, or give the capacity that the monitor has learned."
        )
        capacity_ah = max(nominal_ah, curve.capacity_ah)
        return replace(curve, notes=[note]), _at_capacity(tests, curve, capacity_ah)
    note = f"Capacity: no log shows the cell {unseen}, so it is judged by a typical curve."
    notes = [note] if unseen else []
    if nominal_ah and abs(placement.capacity_ah / nominal_ah - 1) > _ODD_RATING:
        notes.append(
            f"The rating: the logs show {placement.capacity_ah:.3g} Ah, far from --nominal-ah. "
            "Theirs is written; check the current's scale."
        )
    return replace(curve, notes=notes), replace(placement, capacity_error_pct=error_pct)


def _hysteresis(curve: Curve, placement: Placement) -> tuple[Curve, list[str]]:
    if not curve.hysteresis_v.any():
        return curve, ["Hysteresis: none is fitted without a slow test."]
    socs = [soc_pct_of(test, curve) for test in placement.tests]
    runs_pct = [
        max((way * soc - np.minimum.accumulate(way * soc)).max() for soc in socs) for way in (1, -1)
    ]
    if min(runs_pct) >= _BOTH_WAYS_PCT:
        return replace(curve, hysteresis_v=placement.hysteresis_factor * curve.hysteresis_v), []
    typical_mv = 1000 * np.median(curve.hysteresis_v)
    return curve, [
        f"Hysteresis: a typical {typical_mv:.0f} mV is assumed. The logs do not hold both a long "
        "charge and a long discharge."
    ]


def fit_without_slow_test(
    pulses: list[Test], drives: list[Test], chemistry: str, nominal_ah: float | None = None
) -> tuple[Curve, Fit]:
    """The curve that the fit started from, and the fit. No `soc_ref` is used."""
    tests = [replace(gaps.bridged(test), soc_ref=None) for test in pulses + drives]
    resting = typical.resting_curve(tests)
    if not resting.capacity_ah:
        raise _too_little(0.0, "")
    if nominal_ah:  # at best, no two logs overlap
        _check_span(sum(float(np.ptp(test.charge_ah)) for test in tests), nominal_ah)
    if shipped := typical.shipped_curve(chemistry, resting.capacity_ah):
        _check_chemistry(resting, shipped, chemistry)
        curve, placement = _on_typical_curve(tests, shipped, nominal_ah)
    else:
        curve, placement = _on_own_curve(tests, resting, chemistry, nominal_ah)
    socs_pct = np.concatenate([soc_pct_of(test, curve) for test in placement.tests])
    seen_pct = min(float(np.ptp(socs_pct)), len(np.unique(socs_pct.round())))
    _check_span(seen_pct / 100 * placement.capacity_ah, placement.capacity_ah)
    curve, notes = _hysteresis(curve, placement)
    if not (placement.saw_full or placement.saw_empty):
        notes.append(
            "The SOC itself: no log shows a full or an empty cell, so the curve may lie up to 10 "
            "points off. Log a full charge."
        )
    curve = replace(curve, capacity_ah=placement.capacity_ah, notes=curve.notes + notes)
    fit = fit_cell(curve, placement.tests[: len(pulses)], placement.tests[len(pulses) :])
    # The curve's top sets the limits of charge, so only a cell that was seen higher may raise it.
    # Nor may it sink: a pack's fullest cell rests above the median, and would pass for full early.
    top_v = max(curve.ocv_v[-1], min(resting.ocv_v[-1], max(test.volts.max() for test in tests)))
    ocv_v = typical.rising(np.r_[np.minimum(fit.curve.ocv_v[:-1], top_v), top_v])
    return curve, replace(
        fit,
        curve=replace(fit.curve, ocv_v=ocv_v),
        made_from=_LEAST_TRUSTED,
        capacity_error_pct=placement.capacity_error_pct,
    )
