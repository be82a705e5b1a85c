from pathlib import Path
from typing import TYPE_CHECKING

import click

from evencell_tools.commands import options
from evencell_tools.views.output import clock, console, print_json, progress_bar, table

if TYPE_CHECKING:
    from evencell_sim.builder.scenario import Scenario
    from evencell_sim.result import Result

_MOST_ROWS = 16  # of each table; the report has more
_HALFWAY_S = 3600  # for the progress bar, in a step whose length is not known


def _without_balancing(scenario: "Scenario", result: "Result") -> "Result | None":
    """The same run again, to show what balancing gained. At rest, its start shows that."""
    from evencell_sim import simulate

    if not result.balancer["taken_wh"] or all(step.kind == "rest" for step in scenario.steps):
        return None
    with progress_bar() as bar:
        bar.add_task("the same run without balancing", total=None)
        return simulate(scenario, policy="none")


@click.command("sim")
@click.argument("scenario", default="demo")
@options.policy
@options.target
@options.uf2
@options.dfu
@click.option(
    "--drive-pins",
    is_flag=True,
    help="On a real board, drive the pins too. Never with a pack attached.",
)
@click.option("--out", type=options.FOLDER, help="Write summary.json, trace.csv and report.html.")
@options.as_json
def command(
    scenario: str,
    policy: str | None,
    target: str,
    uf2: Path | None,
    dfu: Path | None,
    drive_pins: bool,
    out: Path | None,
    as_json: bool,
) -> int:
    """Run the firmware on a simulated pack.

    SCENARIO is a file or the name of a shipped example.

    \b
    Example:
      evencell sim demo --target micropython --out out
    """
    from evencell_sim import load_scenario, simulate
    from evencell_tools.views import answers, summary

    loaded = load_scenario(scenario, policy=policy)
    if out:
        out.mkdir(parents=True, exist_ok=True)  # fail now, not after a long run
    with progress_bar() as bar:
        task = bar.add_task("starting", total=len(loaded.steps) * loaded.file.repeat)

        def show(done: int, time_s: float) -> None:
            step = loaded.steps[done % len(loaded.steps)]
            part = time_s / (step.duration_s if step.timed else time_s + _HALFWAY_S)
            bar.update(
                task, completed=done + part, description=f"{step.text[:40]}: {clock(time_s)}"
            )

        result = simulate(
            loaded,
            target=target,
            uf2=uf2,
            dfu=dfu,
            drive_pins=drive_pins,
            progress=None if bar.disable else show,
        )
    report = unbalanced = None
    if out:
        from evencell_tools.views.report import write_run

        unbalanced = _without_balancing(loaded, result)
        report = write_run(result, out, unbalanced)
    if as_json:
        print_json(result.summary())
        return int(bool(result.violations))
    terminal = console()
    gains = answers.gains(result, unbalanced) if unbalanced else []
    terminal.print("\n".join([*summary.headline(result), *gains]))
    for rows, left in (
        (summary.step_rows(result, _MOST_ROWS), 2),
        (summary.cell_rows(result, _MOST_ROWS), 1),
        (summary.event_rows(result, _MOST_ROWS), 2),
    ):
        if rows[1]:
            terminal.print("", table(*rows, left=left))
    terminal.print()
    lines = summary.violation_lines(result)
    terminal.print("\n".join(lines) or "No violations.", style="bold red" if lines else "green")
    lines = summary.outage_lines(result)
    terminal.print("\n".join(lines) or "No outages.", style="bold yellow" if lines else "green")
    click.echo(
        f"Report: {report.resolve()}" if report else "Add --out DIR for a report with plots."
    )
    return int(bool(result.violations))
