"""Makes positive current charge the cell. Charging lifts the voltage, and that tells the sign."""

import re
from functools import lru_cache

import numpy as np

from evencell_sim.errors import InputError
from evencell_sim.files.logs.columns import Column, Columns
from evencell_sim.files.logs.drift import IDLE_SHARE
from evencell_sim.files.logs.numbers import Floats, Numbers
from evencell_sim.files.logs.options import Request
from evencell_sim.files.logs.response import Response, find_response

_DISCHARGE = re.compile(r"^(?:c[cvpr]+[ _-]?)?d$|dis|dch|dsch|dsg|entlad|d[ée]charg|放电")
_CHARGE = re.compile(r"^(?:c[cvpr]+[ _-])?c$|^ch$|cha(?!n)|chg|chrg|lade|充电")
_REST = re.compile(r"^[rpos]?$|rest|pau|idle|wait|ocv|stop|end|搁置")


@lru_cache(maxsize=256)
def _direction(mode: str) -> float:
    mode = mode.strip().lower()
    for pattern, direction in ((_DISCHARGE, -1), (_CHARGE, 1), (_REST, 0)):
        if pattern.search(mode):
            return direction
    return np.nan


def read_modes(columns: Columns, numbers: Numbers) -> tuple[Column, Floats] | None:
    """The first column that speaks of charge or discharge: +1, -1, 0 at rest, or else NaN."""
    for column in columns.modes:
        directions = np.fromiter(map(_direction, column.cells()), float)
        if (np.abs(directions) == 1).any():
            return column, directions
    if numbers.request.options.mode_column:
        raise InputError(
            f"column {columns.modes[0]} never says charge or discharge, nor C or D;"
            f" pick another with {numbers.request.hint('mode_column')}"
        )
    return None


def _sign_by_mode(
    current_a: Floats, column: Column, modes: Floats, numbers: Numbers
) -> Floats | None:
    """None if the current has a sign of its own."""
    request, small_a = numbers.request, IDLE_SHARE * np.nanmax(np.abs(current_a))
    flowing = current_a > small_a
    if (current_a < -small_a).any() or not (flowing & (modes == -1)).any():
        return None
    if request.options.current_sign != "auto" and not (flowing & (modes == 1)).any():
        return None
    if (unknown := np.flatnonzero(flowing & np.isnan(modes))).size:
        raise InputError(
            f"row {numbers.rows[unknown.item(0)]}: the current has no sign, and column {column} says"
            " neither charge nor discharge; write C or D there"
        )
    # The row that closes a step may still carry the step's current.
    latest = np.maximum.accumulate(np.where(np.abs(modes) == 1, np.arange(len(modes)), 0))
    negative = (modes == -1) | (flowing & (modes[latest] == -1))
    request.notes.append(f"the current has no sign: made it negative where {column} says discharge")
    return np.where(negative, -current_a, current_a) + 0.0


def _judge(
    response: Response,
    current_a: Floats,
    by_mode: tuple[Column, int] | None,
    columns: Columns,
    request: Request,
) -> tuple[int, str]:
    """The sign, or 0 if nothing shows it, and the reason for reversing it."""
    column, convention, hint = columns.current, columns.convention, request.hint("current_sign")
    by_voltage = "the voltage falls when it is positive"
    if convention and (response.sign != -convention.sign or response.both_ways):
        return convention.sign, convention.reason
    if convention and not response.firm:
        raise InputError(
            f"{convention.reason}, but the voltage moves against that in column {column};"
            f" {request.choose('current_sign')}"
        )
    if response.both_ways and np.nanmin(current_a) >= -IDLE_SHARE * np.nanmax(np.abs(current_a)):
        raise InputError(
            f"column {column} is never negative, yet the voltage shows both charge and discharge;"
            f" name the column that says which with {request.hint('mode_column')}, or set {hint}"
        )
    if response.outvoted:
        if by_mode and by_mode[1] != response.sign:
            return by_mode[1], f"{by_mode[0]} says discharge when it is positive"
        request.notes.append(
            f"the voltage jumps against its drift at a few steps of {column}: took the sign from"
            f" the drift, which the rests confirm; {hint} overrides this"
        )
    if response.sign:
        return response.sign, by_voltage
    if by_mode:
        return by_mode[1], f"{by_mode[0]} says discharge when it is positive"
    if response.conflict:
        raise InputError(
            f"the voltage's jumps and its drift disagree on whether a positive {column} charges;"
            f" {request.choose('current_sign')}"
        )
    if re.match("(?i)discharg", column.heading):
        return -1, "its name says discharge"
    return response.hint, by_voltage


def charge_positive(
    time_s: Floats, current_a: Floats, volts: Floats, columns: Columns, numbers: Numbers
) -> Floats:
    request, column = numbers.request, columns.current
    given, hint = request.options.current_sign, request.hint("current_sign")
    if np.nanmax(np.abs(current_a)) == 0:
        return current_a
    modes = read_modes(columns, numbers)
    if modes and (signed_a := _sign_by_mode(current_a, *modes, numbers)) is not None:
        return signed_a
    response = find_response(
        time_s,
        current_a,
        volts,
        balanced=bool(columns.balances),
        skip_gaps=bool(columns.convention),
    )
    if given != "auto":
        sign, reason = 1 if given == "charge-positive" else -1, f"{hint} says so"
        if response.sign == -sign:
            request.notes.append(f"the voltage's response contradicts {hint} {given}; check it")
    else:
        agreement = int(np.sign(np.nansum(modes[1] * current_a))) if modes else 0
        by_mode = (modes[0], agreement) if modes and agreement else None
        sign, reason = _judge(response, current_a, by_mode, columns, request)
        reason = f"{reason}; {hint} overrides this"
    if sign == 0:
        request.notes.append(
            f"nothing shows the sign of {column}: took positive as charge; see {hint}"
        )
    if sign >= 0:
        return current_a
    request.notes.append(f"reversed the sign of {column}, so that positive charges: {reason}")
    return 0.0 - current_a
