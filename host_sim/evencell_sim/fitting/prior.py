"""What is known of any cell before it is measured. It fills in wherever the logs are silent.

Resistances are taken as logarithms, in volts at 1C, so that one prior suits cells of any size.
"""

import numpy as np
from scipy.linalg import block_diag

from evencell_sim.fitting.curve import SOC_PCT, Array, Curve

TAU_S = (5.0, 40.0, 400.0)  # about a decade apart, from a brief pulse to a short rest
# The nodes lie closer towards empty and cold, where resistance changes fastest.
TABLE_SOC_PCT = np.array([0, 10, 15, 20, 30, 45, 60, 75, 90, 100], dtype=float)
TABLE_C = np.array([-20, -10, 0, 10, 25, 45], dtype=float)
TABLES_SHAPE = (1 + len(TAU_S), len(TABLE_C), len(TABLE_SOC_PCT))
# The unknowns of a fit: a correction to the curve, then the tables.
CURVE = slice(len(SOC_PCT))
TABLES = slice(len(SOC_PCT), None)

# A typical cell at 25 C: the series resistance, then each RC pair.
_TYPICAL_V = (0.05, 0.012, 0.03, 0.03)
_ACTIVATION_K = 3000.0  # resistance doubles from 25 C to 6 C
_EMPTY_RISE = 1.0  # towards empty, resistance climbs by this logarithm
_EMPTY_PCT = 10.0  # with this decay

# Standard deviations of the logarithm: of all tables together, then of each by itself.
_LEVEL = (1.0, 0.35)
_ALONG_SOC = (0.3, 0.15)
_ALONG_HEAT = (0.3, 0.3)
_ALONG_BOTH = (0.2, 0.2)
# How far apart two places are still alike.
_SOC_REACH = 0.7  # in the logarithm of the SOC, so that it is shorter near empty
_SOC_SHIFT_PCT = 10.0  # added first, to keep that logarithm finite
_HEAT_REACH_C = 30.0  # Arrhenius's law holds, with one energy, over about this

# A slow test's curve is off by a few millivolts, and along the SOC axis.
_CURVE_V = 0.005
_CURVE_PCT = 1.0
_MOST_CURVE_V = 0.025  # no log reaches the steep ends, which must not swing with what is near them
_CURVE_REACH_PCT = 15.0  # about the width of one stage of an electrode

# A typical curve is off by much more: cells of one chemistry differ in their electrodes' blend.
_TYPICAL_SHARE = 0.003  # of the voltage, which is 10 mV on the plateau of LFP
_TYPICAL_PCT = 3.0  # along the SOC axis, which is 25 mV in the middle of a nickel cell
_MOST_TYPICAL_SHARE = 0.015  # of the voltage, at the steep ends: more lets them mimic resistance
_TYPICAL_REACH_PCT = 30.0  # the blend moves whole regions of the curve


def arrhenius(celsius: Array) -> Array:
    return np.asarray(np.exp(_ACTIVATION_K * (1 / (celsius + 273.15) - 1 / 298.15)))


def alike(places: Array, reach: float) -> Array:
    """The correlation of a smooth random function: Matérn's, of order 3/2."""
    apart = np.sqrt(3) * np.abs(places[:, None] - places) / reach
    return np.asarray((1 + apart) * np.exp(-apart))


def tables_mean() -> Array:
    by_heat = np.log(np.outer(_TYPICAL_V, arrhenius(TABLE_C)))
    return np.ravel(by_heat[:, :, None] + _EMPTY_RISE * np.exp(-TABLE_SOC_PCT / _EMPTY_PCT))


def tables_covariance() -> Array:
    socs = alike(np.log(TABLE_SOC_PCT + _SOC_SHIFT_PCT), _SOC_REACH)
    heats = alike(TABLE_C, _HEAT_REACH_C)
    any_soc, any_heat = np.ones_like(socs), np.ones_like(heats)
    parts = (
        (_LEVEL, any_heat, any_soc),
        (_ALONG_SOC, any_heat, socs),
        (_ALONG_HEAT, heats, any_soc),
        (_ALONG_BOTH, heats, socs),
    )
    tables = np.eye(TABLES_SHAPE[0])
    covariance: Array = np.sum(
        [
            np.kron(shared**2 + own**2 * tables, np.kron(heat, soc))
            for (shared, own), heat, soc in parts
        ],
        axis=0,
    )
    return covariance


def curve_covariance(ocv_v: Array) -> Array:
    """Of the correction to a slow test's curve."""
    along_v = np.minimum(_CURVE_PCT * np.gradient(ocv_v, SOC_PCT), _MOST_CURVE_V)
    sizes = _CURVE_V**2 + np.outer(along_v, along_v)
    return np.asarray(sizes * alike(SOC_PCT, _CURVE_REACH_PCT))


def _typical_covariance(ocv_v: Array) -> Array:
    """What a typical curve adds to that."""
    middle_v = np.median(ocv_v)
    along_v = np.minimum(_TYPICAL_PCT * np.gradient(ocv_v, SOC_PCT), _MOST_TYPICAL_SHARE * middle_v)
    sizes = (_TYPICAL_SHARE * middle_v) ** 2 + np.outer(along_v, along_v)
    return np.asarray(sizes * alike(SOC_PCT, _TYPICAL_REACH_PCT))


def belief(curve: Curve) -> tuple[Array, Array]:
    """The mean of the unknowns, and the inverse of their covariance."""
    of_curve = curve_covariance(curve.ocv_v)
    if not curve.from_slow_test:
        of_curve = of_curve + _typical_covariance(curve.ocv_v)
    stiffness = block_diag(np.linalg.inv(of_curve), np.linalg.inv(tables_covariance()))
    return np.r_[np.zeros(len(SOC_PCT)), tables_mean()], stiffness


def linear(unknowns: Array) -> tuple[Array, Array]:
    """The unknowns in volts, as the model takes them, and the slope of each."""
    answer = np.r_[unknowns[CURVE], np.exp(unknowns[TABLES])]
    return answer, np.r_[np.ones(len(SOC_PCT)), answer[TABLES]]
