"""The flags that settle what a log file leaves in doubt."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from evencell_sim.files.logs.options import CHOICES, MOST_CELLS, LogOptions, flag

_HELP = {
    "time_column": "The log's time column, by name or number.",
    "current_column": "Its current column.",
    "voltage_column": "Its cell voltage column; repeat for each cell of a pack.",
    "temperature_column": "Its temperature column; repeat for a mean, or give none.",
    "mode_column": "The column that says charge or discharge, if the current has no sign.",
    "current_sign": "What a positive current does. By default the voltage's response tells.",
    "time_unit": "The unit of the time column.",
    "current_unit": "The unit of the current column.",
    "voltage_unit": "The unit of the voltage columns.",
    "temperature_unit": "The unit of the temperature columns; dC is tenths of Celsius.",
    "series_cells": "Divide a pack's voltage among this many equal cells.",
    "sheet": "The sheet of a workbook.",
    "date_order": "The order of day, month and year.",
    "decimal": "The decimal mark.",
    "backward_time": "What to do where time runs back. The default is to refuse.",
}


def _settings(name: str) -> dict[str, Any]:
    if name in CHOICES:
        return {"type": click.Choice(CHOICES[name])}
    if name == "series_cells":
        return {"type": click.IntRange(1, MOST_CELLS), "metavar": "N"}
    return {"metavar": "NAME", "multiple": name in ("voltage_column", "temperature_column")}


def log_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and hand them to the command as its one argument `log_options`."""

    @wraps(command)
    def gathered(*args: Any, **arguments: Any) -> Any:
        given = {name: value for name in _HELP if (value := arguments.pop(name))}
        return command(*args, log_options=LogOptions(**given), **arguments)

    for name, text in reversed(_HELP.items()):
        click.option(flag(name), name, help=text, **_settings(name))(gathered)
    return gathered
