import re
from pathlib import Path
from typing import Any

import click

from evencell_tools.commands import options
from evencell_tools.views.output import console, print_json, progress_bar, table, write_text

_INSTALL = (
    "ngspice is not installed, so the netlists were not run. "
    "Install it with `apt install ngspice` or `brew install ngspice`."
)


@click.command("spice")
@click.argument("board")
@click.option(
    "--out",
    type=options.FOLDER,
    default="out/spice",
    show_default=True,
    help="Where the netlists go.",
)
@options.as_json
def command(board: str, out: Path, as_json: bool) -> int:
    """Check a board's averaged circuit model against ngspice.

    Writes a switch-level netlist for each of a few operating points. If ngspice is installed,
    runs them and compares the mean cell currents; a difference of over 5 % exits with 1.

    \b
    Example:
      evencell spice pico-dual-flyback-6s --out out/spice
    """
    from evencell_sim.errors import InputError
    from evencell_sim.files.board import load_board
    from evencell_sim.studies import spice
    from evencell_sim.studies.operating import Rig

    loaded = load_board(board)
    checks: list[dict[str, Any]] = []
    texts = []
    for index in sorted({0, len(loaded.stages) - 1}):
        rig = Rig(loaded, loaded.default_cell(), index)
        for point in spice.check_points(rig):
            stage = f"stage{index + 1}-" if len(loaded.stages) > 1 else ""
            path = out / f"{loaded.name}-{stage}{re.sub(r'[^a-z0-9.]+', '-', point.name)}.cir"
            texts.append(spice.netlist(rig, point))
            write_text(path, texts[-1])
            checks.append(
                {
                    "stage": index + 1,
                    "point": point.name,
                    "netlist": str(path),
                    "cell_v": point.volts,
                    "simulator_a": point.flow.amps,
                    "ngspice_a": None,
                    "difference_pct": None,
                    "error": None,
                    "ok": None,
                }
            )
    if not checks:
        raise InputError(f"{loaded.path}: the balancer runs at no trial point; check its limits")

    installed = spice.find_ngspice() is not None
    if installed:
        with progress_bar() as bar:
            answers = bar.track(spice.run_many(texts), len(texts), description="ngspice")
            for check, answer in zip(checks, answers, strict=True):
                if isinstance(answer, spice.SpiceError):
                    check.update(error=str(answer), ok=False)
                    continue
                pct = spice.difference_pct(answer, check["simulator_a"])
                check.update(ngspice_a=answer, difference_pct=pct, ok=pct <= spice.LIMIT_PCT)
    ok = all(check["ok"] for check in checks) if installed else None

    if as_json:
        print_json({"board": loaded.name, "limit_pct": spice.LIMIT_PCT, "ok": ok, "points": checks})
    else:
        if installed:
            _show(checks, spice.LIMIT_PCT, staged=len(loaded.stages) > 1)
        click.echo(f"Netlists: {len(checks)} in {out.resolve()}")
    if not installed:
        click.echo(_INSTALL, err=as_json)
    return int(ok is False)


def _show(checks: list[dict[str, Any]], limit_pct: float, staged: bool) -> None:
    terminal = console()
    for check in checks:
        title = f"stage {check['stage']}, {check['point']}" if staged else check["point"]
        style = "bold" if check["ok"] else "bold red"
        if check["error"]:
            terminal.print(f"{title}: {check['error']}\n", style=style)
            continue
        terminal.print(f"{title}: {check['difference_pct']:.2f} % apart", style=style)
        columns = zip(check["cell_v"], check["ngspice_a"], check["simulator_a"], strict=True)
        rows = [
            (n, f"{volts:.3f}", f"{spice_a:z.4f}", f"{model_a:z.4f}")
            for n, (volts, spice_a, model_a) in enumerate(columns, 1)
        ]
        terminal.print(table(["cell", "V", "ngspice, A", "simulator, A"], rows), "")
    differences_pct = [check["difference_pct"] for check in checks if not check["error"]]
    if differences_pct:
        worst_pct = max(differences_pct)
        terminal.print(
            f"Worst difference: {worst_pct:.2f} % of the largest cell current; "
            f"the limit is {limit_pct:g} %.",
            style="green" if worst_pct <= limit_pct else "bold red",
        )
    if failed := len(checks) - len(differences_pct):
        terminal.print(f"ngspice gave no answer at {failed} of the points.", style="bold red")
