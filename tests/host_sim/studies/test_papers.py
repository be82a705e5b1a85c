import pytest

from evencell_sim.studies.papers import PAPERS, Figure, experiments, run_experiment

pytestmark = pytest.mark.slow

JOBS = [
    pytest.param(
        (paper, experiment),
        id=f"{paper}-{experiment.__name__}",
        marks=[pytest.mark.long] * (paper == "li" or experiment.__name__ == "cycle"),
    )
    for paper in PAPERS
    for experiment in experiments(paper)
]


@pytest.mark.parametrize("job", JOBS)
def test_every_checked_figure_holds(job):
    rows = run_experiment(job)
    assert rows and [row for row in rows if row["ok"] is False] == []


def test_a_figure_outside_its_tolerance_is_a_miss():
    verdicts = [Figure("", 10, 12, tolerance).row("")["ok"] for tolerance in (1, 2, None)]
    assert verdicts == [False, True, None]
