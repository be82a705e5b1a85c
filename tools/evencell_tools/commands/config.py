import json
from typing import Any

import click

from evencell_sim.errors import InputError, suggest
from evencell_tools.commands import options
from evencell_tools.views.output import console, print_json, table

_SETTINGS_IN_A_LINE = 40  # of the board's console
_ZERO_MEANS = {
    "charge_mv": "the cell's full voltage",
    "float_mv": "no floating",
    "recharge_h": "never by time",
    "full_every_days": "never",
    "sleep_after_h": "only near empty",
}
_CELL_TARGETS = ("charge_mv", "float_mv")  # which the board checks more closely than it lists


def _value(word: str) -> Any:
    name, _, text = word.partition("=")
    try:
        value = json.loads(text.lower())
    except ValueError, RecursionError:
        value = None
    if not isinstance(value, int | float) or not abs(value) < 1e12:
        raise InputError(f"{name}: cannot read {text!r}; give a number, true or false")
    return value


def _voltages(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            "--calibrate-cells: give volts with commas between, as in 3.301,3.298"
        ) from None


def _print_settings(settings: dict[str, list[Any]]) -> None:
    rows = [[name, *map(json.dumps, row)] for name, row in settings.items()]
    header = ["Setting", "Value", "Lowest", "Highest"]
    if settings.keys() & _ZERO_MEANS.keys():
        header.append("0 means")
        rows = [[*row, _ZERO_MEANS.get(row[0], "")] for row in rows]
    terminal, listing = console(), table(header, rows)
    listing.columns[0].no_wrap = True
    terminal.print(listing)
    if targets := [name for name in _CELL_TARGETS if name in settings]:
        terminal.print(
            f"{' and '.join(targets)}: for one cell. Other than 0, the board takes only from midway "
            "between the cell's empty and full voltages up to full."
        )


@click.command("config")
@click.argument("words", nargs=-1, metavar="[NAME | NAME=VALUE]...")
@options.port
@click.option(
    "--calibrate-cells", metavar="V,V,...", help="Each cell's voltage by a trusted meter."
)
@click.option("--zero-current", is_flag=True, help="Take the present current as zero.")
@click.option("--clear", is_flag=True, help="Clear latched faults.")
@click.option("--events", is_flag=True, help="Print the event log.")
@click.option("--maintenance", is_flag=True, help="Stop, with every output off, at the prompt.")
@options.as_json
def command(
    words: tuple[str, ...],
    port: str | None,
    calibrate_cells: str | None,
    zero_current: bool,
    clear: bool,
    events: bool,
    maintenance: bool,
    as_json: bool,
) -> None:
    """Read and change a board's settings and calibration.

    The board checks every range itself, and takes all of the changes or none.

    \b
    Example:
      evencell config balancing=true threshold_pct=0.5
    """
    from evencell.events import FIELDS
    from evencell_sim.targets.linked import read_events
    from evencell_sim.targets.serial_port import open_board
    from evencell_tools.device.calibration import (
        await_saved,
        cell_calibration,
        current_zero,
        read_settings,
    )
    from evencell_tools.device.flasher import enter_maintenance
    from evencell_tools.views.advice import for_trips
    from evencell_tools.views.words import describe_fully

    changes = {word.partition("=")[0]: _value(word) for word in words if "=" in word}
    if calibrate_cells and any(word[:1].isdigit() for word in words):
        raise InputError("--calibrate-cells: put commas between the volts, with no spaces")
    if maintenance and (words or calibrate_cells or zero_current or clear or events):
        raise InputError("--maintenance: stops the board; give it alone")
    if maintenance:
        with open_board(port) as link:
            name = link.name
        name = enter_maintenance(name)
        click.echo(f"Every output is off. To go on: mpremote connect {name} rm maintenance + reset")
        return
    with open_board(port) as link:
        if clear:
            link.ask("CLEAR")
            await_saved(link)
            click.echo("Cleared. A fault whose cause remains stays tripped.", err=True)
        if events:
            log = [dict(zip(FIELDS, row, strict=True)) for row in read_events(link, 0)]
            if as_json:
                print_json(log)
            else:
                click.echo("\n".join([*map(describe_fully, log), *for_trips(log)]) or "No events.")
        if (clear or events) and not (words or calibrate_cells or zero_current):
            return
        settings, names = read_settings(link), [word.partition("=")[0] for word in words]
        for name in names:
            if name not in settings:
                raise InputError(f"{name}: no such setting; {suggest(name, settings)}")
        if calibrate_cells:
            changes |= cell_calibration(link, _voltages(calibrate_cells))
        if zero_current:
            changes |= current_zero(link)
        pairs = list(changes.items())
        for start in range(0, len(pairs), _SETTINGS_IN_A_LINE):
            some = dict(pairs[start : start + _SETTINGS_IN_A_LINE])
            link.ask("SET " + json.dumps(some, separators=(",", ":")))
        if changes:
            await_saved(link)
            settings = read_settings(link)
            for name in (n for n in changes if n.endswith("_ms") and settings[n][0] < changes[n]):
                click.echo(f"{name} is held at {settings[name][0]}: more is unsafe.", err=True)
    shown = {name: settings[name] for name in [*names, *changes] or settings}
    if as_json:
        print_json({name: row[0] for name, row in shown.items()})
    else:
        _print_settings(shown)
