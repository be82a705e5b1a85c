"""A fit as the keys and the text of a cell file."""

import json
from textwrap import fill
from typing import Any

from evencell_sim.files.cell import CellFile, CellType
from evencell_sim.fitting.chemistry import chemistry_of
from evencell_sim.fitting.curve import SOC_PCT, Curve
from evencell_sim.fitting.regression import TABLE_C, TABLE_SOC_PCT, TAU_S, Fit

_LEAST_ERROR_MV = 1.0  # no cell monitor reads better
_NICKEL_FLOORS_V = (2.0, 2.9)  # a test that ended between these went below the default on purpose
_NICKEL_TOP_V = 4.22  # a curve above this is a high-voltage cell's
_HEADROOM_V = 0.05  # from full_v to max_v, as in the defaults


def guess_chemistry(curve: Curve) -> str:
    return chemistry_of(SOC_PCT, curve.ocv_v)


def _nickel_limits(curve: Curve) -> dict[str, float]:
    """Wider than the defaults only where the cell was seen to go further."""
    limits, empty_v, full_v = {}, float(curve.ocv_v[0]), float(curve.ocv_v[-1])
    if curve.from_slow_test and _NICKEL_FLOORS_V[0] < empty_v < _NICKEL_FLOORS_V[1]:
        limits["min_v"] = round(empty_v, 1)
    if full_v > _NICKEL_TOP_V:
        limits |= {"full_v": round(full_v, 2), "max_v": round(full_v + _HEADROOM_V, 2)}
    return limits


def cell_keys(fit: Fit, chemistry: str) -> dict[str, Any]:
    def ohms(table: Any) -> list[list[float]]:
        return [[float(f"{ohm:.3g}") if ohm > 1e-6 else 0.0 for ohm in row] for row in table]

    keys: dict[str, Any] = {
        "format": 1,
        "chemistry": chemistry,
        "capacity_ah": round(fit.curve.capacity_ah, 4),
    }
    if fit.capacity_error_pct is not None:
        keys["capacity_error_pct"] = round(fit.capacity_error_pct, 1)
    keys |= {
        "made_from": fit.made_from,
        "model_error_mv": max(_LEAST_ERROR_MV, round(1000 * fit.error_v, 1)),
        "ocv_soc_pct": SOC_PCT.tolist(),
        "ocv_v": fit.curve.ocv_v.round(5).tolist(),
    }
    if chemistry == "nmc":
        keys |= _nickel_limits(fit.curve)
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


def _limits_to_fill(keys: dict[str, Any]) -> list[str]:
    cell = CellType(CellFile(**keys))
    names = "max_v", "min_v", "max_charge_a", "max_discharge_a"
    return [
        "",
        "# Logs do not show a cell's limits, so these defaults hold until you give the datasheet's.",
        "# Cells in parallel count as one cell here: multiply the currents by their number.",
        *(f"# {name} = {getattr(cell, name):.3g}" for name in names if name not in keys),
        "# For 10 s, it may take peak_charge_a and give peak_discharge_a. Unset, they are the above.",
        "",
    ]


def cell_text(keys: dict[str, Any], comment: str) -> str:
    lines = [
        fill(line, 100, initial_indent="# ", subsequent_indent="#   " if line[:1] == "-" else "# ")
        for line in comment.splitlines()
    ]
    lines += _limits_to_fill(keys)
    lines += [f"{key} = {_value(value)}" for key, value in keys.items() if key != "rc"]
    for pair in keys["rc"]:
        lines += ["", "[[rc]]", *(f"{key} = {_value(value)}" for key, value in pair.items())]
    return "\n".join(lines) + "\n"
