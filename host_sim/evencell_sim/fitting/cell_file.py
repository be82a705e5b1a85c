"""A fit as the keys and the text of a cell file."""

import json
from textwrap import fill
from typing import Any

import numpy as np

from evencell_sim.fitting.curve import SOC_PCT, Curve
from evencell_sim.fitting.regression import TABLE_C, TABLE_SOC_PCT, TAU_S, Fit


def guess_chemistry(curve: Curve) -> str:
    middle_v = np.interp(50, SOC_PCT, curve.ocv_v)
    return "lead-acid" if middle_v > 6 else "lfp" if middle_v < 3.45 else "nmc"


def cell_keys(fit: Fit, chemistry: str) -> dict[str, Any]:
    def ohms(table: Any) -> list[list[float]]:
        return [[float(f"{ohm:.3g}") if ohm > 1e-6 else 0.0 for ohm in row] for row in table]

    keys: dict[str, Any] = {
        "format": 1,
        "chemistry": chemistry,
        "capacity_ah": round(fit.curve.capacity_ah, 4),
        "model_error_mv": max(1.0, round(1000 * fit.error_v, 1)),
        "ocv_soc_pct": SOC_PCT.tolist(),
        "ocv_v": fit.curve.ocv_v.round(5).tolist(),
    }
    if chemistry == "nmc" and 2.0 < fit.curve.ocv_v[0] < 2.9:  # it was tested to below the default
        keys["min_v"] = round(float(fit.curve.ocv_v[0]), 1)
    if chemistry == "nmc" and fit.curve.ocv_v[-1] > 4.22:
        keys |= {
            "full_v": round(float(fit.curve.ocv_v[-1]), 2),
            "max_v": round(fit.curve.ocv_v[-1] + 0.05, 2),
        }
    if fit.curve.hysteresis_v.any():
        keys |= {
            "hysteresis_v": fit.curve.hysteresis_v.round(4).tolist(),
            "hysteresis_rate": fit.hysteresis_rate,
        }
    return keys | {
        "table_soc_pct": TABLE_SOC_PCT.tolist(),
        "table_temperature_c": TABLE_C.tolist(),
        "resistance_ohm": ohms(fit.tables_ohm[0]),
        "rc": [
            {"tau_s": tau, "ohm": ohms(table)}
            for tau, table in zip(TAU_S, fit.tables_ohm[1:], strict=True)
        ],
    }


def _value(value: Any) -> str:
    if isinstance(value, list) and isinstance(value[0], list):
        return "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        text = ", ".join(f"{number:.7g}" for number in value)
        return (
            f"[{text}]"
            if len(text) < 95
            else f"[\n{fill(text, 100, initial_indent='  ', subsequent_indent='  ')},\n]"
        )
    return json.dumps(value, ensure_ascii=False)


def cell_text(keys: dict[str, Any], comment: str) -> str:
    lines = [fill(comment, 100, initial_indent="# ", subsequent_indent="# ")]
    lines += [f"{key} = {_value(value)}" for key, value in keys.items() if key != "rc"]
    for pair in keys["rc"]:
        lines += ["", "[[rc]]", *(f"{key} = {_value(value)}" for key, value in pair.items())]
    return "\n".join(lines) + "\n"
