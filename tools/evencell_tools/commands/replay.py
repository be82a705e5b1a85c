from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from evencell_tools.commands import options
from evencell_tools.commands.log_options import log_options
from evencell_tools.views.output import print_json, progress_bar, write_csv, write_text

if TYPE_CHECKING:
    from evencell_sim.files.logs import LogOptions


@click.command("replay")
@click.argument("path", metavar="LOG", type=options.FILE)
@click.option("--cell", required=True, metavar="NAME|FILE")
@options.nominal_ah
@click.option(
    "--soc0",
    type=options.Number(0, 100),
    metavar="PCT",
    help="The first SOC. Without it, start blind.",
)
@click.option(
    "--current-error-a",
    type=options.Number(0, 1000),
    metavar="A",
    help="The most that the log's current may be off. By default C/1000, as of a good sensor.",
)
@click.option("--estimator", metavar="NAME", help="kalman (the default), counting or voltage.")
@click.option(
    "--out", type=options.FILE, required=True, help="The CSV file. A report goes beside it."
)
@options.target
@options.uf2
@options.dfu
@options.as_json
@log_options
def command(
    path: Path,
    cell: str,
    nominal_ah: float | None,
    soc0: float | None,
    current_error_a: float | None,
    estimator: str | None,
    out: Path,
    target: str,
    uf2: Path | None,
    dfu: Path | None,
    as_json: bool,
    log_options: "LogOptions",
) -> None:
    """Run the firmware's SOC estimator over a log.

    \b
    Example:
      evencell replay drive.csv --cell panasonic-18650pf --out soc.csv
    """
    import numpy as np

    from evencell_sim.files.cell import load_cell
    from evencell_sim.files.logs import read_log
    from evencell_sim.files.logs.readings import HIGHEST_CELL_V
    from evencell_sim.files.schema import naming
    from evencell_sim.studies.replay import BAND_SIGMAS, replay
    from evencell_sim.targets import open_target
    from evencell_tools.views.page import place_beside
    from evencell_tools.views.replay_report import replay_html, score_line

    options.refuse_overwrite(out, path)
    kind = load_cell(cell, nominal_ah)
    log = read_log(path, log_options, modules=kind.max_v > HIGHEST_CELL_V)
    with open_target(target, None, uf2, dfu=dfu) as opened, progress_bar() as bar, naming(path):
        task = bar.add_task("replaying", total=len(log.time_s))
        estimate = replay(
            log,
            kind,
            soc0,
            estimator,
            opened,
            lambda row: bar.update(task, completed=row),
            current_error_a,
        )
    soc_pct, sigma_pct = estimate.soc_pct.mean(axis=1), estimate.sigma_pct.mean(axis=1)
    columns = {"time_s": log.time_s, "soc_pct": soc_pct, "soc_sigma_pct": sigma_pct}
    for name, sign in (("soc_low_pct", -1), ("soc_high_pct", 1)):
        columns[name] = np.clip(soc_pct + sign * BAND_SIGMAS * sigma_pct, 0, 100)
    for n in range(cells if (cells := estimate.soc_pct.shape[1]) > 1 else 0):
        columns[f"cell{n + 1}_soc_pct"] = estimate.soc_pct[:, n]
        columns[f"cell{n + 1}_sigma_pct"] = estimate.sigma_pct[:, n]
    numbers = np.column_stack(list(columns.values()))
    numbers[:, 1:] = numbers[:, 1:].round(2)
    write_csv(out, list(columns), (row.tolist() for row in numbers))
    report = place_beside(out) if out.is_file() and not out.is_symlink() else None
    if report:
        write_text(report, replay_html(path.name, log, estimate))

    notes, score = log.notes + estimate.notes, estimate.score(log)
    for note in notes:
        click.echo(f"{path.name}: {note}", err=True)
    summary: dict[str, Any] = {
        "rows": len(numbers),
        "cells": cells,
        "soc_pct": estimate.soc_pct[-1].tolist(),
    }
    if as_json:
        print_json(summary | (score or {}) | {"notes": notes})
        return
    band = f"{soc_pct[-1]:.1f} +/- {BAND_SIGMAS * sigma_pct[-1]:.1f} %"
    click.echo(f"{len(numbers)} rows of {cells} cell(s), ending at {band}. Wrote {out}.")
    if score:
        click.echo(score_line(score))
    if report:
        click.echo(f"Report: {report.resolve()}")
