import pytest

from evencell_sim.studies.papers import (
    CLOSED_LOOP,
    PAPERS,
    QUALITATIVE,
    Figure,
    experiments,
    run_experiment,
)

pytestmark = pytest.mark.slow

JOBS = [
    pytest.param(
        (paper, experiment),
        id=f"{paper}-{experiment.__name__}",
        marks=[pytest.mark.long] * (paper != "zeng"),
    )
    for paper in PAPERS
    for experiment in experiments(paper)
]


@pytest.mark.parametrize("job", JOBS)
def test_the_known_misses_are_the_only_ones_and_no_figure_of_balancing_holds_without_it(job):
    rows = run_experiment(job)
    assert rows and [row for row in rows if (row["ok"] is False) != bool(row["miss"])] == []
    of_balancing = CLOSED_LOOP, QUALITATIVE
    if any(row["kind"] in of_balancing for row in rows):
        idle = run_experiment(job, balances=False)
        assert [row for row in idle if row["kind"] in of_balancing and row["ok"] is not False] == []


def test_a_figure_outside_its_tolerance_is_a_miss():
    verdicts = [Figure("", 10, 12, tolerance).row("")["ok"] for tolerance in (1, 2, None)]
    assert verdicts == [False, True, None]
