import click

from evencell_tools.commands import options
from evencell_tools.views.output import console, print_json, progress_bar, table


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"


@click.command("reproduce")
@click.argument("papers", nargs=-1, metavar="[PAPER]...")
@options.as_json
def command(papers: tuple[str, ...], as_json: bool) -> int:
    """Print the papers' figures beside ours; exit 1 on a miss.

    PAPER is lee, zeng, li, agrawal or kutkut. Without one, all five run.

    \b
    Example:
      evencell reproduce lee
    """
    from evencell_sim.errors import InputError, suggest
    from evencell_sim.studies.papers import PAPERS, Figure, experiments, run_experiment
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
    misses = sum(row["ok"] is False for row in rows)
    if as_json:
        print_json(rows)
        return int(misses > 0)
    notes: dict[str, int] = {}
    lines = []
    for row in rows:
        remarks = [text for text in (row["method"], row["note"]) if text and text != Figure.method]
        marks = ",".join(str(notes.setdefault(text, len(notes) + 1)) for text in remarks)
        numbers = [_number(row[key]) for key in ("published", "simulated", "tolerance")]
        verdict = {True: "ok", False: "MISS", None: "shown"}[row["ok"]]
        lines.append([f"{row['paper']}: {row['figure']}", *numbers, verdict, marks])
    terminal = console()
    terminal.print(table(["Figure", "Published", "Simulated", "+/-", "", "Notes"], lines), "")
    terminal.print("\n".join(f"{number}. {text}" for text, number in notes.items()), "")
    checked = sum(row["ok"] is not None for row in rows)
    terminal.print(f"{checked - misses} of {checked} checked figures hold.")
    return int(misses > 0)
