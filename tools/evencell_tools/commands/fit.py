from pathlib import Path
from typing import TYPE_CHECKING

import click

from evencell_tools.commands import options
from evencell_tools.commands.log_options import log_options
from evencell_tools.views.output import console, table, whole_file, write_text

if TYPE_CHECKING:
    from evencell_sim.files.logs import LogOptions


class _SeveralFiles(click.Command):
    """Lets `--pulse a b` stand for `--pulse a --pulse b`, as a shell's wildcard needs."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        flag = ""
        for word in args:
            if word.startswith("-"):
                flag = word if word in ("--pulse", "--drive") else ""
            elif flag and spread[-1] != flag:
                spread.append(flag)
            spread.append(word)
        return super().parse_args(ctx, spread)


@click.command("fit", cls=_SeveralFiles)
@click.option(
    "--ocv", type=options.FILE, required=True, help="A slow discharge, and perhaps a slow charge."
)
@click.option(
    "--pulse", type=options.FILE, multiple=True, required=True, help="One or more pulse tests."
)
@click.option(
    "--drive", type=options.FILE, multiple=True, help="Dynamic logs; they improve the fit most."
)
@click.option(
    "--chemistry",
    type=click.Choice(["nmc", "lfp", "lead-acid"]),
    help="For a 12 V battery, or if the guess is wrong.",
)
@click.option(
    "--out", type=options.FILE, required=True, help="The cell file. A .png goes beside it."
)
@log_options
def command(
    ocv: Path,
    pulse: tuple[Path, ...],
    drive: tuple[Path, ...],
    chemistry: str | None,
    out: Path,
    log_options: "LogOptions",
) -> None:
    """Fit a cell file to laboratory logs.

    \b
    Example:
      evencell fit --ocv c20.csv --pulse hppc_*.csv --drive us06.csv --out cell.toml
    """
    import numpy as np

    from evencell_sim.files.cell import CellFile
    from evencell_sim.files.logs import read_log
    from evencell_sim.files.schema import naming, validate
    from evencell_sim.fitting.cell_file import cell_keys, cell_text, guess_chemistry
    from evencell_sim.fitting.curve import Test, slow_curve
    from evencell_sim.fitting.regression import fit_cell
    from evencell_tools.views.fit_plot import fit_figure

    def read(path: Path) -> Test:
        log = read_log(path, log_options, modules=chemistry == "lead-acid")
        for note in log.notes:
            click.echo(f"{path.name}: {note}", err=True)
        return Test.of(path, log)

    plot = out.with_name(out.stem + ".png")
    options.refuse_overwrite(out, ocv, *pulse, *drive)
    curve, pulses, drives = slow_curve(read(ocv)), list(map(read, pulse)), list(map(read, drive))
    fit = fit_cell(curve, pulses, drives)
    keys = cell_keys(fit, chemistry or guess_chemistry(curve))
    with naming(f"{ocv}: the fit gives no usable cell"):
        validate(CellFile, keys)
    comment = (
        "Fitted by `evencell fit`. Add the datasheet's voltage and current limits before you "
        "flash it."
    )
    write_text(out, cell_text(keys, comment))
    with whole_file(plot, binary=True) as file:
        fit_figure(curve, fit, pulses + drives).savefig(file, format="png", dpi=100)
    errors_mv = [
        1000 * (v - test.volts) for v, test in zip(fit.modelled_v, pulses + drives, strict=True)
    ]
    rows = [
        [path.name, f"{np.median(np.abs(error)):.1f}", f"{np.sqrt(np.mean(error**2)):.1f}"]
        for path, error in zip(pulse + drive, errors_mv, strict=True)
    ]
    console().print(table(["Log", "Median error, mV", "RMS, mV"], rows), "")
    click.echo(
        "\n".join(
            [
                *curve.notes,
                f"{keys['capacity_ah']} Ah, {keys['chemistry']}. Wrote {out} and {plot}.",
            ]
        )
    )
