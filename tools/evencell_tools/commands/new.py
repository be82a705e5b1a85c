from pathlib import Path

import click

from evencell_sim.errors import InputError
from evencell_tools.commands import options
from evencell_tools.output import write_text

_STARTERS = Path(__file__).parents[1] / "starters"


@click.command("new")
@click.argument("kind", type=click.Choice(["board", "cell", "scenario", "policy"]))
@click.argument("path", type=options.FILE, required=False)
@click.option("--like", metavar="BOARD", help="For a board: the shipped one to start from.")
@click.option(
    "--cells", type=click.IntRange(2, 192), help="For a board: scale its parts to so many cells."
)
def command(kind: str, path: Path | None, like: str | None, cells: int | None) -> None:
    """Write a commented starter file.

    \b
    Example:
      evencell new board my-board.toml --cells 7
    """
    suffix = ".py" if kind == "policy" else ".toml"
    path = path or Path(f"my_{kind}{suffix}")
    if path.exists():
        raise InputError(f"{path}: exists already; choose another name")
    if kind == "board":
        from evencell_tools.starter_board import starter_board

        text = starter_board(like or "pico-dual-flyback-6s", cells)
    elif like or cells:
        raise InputError("--like and --cells are for a board; leave them out")
    else:
        text = (_STARTERS / f"{kind}{suffix}.txt").read_text("utf-8")
    write_text(path, text)
    tries = {
        "board": "design",
        "cell": "design pico-dual-flyback-6s --cell",
        "scenario": "sim",
        "policy": "sim demo --policy",
    }
    click.echo(f"Wrote {path}. Edit it, then try: evencell {tries[kind]} {path}")
