import click

from evencell_tools.commands import options
from evencell_tools.views.output import console, print_json, table

_NOTES = (
    "The worst cases are those of a few trial voltages up to full_v; ratings must also hold with "
    "every cell at max_v. The least times compare ideal topologies, after Lee, Choi and Kang; "
    "`evencell sim` gives this board's own."
)


@click.command("design")
@click.argument("board")
@options.cell
@click.option("--wiring", is_flag=True, help="Print the wiring page instead, in Markdown.")
@options.as_json
def command(board: str, cell: str | None, wiring: bool, as_json: bool) -> None:
    """Print a board's gate timing, currents and ratings.

    \b
    Example:
      evencell design pico-dual-flyback-6s
    """
    from evencell_sim.builder.firmware import configure
    from evencell_sim.files.board import load_board
    from evencell_sim.files.cell import load_cell
    from evencell_tools.views.design_sheet import design_sheet

    loaded = load_board(board)
    kind = load_cell(cell) if cell else loaded.default_cell()
    for note in configure(loaded, kind).notes:  # which refuses broken ratings, and an unfit policy
        click.echo(f"Note: {note}", err=True)
    if wiring:
        from evencell_sim.files.schema import naming
        from evencell_tools.views.wiring_page import wiring_page

        with naming(loaded.path):
            click.echo(wiring_page(loaded), nl=False)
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
