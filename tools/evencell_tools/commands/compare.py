from dataclasses import asdict
from pathlib import Path

import click

from evencell_tools.commands import options
from evencell_tools.output import (
    clock,
    console,
    print_json,
    progress_bar,
    table,
    write_csv,
    write_text,
)

_HEADER = ["Board", "Policy", "Usable Wh", "Balanced in", "Lost Wh", "End spread", "Violations"]


@click.command("compare")
@click.argument("scenario")
@click.option(
    "--board",
    "boards",
    multiple=True,
    metavar="B",
    help="Try this board too; 'all' for every one that fits.",
)
@click.option("--policy", "own", multiple=True, metavar="FILE.py", help="Add a policy of your own.")
@click.option("--out", type=options.FOLDER, help="Write compare.csv and compare.html.")
@options.as_json
def command(
    scenario: str, boards: tuple[str, ...], own: tuple[str, ...], out: Path | None, as_json: bool
) -> int:
    """Run a scenario under every policy, beside the optimum.

    \b
    Example:
      evencell compare cycling --board all --out out
    """
    from evencell_sim import load_scenario, simulate
    from evencell_sim.compare import Row, figures, on_boards, optimum_row, variants
    from evencell_sim.parallel import in_parallel

    setups, skipped = on_boards(load_scenario(scenario), boards)
    for reason in skipped:
        click.echo(f"Left out: {reason}", err=True)
    groups = [
        variants(setup, [options.policy_argument(path) or "" for path in own]) for setup in setups
    ]
    jobs, rows = [job for group in groups for job in group], []
    with progress_bar() as bar:
        results = iter(list(bar.track(in_parallel(simulate, jobs), len(jobs), description="runs")))
    for group in groups:
        runs = [next(results) for _ in group]
        rows += [Row(run.board, Path(run.policy).name, **figures(run)) for run in runs]
        rows.append(optimum_row(group[0], runs))

    def number(value: float | None) -> str:
        return "-" if value is None else f"{value:.2f}"

    lines = [
        [
            r.board,
            r.policy,
            number(r.usable_wh),
            "-" if r.balanced_s is None else clock(r.balanced_s),
        ]
        + [number(r.lost_wh), number(r.spread_pct), str(r.violations or "")]
        for r in rows
    ]
    records = [asdict(row) for row in rows]
    if out:
        from evencell_tools.figure_plots import groups_figure
        from evencell_tools.page import html_table, page
        from evencell_tools.plots import inline_svg

        plot = groups_figure({f"{r['board']}: {r['policy']}": [r] for r in records})
        write_csv(
            out / "compare.csv", list(records[0]), (list(record.values()) for record in records)
        )
        write_text(
            out / "compare.html",
            page(f"evencell: {setups[0].name}", [html_table(_HEADER, lines), inline_svg(plot)]),
        )
    if as_json:
        print_json(records)
    else:
        terminal = console()
        for start in range(len(lines)):
            if start == 0 or lines[start][0] != lines[start - 1][0]:
                terminal.print(lines[start][0], style="bold")
                terminal.print(
                    table(_HEADER[1:], [line[1:] for line in lines if line[0] == lines[start][0]]),
                    "",
                )
        click.echo(
            "Usable energy is that of the last repeat. Balanced means a true spread of 1 point."
        )
        click.echo(
            f"Plot: {(out / 'compare.html').resolve()}" if out else "Add --out DIR for a plot."
        )
    return int(any(row.violations for row in rows))
