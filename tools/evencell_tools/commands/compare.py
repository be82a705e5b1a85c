from dataclasses import asdict
from pathlib import Path

import click

from evencell_tools.commands import options
from evencell_tools.views.output import print_json, progress_bar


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
    from evencell_sim.studies.compare import Row, figures, on_boards, optimum_row, variants
    from evencell_sim.studies.parallel import in_parallel
    from evencell_tools.views.comparison import print_comparison, write_comparison

    setups, skipped = on_boards(load_scenario(scenario), boards)
    for reason in skipped:
        click.echo(f"Left out: {reason}", err=True)
    groups = [
        variants(setup, [options.policy_argument(path) or "" for path in own]) for setup in setups
    ]
    jobs, rows = [job for group in groups for job in group], []
    with progress_bar() as bar:
        every_run = list(bar.track(in_parallel(simulate, jobs), len(jobs), description="runs"))
    results = iter(every_run)
    for group in groups:
        runs = [next(results) for _ in group]
        rows += [Row(run.board, Path(run.policy).name, **figures(run)) for run in runs]
        rows.append(optimum_row(group[0], runs))

    cells = setups[0].board.cells
    if out:
        write_comparison(rows, cells, setups[0].name, out, every_run)
    if as_json:
        print_json([asdict(row) for row in rows])
    else:
        print_comparison(rows, cells)
        click.echo(
            f"Report: {(out / 'compare.html').resolve()}" if out else "Add --out DIR for a report."
        )
    return int(any(row.violations for row in rows))
