"""Options that several commands share."""

from pathlib import Path

import click

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
target = click.option(
    "--target",
    default="host",
    metavar="T",
    help="Where the firmware runs: host, micropython, emulator, or a serial port or URL.",
)
cell = click.option("--cell", metavar="NAME|FILE", help="The cell type, if not the board's own.")
uf2 = click.option("--uf2", type=FILE, help="The Pico's MicroPython image, for the emulator.")


def policy_argument(policy: str | None) -> str | None:
    """A path on the command line counts from here, not from the scenario's folder."""
    return str(Path(policy).resolve()) if policy and policy.endswith(".py") else policy
