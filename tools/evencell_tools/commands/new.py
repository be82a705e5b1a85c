from pathlib import Path

import click

from evencell_sim.errors import InputError, suggest
from evencell_tools.views.output import write_text

_STARTERS = Path(__file__).parents[1] / "starters"
_CHEMISTRIES = ("nmc", "lfp", "lto", "sodium-ion", "lead-acid")  # each has a file in starters/cells
_MODULE_BOARD = "pico-multi-flyback-3m"  # the default board cannot take 12 V modules
_TRIES = {"board": "design", "scenario": "sim", "policy": "sim demo --policy"}


def _copied_scenario(name: str) -> str:
    """Only a shipped one: the paths in a user's own would not hold in another folder."""
    from evencell_sim.files.catalog import shipped

    scenarios = shipped("scenario")
    if name not in scenarios:
        raise InputError(f"--from: no shipped scenario named {name!r}; {suggest(name, scenarios)}")
    head = f"# After the shipped scenario {name}. Every key is in docs/files.md.\n"
    return head + scenarios[name].read_text("utf-8")


def _next_step(kind: str, path: Path, chemistry: str | None) -> str:
    if kind != "cell":
        return f"try: evencell {_TRIES[kind]} {path}"
    like = f" --like {_MODULE_BOARD}" if chemistry == "lead-acid" else ""
    return (
        f"try it on your board: evencell design BOARD --cell {path}\n"
        "BOARD is a name from `evencell list`, or your own file. To start one for N cells, run:\n"
        f"evencell new board my_board.toml --cells N{like}"
    )


@click.command("new")
@click.argument("kind", type=click.Choice(["board", "cell", "scenario", "policy", "circuit"]))
@click.argument("path", type=click.Path(path_type=Path), required=False)
@click.option("--like", metavar="BOARD", help="For a board: the one to start from.")
@click.option(
    "--cells",
    type=click.IntRange(2, 192),
    help="For a board: choose its parts, groups and pins for so many cells.",
)
@click.option(
    "--chemistry",
    type=click.Choice(_CHEMISTRIES, case_sensitive=False),
    help="For a cell: whose curve and limits to start from. The default is nmc.",
)
@click.option(
    "--from", "example", metavar="NAME", help="For a scenario: the shipped one to start from."
)
def command(
    kind: str,
    path: Path | None,
    like: str | None,
    cells: int | None,
    chemistry: str | None = None,
    example: str | None = None,
) -> None:
    """Write a commented starter file.

    A circuit is a folder: its model and its converter, with a board and a scenario that use them.

    \b
    Examples:
      evencell new board my-board.toml --cells 7
      evencell new board e-bike.toml --cells 13 --like pico-bq76952-16s
      evencell new cell my-cell.toml --chemistry lfp
      evencell new scenario my-house.toml --from home-battery
      evencell new circuit my_circuit
    """
    suffix = {"policy": ".py", "circuit": ""}.get(kind, ".toml")
    path = path or Path(f"my_{kind}{suffix}")
    if kind == "circuit" and path.suffix in (".py", ".toml"):
        path = path.with_suffix("")
    if path.exists() and not (kind == "circuit" and path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path}: exists already; choose another name")
    if chemistry and kind != "cell":
        raise InputError("--chemistry is for a cell; leave it out")
    if example is not None and kind != "scenario":
        raise InputError("--from is for a scenario; a board takes --like, and a cell --chemistry")
    notes: list[str] = []
    if kind == "board":
        from evencell_tools.starters.board import start_board

        text, notes = start_board(like, cells, path.parent)
    elif like or cells:
        instead = ", or give --from" if like and kind == "scenario" else ""
        raise InputError(f"--like and --cells are for a board; leave them out{instead}")
    elif kind == "circuit":
        starters = sorted((_STARTERS / kind).glob("*.txt"))
        for starter in starters:
            write_text(path / starter.stem, starter.read_text("utf-8"))
        click.echo(f"Wrote {', '.join(starter.stem for starter in starters)} to {path}.")
        click.echo(f"Edit them, then try: evencell sim {path / 'scenario.toml'}")
        return
    elif example is not None:
        text = _copied_scenario(example)
    elif kind == "cell":
        text = (_STARTERS / "cells" / f"{chemistry or 'nmc'}.toml.txt").read_text("utf-8")
    else:
        text = (_STARTERS / f"{kind}{suffix}.txt").read_text("utf-8")
    write_text(path, text)
    for note in notes:
        click.echo(note)
    click.echo(f"Wrote {path}. Edit it, then {_next_step(kind, path, chemistry)}")
