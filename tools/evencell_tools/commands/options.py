"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from evencell_sim.builder.firmware import Firmware
    from evencell_sim.files.board import Board
    from evencell_sim.files.cell import CellType

_SAME_SIZE = 0.2  # a fitted capacity may be this far from the rated one


class Number(click.FloatRange):
    """Unlike click's own range, this one does not let NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number != number:
            self.fail("is not a number", param, ctx)
        return number


def refuse_overwrite(out: Path, *inputs: Path) -> None:
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise click.UsageError(f"--out: {out} is also an input; choose another name")


FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
target = click.option(
    "--target",
    default="host",
    metavar="T",
    help="Where the firmware runs: host, micropython, wired, drivers, emulator, emulator-bench, "
    "or a serial port or URL.",
)
port = click.option(
    "--port", help="A serial port or pyserial URL. Without it, the board is sought."
)
board = click.option("--board", required=True, metavar="NAME|FILE")
policy = click.option(
    "--policy", metavar="P", help="A policy's name, or the path of your own .py file."
)
nominal_ah = click.option(
    "--nominal-ah", type=Number(0.01, 5000), help="Scale the cell to this capacity."
)
cell = click.option(
    "--cell",
    metavar="NAME|FILE",
    help="The cell type, in place of the board's cell and nominal_ah.",
)
uf2 = click.option("--uf2", type=FILE, help="The Pico's MicroPython image, for the emulator.")
dfu = click.option(
    "--dfu", type=FILE, help="A pyboard's or Nucleo's MicroPython image, for the emulator."
)


def policy_argument(policy: str | None) -> str | None:
    """A path on the command line counts from here, not from the scenario's folder."""
    return str(Path(policy).resolve()) if policy and policy.endswith(".py") else policy


def cell_of(board: "Board", nominal_ah: float | None = None) -> "CellType":
    """The board's cell, with a note if a `nominal_ah` left in its file scales the user's own."""
    from evencell_sim.files.catalog import shipped

    cell = board.default_cell(nominal_ah)
    if nominal_ah or board.file.cell in shipped("cell"):
        return cell
    if (scale := cell.capacity_ah / cell.file.capacity_ah) != 1:
        click.echo(
            f"Note: nominal_ah = {cell.capacity_ah:g} in {board.path.name} scales your "
            f"{cell.file.capacity_ah:.4g} Ah cell and its current limits by {scale:.3g}. "
            "Delete that key, unless your cells are in parallel.",
            err=True,
        )
    return cell


def configured(
    board: str, cell: str | None, nominal_ah: float | None, policy: str | None
) -> tuple["Board", "CellType", "Firmware"]:
    from evencell_sim.builder.firmware import configure
    from evencell_sim.files.board import load_board
    from evencell_sim.files.cell import load_cell

    loaded = load_board(board)
    kind = load_cell(cell, nominal_ah) if cell else cell_of(loaded, nominal_ah)
    if cell and not nominal_ah and (boards_ah := loaded.file.nominal_ah):
        if abs(kind.capacity_ah / boards_ah - 1) > _SAME_SIZE:
            click.echo(
                f"--cell is taken at its own {kind.capacity_ah:.4g} Ah, not at the board's "
                f"nominal_ah of {boards_ah:g}. For cells in parallel, give --nominal-ah.",
                err=True,
            )
    return loaded, kind, configure(loaded, kind, policy)


def bundle_for(
    board: str, cell: str | None, nominal_ah: float | None, policy: str | None
) -> tuple["Board", dict[str, bytes]]:
    from evencell_sim.builder.bundle import build_bundle, omissions

    loaded, kind, firmware = configured(board, cell, nominal_ah, policy)
    files = build_bundle(loaded, kind, firmware)
    for sentence in (*firmware.notes, *omissions(files)):
        click.echo(sentence)
    return loaded, files
