"""Makes one time axis out of a log's time columns."""

import re
from contextlib import suppress

import numpy as np

from evencell_sim.errors import InputError
from evencell_sim.files.logs.clocks import DAY_S, has_date, is_clock, past_midnight, read_clock
from evencell_sim.files.logs.columns import Column, Columns
from evencell_sim.files.logs.numbers import Floats, Numbers
from evencell_sim.files.logs.stamps import respell
from evencell_sim.files.logs.units import UNITS

_SINCE_MIDNIGHT = re.compile("today|of.?day|midnight", re.IGNORECASE)


class _Unusable(InputError):
    """This column is no time axis, but another one may be."""


class _RunsBack(_Unusable):
    """Its time starts again, which the user may allow."""


def _has_clock(text: str) -> bool:
    return ":" in text or ":" in respell(text)[0]


def _unit_by_stamps(values: Floats, columns: Columns, numbers: Numbers) -> str | None:
    for stamps in columns.times:
        if has_date(stamps.first()) and _has_clock(stamps.first()):
            with suppress(InputError):
                span_s = np.ptp(_known(read_clock(stamps, None, numbers)))
                for unit in ("s", "ms", "min", "h", "d"):
                    if 0.7 * span_s < np.ptp(values) * UNITS[unit].scale < 1.4 * span_s:
                        return unit
    return None


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _guess_unit(values: Floats, column: Column, columns: Columns, numbers: Numbers) -> str:
    request = numbers.request
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
    if 1e12 < values[0] < 4e12:  # since 1970
        unit = "ms"
    elif column.name.role in ("stamp", "date") and 30000 < values[0] < 80000 and step < 0.05:
        unit = "d"  # a spreadsheet's date
    elif by_stamps := _unit_by_stamps(values, columns, numbers):
        unit = by_stamps
    elif shared := request.shared_units.get("time_unit"):
        unit = shared
    elif 0.005 <= step < 500:
        unit = "s"
    else:
        raise InputError(
            f"column {column} has no unit, and steps of {step:g} are unusual for seconds;"
            f" {request.choose('time_unit')}"
        )
    request.notes.append(f"{column} has no unit: took {unit}; {request.hint('time_unit')} sets it")
    return unit


def _seconds(column: Column, columns: Columns, numbers: Numbers) -> tuple[Floats, bool]:
    """The times, and whether the file itself gives them in seconds."""
    first = column.first()
    if not first:
        raise _Unusable(f"column {column} holds no times")
    counted = first.isdigit() and (column.name.unit or numbers.request.options.time_unit)
    if is_clock(first) and not counted:
        if not _has_clock(first) and not any(":" in block for block in column.blocks):
            raise _Unusable(f"column {column} holds dates without times")
        days = [c for c in columns.dates if has_date(c.first()) and not _has_clock(c.first())]
        of_day = column.name.role == "stamp" or "time" in column.heading.lower().split()[:1]
        of_day = (of_day or column.heading.lower() == "zeit") and not has_date(first)
        return read_clock(column, days[0] if days and of_day else None, numbers), False
    values = numbers.read(column)
    if np.isnan(values).all():
        raise _Unusable(f"column {column} holds no times")
    unit = numbers.unit(column, "time")
    if unit is None or unit == "clock":
        unit = _guess_unit(_known(values), column, columns, numbers)
    elif unit != "s":
        numbers.request.notes.append(f"converted {column} from {unit} to s")
    if _SINCE_MIDNIGHT.search(column.heading):
        scale = UNITS[unit].scale
        values += np.round(
            (past_midnight(values * scale, column, numbers) - values * scale) / scale
        )
    origin = 0 if unit == "s" or column.name.role == "step_time" else _known(values)[0]
    return (values - origin) * UNITS[unit].scale, unit == "s"


def _fill_blanks(time_s: Floats, column: Column, numbers: Numbers) -> None:
    blank, known = np.flatnonzero(np.isnan(time_s)), np.flatnonzero(~np.isnan(time_s))
    if blank.size:
        where = f"{blank.size} rows, the first at row {numbers.rows[blank.item(0)]}"
        if blank.size > known.size / 2:
            raise _Unusable(f"column {column} is blank in {where}")
        time_s[blank] = np.interp(blank, known, time_s[known])
        numbers.request.notes.append(f"interpolated {column}, which is blank in {where}")


def _forwards(time_s: Floats, column: Column, columns: Columns, numbers: Numbers) -> Floats:
    """Mend the places where time starts again. A log with the newest row first stays as it is."""
    request, steps = numbers.request, np.diff(time_s)
    back = steps < 0
    if column.name.role == "step_time":
        for step in columns.steps:
            labels = np.fromiter(map(hash, step.cells()), np.int64)
            back |= labels[1:] != labels[:-1]
        lost_s = time_s[:-1] * back
        note = f"added up the steps of {column}, as if no time passed between them"
    elif not back.any() or (back.sum() > 1 and not (steps > 0).any()):
        return time_s
    else:
        at = int(back.argmax()) + 1
        where = f"row {numbers.rows[at]}: {column} runs back by {-steps[at - 1]:g} s"
        # The monitor only ever appends, so there it is the computer's clock that was set back.
        usual = "join" if columns.from_monitor and column is columns.times[-1] else "refuse"
        if (request.options.backward_time or usual) != "join":
            raise _RunsBack(where)
        lost_s = -steps * back
        note = f"{where}; joined all {back.sum()} such places with no time between"
    if back.any():
        request.notes.append(note)
        time_s[1:] += np.cumsum(lost_s)
    return np.maximum.accumulate(time_s)  # against rounding


def _describe(time_s: Floats, numbers: Numbers) -> None:
    steps, notes = np.abs(np.diff(time_s)), numbers.request.notes
    if (same := np.flatnonzero(steps == 0)).size:
        notes.append(
            f"kept {same.size} repeated times, the first at row {numbers.rows[same.item(0) + 1]}"
        )
    if steps.any():
        usual_s = np.quantile(steps[steps > 0], 0.9, method="lower")
        if steps.max() > min(DAY_S, max(600, 20 * usual_s)):
            row = numbers.rows[int(steps.argmax()) + 1]
            notes.append(f"the longest gap is {steps.max():.0f} s, before row {row}")


def read_time(columns: Columns, numbers: Numbers) -> Floats:
    """Times in the order of the file: all rising, or all falling."""
    request = numbers.request
    failures: list[_Unusable] = []
    for column in columns.times:
        told = len(request.notes)
        if column.name.role == "step_time" and any(isinstance(f, _RunsBack) for f in failures):
            break  # adding up steps would hide that the test's own time runs back
        try:
            time_s, in_seconds = _seconds(column, columns, numbers)
            _fill_blanks(time_s, column, numbers)
            time_s = _forwards(time_s, column, columns, numbers)
            if len(time_s) > 1 and time_s[0] == time_s[-1]:
                raise _Unusable(f"column {column} stands still")
        except _Unusable as failure:
            failures.append(failure)
            del request.notes[told:]
            continue
        if failures:
            request.notes.append(f"took the time from {column}, because of {failures[0]}")
        _describe(time_s, numbers)
        return time_s if in_seconds else time_s - time_s.min()
    fix = f"pick another column with {request.hint('time_column')}"
    if isinstance(failures[0], _RunsBack):
        fix = f"set {request.hint('backward_time')} to join to carry on, or {fix}"
    raise InputError(f"{failures[0]}; {fix}")
