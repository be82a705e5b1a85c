"""Brings voltages, currents and temperatures to our units, and checks that they can be true."""

import numpy as np

from evencell_sim.errors import InputError
from evencell_sim.files.logs.columns import Column, Columns, join
from evencell_sim.files.logs.numbers import Floats, Numbers
from evencell_sim.files.logs.units import UNITS

HIGHEST_CELL_V = 5.5
_HIGHEST_MODULE_V = 20.0
_LOWEST_CELL_V = 0.1  # less is a wrong unit or a wrong column, even for a ruined cell
_LOWEST_MV = 1000  # no cell has so many volts, and few have fewer millivolts
_SENSOR_RANGE_C = (-70, 200)
# Below both of these a test is too small for any cell that a BMS would watch.
_LEAST_TEST_A = 0.05
_LEAST_TEST_AH = 0.05


def typical(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


def _highest_v(numbers: Numbers) -> float:
    return _HIGHEST_MODULE_V if numbers.request.modules else HIGHEST_CELL_V


def _convert(values: Floats, unit: str, column: Column, numbers: Numbers) -> Floats:
    if (blank := np.flatnonzero(np.isnan(values))).size:
        numbers.request.notes.append(
            f"{column} is blank or not finite in {blank.size} of {len(values)} rows,"
            f" first at row {numbers.rows[blank.item(0)]}"
        )
    if (UNITS[unit].scale, UNITS[unit].zero) == (1, 0):
        return values
    numbers.request.notes.append(f"converted {column} from {unit}")
    return (values - UNITS[unit].zero) / (1 / UNITS[unit].scale)


def _assume(unit: str, quantity: str, numbers: Numbers) -> str:
    hint = numbers.request.hint(f"{quantity}_unit")
    numbers.request.notes.append(f"the {quantity} has no unit: took {unit}; {hint} sets it")
    return unit


def _volts(column: Column, numbers: Numbers) -> Floats:
    values = numbers.read(column)
    unit = numbers.unit(column, "voltage")
    if not unit:
        level, shared = typical(values), numbers.request.shared_units.get("voltage_unit")
        if (
            not shared
            or level * UNITS[shared].scale < _LOWEST_CELL_V
            or (shared == "V" and level > _LOWEST_MV)
        ):
            shared = "mV" if level > _LOWEST_MV else "V"
        unit = _assume(shared, "voltage", numbers)
    return _convert(values, unit, column, numbers)


def read_voltages(columns: Columns, numbers: Numbers) -> Floats:
    """Rows by columns, which `as_cells` has yet to check."""
    notes, hint = numbers.request.notes, numbers.request.hint("voltage_column")
    volts = np.empty((len(numbers.rows), len(columns.cells)))
    for n, column in enumerate(columns.cells):
        volts[:, n] = _volts(column, numbers)
    for column in columns.pack:
        pack_v = _volts(column, numbers)
        whole_v, sum_v = typical(pack_v), typical(volts.sum(axis=1))
        agree = abs(sum_v - whole_v) <= 0.05 * whole_v
        if 0.5 < whole_v <= _highest_v(numbers) and (not agree or len(columns.cells) == 1):
            notes.append(f"read {column} as one cell, not {join(columns.cells)}; see {hint}")
            columns.cells = [column]
            return pack_v[:, None]
        notes.append(f"read the cells {join(columns.cells)}, not the pack's {column}")
        if not agree:
            notes.append(f"the cells add up to {sum_v:.4g} V, but {column} is {whole_v:.4g} V")
    return volts


def as_cells(volts: Floats, columns: Columns, numbers: Numbers) -> Floats:
    request = numbers.request
    count = request.options.series_cells
    if count and count > 1 and volts.shape[1] == 1:
        request.notes.append(f"divided {columns.cells[0]} among {count} equal cells")
        volts = np.repeat(volts / count, count, axis=1)
    fault = None
    for column, values in zip(columns.cells, volts.T, strict=False):
        level_v = typical(values)
        if level_v > _highest_v(numbers) or (level_v < _LOWEST_CELL_V and volts.shape[1] == 1):
            fault = f"column {column} gives about {level_v:.4g} V, which is not one cell's voltage"
        elif (odd := np.flatnonzero((values > _highest_v(numbers)) | (values <= 0))).size:
            request.notes.append(
                f"kept {odd.size} unlikely readings of {column},"
                f" first {values[odd[0]]:g} V at row {numbers.rows[odd.item(0)]}"
            )
    if volts.size and np.isnan(volts).all():
        fault = f"column {join(columns.cells)} holds no readings"
    if fault and request.needs_voltage:
        hints = map(request.hint, ("series_cells", "voltage_unit", "voltage_column"))
        raise InputError("{}; set {} if it is a pack's, or else {} or {}".format(fault, *hints))
    if fault:
        request.notes.append(f"read no cell voltages: {fault}")
        return volts[:, :0]
    return volts


def _check_shared_unit(
    values: Floats, unit: str, time_s: Floats, column: Column, numbers: Numbers
) -> None:
    """The mA that one file needs must not shrink the amperes of another."""
    size_a = np.abs(np.nan_to_num(values)) * UNITS[unit].scale
    moved_ah = np.sum(size_a[1:] * np.abs(np.diff(time_s))) / 3600
    if unit != "A" and 0 < size_a.max() < _LEAST_TEST_A and moved_ah < _LEAST_TEST_AH:
        numbers.request.ask(
            f"column {column} has no unit, and {np.nanmax(np.abs(values)):g} looks more like A than"
            f" {unit}; say which with {numbers.request.hint('current_unit')} FILE=A or FILE={unit}"
        )


def read_current(
    column: Column, volts: Floats, numbers: Numbers, time_s: Floats | None = None
) -> Floats:
    request, values = numbers.request, numbers.read(column)
    if np.isnan(values).all():
        hint = request.hint("current_column")
        raise InputError(f"column {column} holds no readings; pick another with {hint}")
    unit = numbers.unit(column, "current")
    if not unit and (unit := request.shared_units.get("current_unit")) and time_s is not None:
        _check_shared_unit(values, unit, time_s, column, numbers)
    if not unit:
        peak, swing = np.nanmax(np.abs(values)), np.nanmax(values) - np.nanmin(values)
        # Even the largest cells have 0.2 milliohm, so amperes by the hundred move the voltage.
        cells = [v for v in volts.T if not np.isnan(v).all()]
        stiff = any(np.nanmax(v) - np.nanmin(v) < 2e-4 * swing for v in cells)
        whole = peak >= 200 and not np.nansum(values % 1)
        if peak >= 1000 or whole or (peak > 50 and stiff):
            request.ask(
                f"column {column} has no unit, and {peak:g} may be A or mA;"
                f" {request.choose('current_unit')}"
            )
        unit = _assume("A", "current", numbers)
    return _convert(values, unit, column, numbers)


def check_set(current_a: Floats, columns: Columns, numbers: Numbers) -> None:
    """Of repeated sets, the first is not the one to read if it is the one without the load."""
    if np.nan_to_num(current_a).any():
        return
    for other in columns.other_currents:
        if np.nan_to_num(numbers.read(other)).any():
            numbers.request.ask(
                f"{other} is always 0 in column {columns.current.index + 1}, but not in column"
                f" {other.index + 1}; pick one by number with {numbers.request.hint('current_column')}"
            )


def _celsius(column: Column, numbers: Numbers) -> Floats:
    request, values = numbers.request, numbers.read(column)
    unit, level = numbers.unit(column, "temperature"), typical(values)
    if not unit and (shared := request.shared_units.get("temperature_unit")):
        level_c = (level - UNITS[shared].zero) * UNITS[shared].scale
        if _SENSOR_RANGE_C[0] <= level_c <= _SENSOR_RANGE_C[1]:
            unit = _assume(shared, "temperature", numbers)
    if not unit:
        kelvin = 230 < level < 350 and np.nansum(values % 1) > 0  # whole ones may be tenths of C
        if 60 < level < 700 and not kelvin:
            raise InputError(
                f"column {column} has no unit, and {level:g} is unlikely in Celsius;"
                f" {request.choose('temperature_unit')}, or {request.hint('temperature_column')} to none"
            )
        unit = _assume("K" if kelvin else "C", "temperature", numbers)
    values = _convert(values, unit, column, numbers)
    if (wild := (values < _SENSOR_RANGE_C[0]) | (values > _SENSOR_RANGE_C[1])).any():
        request.notes.append(
            f"took {wild.sum()} readings of {column} as blank, as from an open sensor:"
            f" first {values[wild][0]:g} C at row {numbers.rows[int(wild.argmax())]}"
        )
        values[wild] = np.nan
    return values


def read_temperature(columns: Columns, numbers: Numbers) -> Floats | None:
    notes, hint = numbers.request.notes, numbers.request.hint("temperature_column")
    sensors = {c: _celsius(c, numbers) for c in columns.temperatures if c.first()}
    sensors = {c: values for c, values in sensors.items() if not np.isnan(values).all()}
    idle = [column for column, values in sensors.items() if not np.nan_to_num(values).any()]
    if idle and len(idle) < len(sensors):
        notes.append(f"left out {join(idle)}: always 0, like an input without a sensor")
        sensors = {column: values for column, values in sensors.items() if column not in idle}
    if not sensors:
        return None
    if len(sensors) > 1:
        spread_c = np.ptp([typical(values) for values in sensors.values()])
        notes.append(
            f"the temperature is the mean of {join(sensors)}, which lie {spread_c:.1f} C apart;"
            f" {hint} picks among them"
        )
    total, count = np.zeros((2, len(numbers.rows)))
    for values in sensors.values():
        total += np.nan_to_num(values)
        count += ~np.isnan(values)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def read_soc(columns: Columns, numbers: Numbers) -> Floats | None:
    if not columns.soc_ref or not (column := columns.soc_ref[0]).first():
        return None
    values = numbers.read(column)
    if numbers.unit(column, "share") or (values > 1.5).any():
        values = _convert(values, "%", column, numbers)
    if (wild := np.flatnonzero(np.abs(values - 0.5) > 1)).size:
        raise InputError(
            f"row {numbers.rows[wild.item(0)]}: column {column} is neither a fraction nor a percentage;"
            " mend it or rename the column"
        )
    return values


def read_balance(columns: Columns, cells: int, numbers: Numbers) -> Floats | None:
    if not columns.balances:
        return None
    for column in columns.balances:
        if (unit := column.name.unit) and unit not in UNITS:
            numbers.request.notes.append(
                f"left out {join(columns.balances)}: {unit!r} is not a unit of current"
            )
            return None
    by_cell = {column.name.cell: column for column in columns.balances}
    wanted = [column.name.cell for column in columns.cells]
    if len(wanted) != cells or not wanted or not set(wanted) <= set(by_cell):
        numbers.request.notes.append(f"left out {join(columns.balances)}: they match no cells")
        return None
    balance_a = np.empty((len(numbers.rows), cells))
    for n, column in enumerate(by_cell[cell] for cell in wanted):
        balance_a[:, n] = numbers.read(column) * UNITS[column.name.unit or "A"].scale
    return balance_a
