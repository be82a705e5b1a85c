"""Makes positive current charge the cell. Charging lifts the voltage, and that tells the sign."""

import re
from functools import lru_cache

import numpy as np

from evencell_sim.errors import InputError
from evencell_sim.files.logs.columns import Column, Columns
from evencell_sim.files.logs.numbers import Floats, Numbers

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
    request, small_a = numbers.request, 0.02 * np.nanmax(np.abs(current_a))
    flowing = current_a > small_a
    if (current_a < -small_a).any() or not (flowing & (modes == -1)).any():
        return None
    if request.options.current_sign != "auto" and not (flowing & (modes == 1)).any():
        return None
    if (unknown := np.flatnonzero(flowing & np.isnan(modes))).size:
        raise InputError(
            f"row {numbers.rows[unknown[0]]}: the current has no sign, and column {column} says"
            " neither charge nor discharge; write C or D there"
        )
    # The row that closes a step may still carry the step's current.
    latest = np.maximum.accumulate(np.where(np.abs(modes) == 1, np.arange(len(modes)), 0))
    negative = (modes == -1) | (flowing & (modes[latest] == -1))
    request.notes.append(f"the current has no sign: made it negative where {column} says discharge")
    return np.where(negative, -current_a, current_a) + 0.0


def _by_steps(current_a: Floats, volts: Floats) -> tuple[int, bool]:
    """Which way the voltage jumps with the current (0 if unclear), and if it jumps both ways."""
    step_a, step_v = np.diff(current_a), np.diff(volts)
    stepped = np.abs(step_a) > 0.1 * np.abs(current_a).max()
    if not stepped.any() or not step_v.any():
        return 0, False
    # Some loggers read the voltage a row before or after the current.
    best = 1.1 * np.abs(step_a * step_v)[stepped].sum()
    for shifted_v in (np.append(step_v[1:], 0), np.append(0, step_v[:-1])):
        if (fit := abs((step_a * shifted_v)[stepped].sum())) > best:
            best, step_v = fit, shifted_v
    ohms = step_v[stepped] / step_a[stepped]
    usual_ohm = float(np.median(np.abs(ohms)))
    unexplained_v = np.abs(np.abs(step_v) - usual_ohm * np.abs(step_a))
    noise_v = 0 if stepped.all() else float(np.median(unexplained_v[~stepped]))
    clear = (np.abs(step_v[stepped]) > max(6 * noise_v, 1e-3)) & (np.abs(ohms) > usual_ohm / 2)
    if clear.sum() < 0.25 * ohms.size:
        # Lost in the noise one by one, many steps may still agree.
        lead = np.sign(ohms).sum()
        return int(np.sign(lead)) * bool(abs(lead) > 4 * ohms.size**0.5), False
    votes = np.sign(ohms[clear])
    against = min((votes > 0).sum(), (votes < 0).sum())
    split = against > 0.25 * votes.size
    both_ways = split or against >= max(5, 0.05 * votes.size)
    both_ways |= _turns_round(current_a, step_v, usual_ohm)
    return 0 if split else int(np.sign(votes.sum())), bool(both_ways)


def _turns_round(current_a: Floats, step_v: Floats, ohm: float) -> bool:
    """Whether the voltage jumps as if the current had turned round, while its reading stays."""
    size_v, drop_v = np.abs(step_v), ohm * np.abs(current_a[1:])
    beside_v = np.maximum(np.append(size_v[1:], 0), np.append(0, size_v[:-1]))
    steady = np.abs(np.diff(current_a)) < 0.02 * np.abs(current_a[1:])
    steady &= (np.abs(current_a[1:]) > 0.5 * np.abs(current_a).max()) & (drop_v > 0.02)
    jumps = steady & (size_v > 1.2 * drop_v) & (size_v > 4 * beside_v)
    return bool(jumps.sum() >= 2)


def _by_drift(time_s: Floats, current_a: Floats, volts: Floats) -> int:
    moved = current_a[1:] * np.diff(time_s)
    edge = max(1, len(volts) // 20)
    rise_v = np.median(volts[-edge:]) - np.median(volts[:edge])
    one_way = abs(moved.sum()) > 0.8 * np.abs(moved).sum()
    clear = abs(rise_v) > max(0.005 * volts[0], 5 * np.median(np.abs(np.diff(volts))))
    return int(np.sign(moved.sum() * rise_v)) if one_way and clear else 0


def _response(time_s: Floats, current_a: Floats, volts: Floats, drift: bool) -> tuple[int, bool]:
    present = [values for values in volts.T if not np.isnan(values).all()]
    if not present:
        return 0, False
    mean_v = np.sum(present, axis=0) / len(present)
    known = ~np.isnan(mean_v + current_a)
    if known.sum() < 2:
        return 0, False
    time_s, current_a, mean_v = time_s[known], current_a[known], mean_v[known]
    sign, both_ways = _by_steps(current_a, mean_v)
    if not sign and drift:
        sign = _by_drift(time_s, current_a, mean_v)
    return sign, both_ways


def charge_positive(
    time_s: Floats, current_a: Floats, volts: Floats, columns: Columns, numbers: Numbers
) -> Floats:
    request, column = numbers.request, columns.current
    given, hint = request.options.current_sign, request.hint("current_sign")
    peak_a = np.nanmax(np.abs(current_a))
    if peak_a == 0:
        return current_a
    modes = read_modes(columns, numbers)
    if modes and (signed_a := _sign_by_mode(current_a, *modes, numbers)) is not None:
        return signed_a
    # A balancer moves the voltages too, so their drift says nothing about the pack's current.
    sign, both_ways = _response(time_s, current_a, volts, drift=not columns.balances)
    if given != "auto":
        wanted = 1 if given == "charge-positive" else -1
        if sign == -wanted:
            request.notes.append(f"the voltage's response contradicts {hint} {given}; check it")
        sign, reason = wanted, f"{hint} says so"
    elif both_ways and np.nanmin(current_a) >= -0.02 * peak_a:
        raise InputError(
            f"column {column} is never negative, yet the voltage shows both charge and discharge;"
            f" name the column that says which with {request.hint('mode_column')}, or set {hint}"
        )
    elif sign:
        reason = f"the voltage falls when it is positive; {hint} overrides this"
    elif modes and (agreement := np.nansum(modes[1] * current_a)):
        sign = int(np.sign(agreement))
        reason = f"{modes[0]} says discharge when it is positive; {hint} overrides this"
    elif re.match("(?i)discharg", column.heading):
        sign, reason = -1, f"its name says discharge; {hint} overrides this"
    else:
        request.notes.append(
            f"nothing shows the sign of {column}: took positive as charge; see {hint}"
        )
        return current_a
    if sign > 0:
        return current_a
    request.notes.append(f"reversed the sign of {column}, so that positive charges: {reason}")
    return 0.0 - current_a
