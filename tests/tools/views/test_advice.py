import pytest

from evencell_tools.views.advice import advice, for_trips, stopped_by
from evencell_tools.views.words import RULES


def test_every_fault_has_advice_of_its_own():
    unknown = advice("of_a_later_release", "warning")
    assert [name for name in RULES if advice(name, "warning") == unknown] == []


def test_only_a_latch_asks_for_a_person_and_a_warning_stops_nothing():
    assert "--clear" in advice("cell_ruined", "latched")
    assert "by itself" in advice("cell_over", "trip")
    assert "charging" in stopped_by("cell_over", "trip") and not stopped_by("cell_over", "warning")


def test_a_log_gets_advice_for_each_cells_trips_and_none_for_the_rest():
    log = [{"name": "cell_under", "cell": 7, "state": s} for s in ("warning", "trip", "released")]
    [words] = for_trips(log * 3)
    assert "Tripped 3 times: cell 7: cell voltage too low" in words and "weak" in words


@pytest.mark.parametrize(("high_mv", "words"), [(3080, "0.70 V or more"), (2500, "Charge the")])
def test_a_cell_that_fell_alone_is_not_called_an_empty_pack(high_mv, words):
    trip = {"name": "cell_under", "cell": 7, "state": "trip", "low_mv": 2380, "high_mv": high_mv}
    assert words in for_trips([trip])[0]


def test_a_finding_gets_advice_and_a_near_limit_does_not():
    log = [{"name": name, "cell": 7, "state": "warning"} for name in ("cell_weak", "cell_over")]
    [words] = for_trips(log)
    assert "cell 7 is weak" in words and "Replace this cell" in words
