from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click

from evencell_tools.commands import options
from evencell_tools.commands.log_options import log_options
from evencell_tools.views.output import console, table, whole_file, write_text

if TYPE_CHECKING:
    from evencell_sim.files.logs import LogOptions
    from evencell_sim.fitting.curve import Test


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


class _Chemistries(click.Choice):  # type: ignore[type-arg]
    """Those of a cell file, looked up late so that `evencell --help` does not load pydantic."""

    def __init__(self) -> None:
        self.case_sensitive = True

    @cached_property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        from evencell_sim.files.cell import CellFile

        return get_args(CellFile.model_fields["chemistry"].annotation)


def _read(path: Path, log_options: "LogOptions", chemistry: str | None) -> "Test":
    from evencell_sim.files.logs import read_log
    from evencell_sim.fitting.curve import Test

    log = read_log(path, log_options, modules=chemistry == "lead-acid")
    notes, test = list(log.notes), Test.of(path, log)
    if (cells := log.cell_v.shape[1]) > 1:
        notes.append(f"fitting the median of its {cells} cells")
    for note in notes:
        click.echo(f"{path.name}: {note}", err=True)
    return test


@click.command("fit", cls=_SeveralFiles)
@click.option("--ocv", type=options.FILE, help="A slow discharge, and perhaps a slow charge.")
@click.option("--pulse", type=options.FILE, multiple=True, help="One or more pulse tests.")
@click.option(
    "--drive",
    type=options.FILE,
    multiple=True,
    help="Logs of a cell or a pack in use. They improve the fit most, and can do alone.",
)
@click.option(
    "--chemistry",
    type=_Chemistries(),
    help="For a 12 V battery, or if the guess is wrong.",
)
@click.option(
    "--nominal-ah",
    type=options.Number(0.01, 5000),
    help="The rated capacity, for logs that do not show the real one.",
)
@click.option(
    "--out",
    type=options.FILE,
    required=True,
    help="The cell file. A report and a .png go beside it.",
)
@log_options
def command(
    ocv: Path | None,
    pulse: tuple[Path, ...],
    drive: tuple[Path, ...],
    chemistry: str | None,
    nominal_ah: float | None,
    out: Path,
    log_options: "LogOptions",
) -> None:
    """Fit a cell file to laboratory tests, or to logs of everyday use.

    \b
    Examples:
      evencell fit --ocv c20.csv --pulse hppc_*.csv --drive us06.csv --out cell.toml
      evencell fit --drive week.csv --nominal-ah 100 --out cell.toml
    """
    if not pulse + drive:
        raise click.UsageError("give a log with --drive or --pulse")

    from evencell_sim.files.cell import CellFile
    from evencell_sim.files.schema import naming, validate
    from evencell_sim.fitting.cell_file import cell_keys, cell_text, guess_chemistry
    from evencell_sim.fitting.curve import slow_curve
    from evencell_sim.fitting.no_slow_test import chemistry_of_logs, fit_without_slow_test
    from evencell_sim.fitting.regression import fit_cell
    from evencell_sim.fitting.unlearned import unlearned
    from evencell_tools.views.fit_plot import fit_figure, fit_html, log_rows
    from evencell_tools.views.page import place_beside

    plot, paths = out.with_name(out.stem + ".png"), [*filter(None, [ocv]), *pulse, *drive]
    options.refuse_overwrite(out, *paths)
    curve = slow_curve(_read(ocv, log_options, chemistry), chemistry) if ocv else None
    tests = [_read(path, log_options, chemistry) for path in pulse + drive]
    pulses, drives = tests[: len(pulse)], tests[len(pulse) :]
    if curve:
        if nominal_ah:
            click.echo("--nominal-ah is not used: the slow test gives the capacity", err=True)
        chemistry, fit = chemistry or guess_chemistry(curve), fit_cell(curve, pulses, drives)
    else:
        chemistry = chemistry or chemistry_of_logs(tests)
        curve, fit = fit_without_slow_test(pulses, drives, chemistry, nominal_ah)
    keys = cell_keys(fit, chemistry)
    with naming(f"{paths[0]}: the fit gives no usable cell"):
        validate(CellFile, keys)
    missing = [f"- {note}" for note in unlearned(fit, tests)]
    missing = ["Not learned from these logs:", *missing] if missing else []
    comment = f"Fitted by `evencell fit`{'' if ocv else ' without a slow test'}."
    write_text(out, cell_text(keys, "\n".join([comment, *missing])))
    with whole_file(plot, binary=True) as file:
        fit_figure(curve, fit, tests).savefig(file, format="png", dpi=100)
    for test, load in zip(tests, fit.loads, strict=True):
        if load == "steady-loads":
            note = "is a steady load, not pulses or a drive, so it shows only the whole resistance"
            click.echo(f"{test.path.name}: {note}", err=True)
    console().print(table(*log_rows(fit, tests)), "")
    doubt = f" +/- {fit.capacity_error_pct:.1f} %" if fit.capacity_error_pct else ""
    found = (
        f"{keys['capacity_ah']} Ah{doubt}, {chemistry}, model error {keys['model_error_mv']} mV, "
        f'trusted as "{fit.made_from}".'
    )
    report = place_beside(out)
    write_text(report, fit_html(out.name, [found, *missing], curve, fit, tests))
    click.echo("\n".join([*missing, f"{found} Wrote {out} and {plot}."]))
    if not ocv:
        click.echo("Without a slow test, the SOC's band stays as wide as with a datasheet's file.")
    click.echo("Before you flash it, fill in the datasheet's limits at the top of that file.")
    click.echo(f"Report: {report.resolve()}")
