from typing import Any

import click

from evencell_tools.commands import options
from evencell_tools.views.output import console, print_json, progress_bar, table


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"


def _print_figures(rows: list[dict[str, Any]], usual_method: str) -> None:
    notes: dict[str, int] = {}
    lines = []
    for row in rows:
        texts = row["method"], row["note"], row["miss"] * (row["ok"] is False)
        remarks = [text for text in texts if text and text != usual_method]
        marks = ",".join(str(notes.setdefault(text, len(notes) + 1)) for text in remarks)
        numbers = [_number(row[key]) for key in ("published", "simulated", "tolerance")]
        verdict = {True: "ok", False: "miss" if row["miss"] else "NEW MISS", None: "not judged"}
        name = f"{row['paper']}: {row['figure']}"
        lines.append([name, row["kind"], *numbers, verdict[row["ok"]], marks])
    terminal = console()
    terminal.print(
        table(["Figure", "Kind", "Published", "Ours", "Allowed", "Result", "Notes"], lines, 2), ""
    )
    terminal.print("\n".join(f"{number}. {text}" for text, number in notes.items()), "")


def _print_counts(rows: list[dict[str, Any]], kinds: dict[str, str]) -> None:
    lines = []
    for kind, meaning in kinds.items():
        verdicts = [row["ok"] for row in rows if row["kind"] == kind]
        lines.append([kind, meaning, verdicts.count(True), verdicts.count(False)])
    console().print(table(["Kind", "What it is", "Hold", "Miss"], lines, 2), "")
    console().print(
        'A figure holds if ours is no further from the published one than "Allowed". '
        "A gain is measured against the same run with no balancer."
    )


@click.command("reproduce")
@click.argument("papers", nargs=-1, metavar="[PAPER]...")
@options.as_json
def command(papers: tuple[str, ...], as_json: bool) -> int:
    """Print the papers' figures beside ours, and count each kind.

    PAPER is lee, zeng, li, agrawal or kutkut. Without one, all five run.
    A miss whose cause is known is counted and explained. Any other exits 1.

    \b
    Example:
      evencell reproduce lee
    """
    from evencell_sim.errors import InputError, suggest
    from evencell_sim.studies.papers import KINDS, PAPERS, Figure, experiments, run_experiment
    from evencell_sim.studies.parallel import in_parallel

    for paper in papers:
        if paper.lower() not in PAPERS:
            raise InputError(f"no paper named {paper!r}; {suggest(paper, PAPERS)}")
    jobs = [
        (paper, job) for paper in map(str.lower, papers or PAPERS) for job in experiments(paper)
    ]
    with progress_bar() as bar:
        answers = bar.track(in_parallel(run_experiment, jobs), len(jobs), description="experiments")
        rows = [row for answer in answers for row in answer]
    if as_json:
        print_json(rows)
    else:
        _print_figures(rows, Figure.method)
        _print_counts(rows, KINDS)
    return int(any(row["ok"] is False and not row["miss"] for row in rows))
