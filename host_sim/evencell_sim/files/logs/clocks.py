"""Turns durations, times of day and date stamps into seconds."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np

from evencell_sim.errors import InputError
from evencell_sim.files.logs.columns import Column
from evencell_sim.files.logs.numbers import Floats, Numbers, is_blank
from evencell_sim.files.logs.stamps import month_number, respell, zone_hours

DAY_S = 86400
_DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[-. ]+[a-z]{3,9}[-., ]+\d{2,4}|[a-z][a-z,. ]+\d\d?,? \d{4}"
)
_CLOCK = (
    r"(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|[-. ])(?=\d+:\d+:)|(?P<colon_days>\d+):(?=\d+:\d+:\d\d\b))?"
    r"(?P<first>\d+):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d|60))?"
    r"(?:[.,](?P<fraction>\d+)|:(?P<ms>\d{3}))?\s*(?P<half>[ap])?(?(half)\.?m\.?)"
    r"\s*(?:z|utc|gmt)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_STAMP = re.compile(rf"(?:(?P<date>{_DATE})(?:[t\s,_]+|$))?(?:{_CLOCK})?", re.IGNORECASE)


def is_clock(text: str) -> bool:
    return ":" in text or has_date(text)


def has_date(text: str) -> bool:
    text = text.lstrip("'")
    found = _STAMP.fullmatch(text) or _STAMP.fullmatch(respell(text)[0])
    return bool(found and found["date"]) and not re.fullmatch(r"\d+(\.\d{3})+", text)


def _day(text: str, order: str) -> float:
    """The day's number in the calendar, or NaN if there is no such day in this order."""
    parts = re.findall(r"\d+", text)
    try:
        if words := re.findall("[a-z]+", text.lower()):
            day, month, year = int(parts[0]), month_number(words[-1]), int(parts[1])
        else:
            order = "ymd" if len(parts[0]) == 4 else order
            day, month, year = (int(parts[order.index(letter)]) for letter in "dmy")
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return np.nan


def _seconds(found: re.Match[str], unit: str | None) -> float | None:
    """None for 12:34, if nothing tells hours and minutes from minutes and seconds."""
    day, days, colon_days, first, second, third, fraction, ms, half, zone = found.groups()
    if first is None:
        return 0.0
    part_s = float(f"0.{fraction or ms or 0}")
    if third is None and not (day or half or unit == "h"):
        return int(first) * 60 + int(second) + part_s if fraction or unit == "min" else None
    hours = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    minutes = (int(days or colon_days or 0) * 24 + hours) * 60 + int(second)
    if zone:
        minutes -= int(zone[:3]) * 60 + (int(zone[0] + zone[-2:]) if len(zone) > 3 else 0)
    return minutes * 60 + int(third or 0) + part_s


def read_clock(column: Column, dates: Column | None, numbers: Numbers) -> Floats:
    request = numbers.request
    unit = request.options.time_unit or column.name.unit
    if unit not in ("h", "min"):
        unit = request.shared_units.get("time_unit", unit)
    cells: Iterable[str] = column.cells()
    if dates:
        pairs = zip(dates.cells(), cells, strict=True)
        cells = (cell.strip() and f"{day.strip()} {cell.strip()}" for day, cell in pairs)
    seconds = np.full(len(numbers.rows), np.nan)
    day_of_row = np.full(len(numbers.rows), -1)
    days: dict[str, int] = {}
    zones: list[tuple[int, str]] = []  # each row where the zone's name changes
    for at, cell in enumerate(cells):
        cell = cell.strip().lstrip("'")
        found, zone = _STAMP.fullmatch(cell), ""
        if not found:
            stamp, zone = respell(cell)
            found = _STAMP.fullmatch(stamp) if stamp else None
        if not (cell and found):
            if is_blank(cell):
                continue
            raise InputError(
                f"row {numbers.rows[at]}: {cell[:40]!r} in column {column} is not a time like the"
                f" others; mend it, or pick another column with {request.hint('time_column')}"
            )
        if (value := _seconds(found, unit)) is None:
            raise InputError(
                f"row {numbers.rows[at]}: {cell!r} in column {column} may start with hours or"
                f" minutes; set {request.hint('time_unit')} to h or min"
            )
        seconds[at] = value
        if zone or zones:
            zone = zone or "UTC"  # what `_STAMP` takes by itself is GMT, UTC or has its offset
            if at and not zones and not np.isnan(seconds[:at]).all():
                zones.append((0, "UTC"))
            if not zones or zone != zones[-1][1]:
                zones.append((at, zone))
        if found["date"]:
            day_of_row[at] = days.setdefault(found["date"], len(days))
    if len(zones) > 1:
        _level_zones(seconds, zones, column, numbers)
    if not days:
        return past_midnight(seconds, column, numbers)
    if (undated := np.flatnonzero((day_of_row < 0) & ~np.isnan(seconds))).size:
        raise InputError(
            f"row {numbers.rows[undated.item(0)]}: column {column} lacks its date; add it"
        )
    return _with_dates(seconds, list(days), day_of_row, dates or column, numbers)


def _level_zones(
    seconds: Floats, zones: list[tuple[int, str]], column: Column, numbers: Numbers
) -> None:
    starts, names = [at for at, _ in zones], [name for _, name in zones]
    change = f"{column} changes from {names[0]} to {names[1]} at row {numbers.rows[starts[1]]}"
    if (hours := zone_hours(names)) is None:
        raise InputError(f"column {change}, by an unknown offset; write offsets such as +02:00")
    for start, end, ahead_h in zip(starts, [*starts[1:], len(seconds)], hours, strict=True):
        seconds[start:end] -= 3600 * ahead_h
    numbers.request.notes.append(f"{change}; allowed for that")


def past_midnight(seconds: Floats, column: Column, numbers: Numbers) -> Floats:
    known = np.flatnonzero(~np.isnan(seconds))
    wraps = known[1:][np.diff(seconds[known]) <= 3600 - DAY_S]
    if wraps.size and seconds[known].max() < DAY_S and column.name.role != "step_time":
        numbers.request.notes.append(f"{column} passes midnight at row {numbers.rows[wraps[0]]}")
        seconds += DAY_S * np.searchsorted(wraps, np.arange(len(seconds)), side="right")
    return seconds


def _with_dates(
    seconds: Floats, days: list[str], day_of_row: np.ndarray, column: Column, numbers: Numbers
) -> Floats:
    request = numbers.request
    orders = ["dmy"] if "." in days[0] else ["dmy", "mdy"]
    if not re.search(r"\d{4}", days[0]):
        orders.append("ymd")
    if request.options.date_order:
        orders = [request.options.date_order]
    calendars = {order: np.array([_day(text, order) for text in days]) for order in orders}
    valid = {order: c - c[0] for order, c in calendars.items() if not np.isnan(c).any()}
    if not valid:
        bad = max(int(np.isnan(calendar).argmax()) for calendar in calendars.values())
        raise InputError(
            f"row {numbers.rows[int((day_of_row == bad).argmax())]}: {days[bad]!r} in column"
            f" {column} is not a date like the others; mend it, or {request.choose('date_order')}"
        )
    readings: dict[str, Floats] = {
        order: seconds + DAY_S * c[day_of_row] for order, c in valid.items()
    }
    first = next(iter(valid))
    if all(np.array_equal(calendar, valid[first]) for calendar in valid.values()):
        return readings[first]
    unbroken = [o for o, time_s in readings.items() if np.nanmax(np.abs(np.diff(time_s))) <= 3600]
    if len(unbroken) != 1:
        raise InputError(
            f"column {column}: day and month cannot be told apart in {days[0]!r} and {days[1]!r};"
            f" {request.choose('date_order')}"
        )
    request.notes.append(
        f"read the dates of {column} as {unbroken[0]}, the one order in which time does not jump;"
        f" {request.hint('date_order')} overrides this"
    )
    return readings[unbroken[0]]
