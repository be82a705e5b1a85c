from pathlib import Path
from typing import TYPE_CHECKING

import click

from evencell_tools.commands import options
from evencell_tools.views.output import console, print_json, table, write_text

if TYPE_CHECKING:
    from evencell_sim.files.board import Board
    from evencell_sim.files.cell import CellType

_NOTES = (
    "Those least times are not this board's: they compare ideal circuits, after Lee, Choi and Kang. "
    "`evencell sim` gives this board's own.\n"
    '"At worst" is of a few trial voltages, up to a full cell. The ratings must also hold with every '
    "cell at its highest voltage, max_v."
)


def _write_wiring(board: "Board", cell: "CellType", folder: Path) -> None:
    from evencell_tools.views.wiring_page import wiring_drawing, wiring_page
    from evencell_tools.views.wiring_page.page import DRAWING_NAME, is_wiring_page

    page, drawing = folder / "README.md", folder / DRAWING_NAME
    ours = page.is_file() and is_wiring_page(page.read_text("utf-8", errors="replace"))
    for path in (page, drawing):
        if path.exists() and not ours:
            raise click.UsageError(
                f"--out: {path} is no wiring page's; move it, or choose another folder"
            )
    for path, text in {
        page: wiring_page(board, cell),
        drawing: wiring_drawing(board, cell),
    }.items():
        write_text(path, text)
    click.echo(f"Wrote {page} and {drawing}")


@click.command("design")
@click.argument("board")
@options.cell
@click.option("--wiring", is_flag=True, help="Print the wiring page instead, in Markdown.")
@click.option(
    "--out",
    type=options.FOLDER,
    help="With --wiring: write the page and its drawing there, as README.md and wiring.svg.",
)
@options.as_json
def command(board: str, cell: str | None, wiring: bool, out: Path | None, as_json: bool) -> None:
    """Print a board's gate timing, currents and ratings.

    \b
    Example:
      evencell design pico-dual-flyback-6s
      evencell design my-board.toml --wiring --out my-board
    """
    from evencell_sim.builder.firmware import configure
    from evencell_sim.files.board import load_board
    from evencell_sim.files.cell import load_cell
    from evencell_tools.views.design_sheet import design_sheet

    if out and not wiring:
        raise click.UsageError("--out: is for the wiring page; add --wiring")
    loaded = load_board(board)
    kind = load_cell(cell) if cell else options.cell_of(loaded)
    for note in configure(loaded, kind).notes:  # which refuses broken ratings, and an unfit policy
        click.echo(f"Note: {note}", err=True)
    if wiring:
        from evencell_sim.files.schema import naming
        from evencell_tools.views.wiring_page import wiring_page

        with naming(loaded.path):
            if out:
                _write_wiring(loaded, kind, out)
            else:
                click.echo(wiring_page(loaded, kind), nl=False)
        return
    sheet = design_sheet(loaded, kind)
    if as_json:
        print_json(sheet)
        return
    terminal = console()
    for title, figures in sheet.items():
        rows = table(["", ""], figures.items(), left=2)
        rows.show_header = False
        terminal.print(title, style="bold")
        terminal.print(rows, "")
    terminal.print(_NOTES)
