"""The plots' history and the energy totals, from readings that the tests make up."""

import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evencell_sim.errors import InputError
from evencell_tools.device.monitor_log import append_row
from evencell_tools.watch.energy import Energy
from evencell_tools.watch.history import History
from evencell_tools.watch.readings import Rows

NOW_S = 1_800_000_000


def status(pack_a=0.0, faults=(), fresh=True):
    """Four cells of 2.5 V."""
    readings = {"cell_mv": [2500] * 4, "pack_ma": round(1000 * pack_a), "cell_dc": [250]}
    return readings | {"soc_bp": [5000] * 4, "balance_ma": None, "fresh": fresh, "faults": faults}


def lines(chart, label):
    panel = next(panel for panel in chart.panels if panel.label == label)
    return {line.name: line for line in panel.lines}


def test_a_week_keeps_a_peak_of_one_second_and_shows_a_gap():
    history = History(every_s=600)
    for ago_s in [*range(500_000, 300_000, -600), *range(200_000, 0, -600)]:
        history.add(Rows.of(status(-1), NOW_S - ago_s), NOW_S)
    history.add(Rows.of(status(-90), NOW_S - 100_001), NOW_S)
    current = lines(history.chart("week", NOW_S), "Pack current (A)")
    assert np.nanmin(current["dip"].y) == -90 < np.nanmin(current["mean"].y)
    [gap_s] = current["mean"].x[np.isnan(current["mean"].y)]
    assert 200_000 < NOW_S - gap_s < 300_000
    assert len(lines(history.chart("hour", NOW_S), "Pack current (A)")["mean"].x) == 6


def test_memory_does_not_grow_with_time():
    history, sizes = History(every_s=3000), []
    tracemalloc.start()
    for week in range(3):
        for time_s in range(NOW_S + week * 604_800, NOW_S + (week + 1) * 604_800, 3000):
            history.add(Rows.of(status(), time_s), time_s)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 2000  # a week's 200 readings would take over 24,000 bytes


def test_a_log_gives_back_its_faults_but_nothing_older_than_a_week(tmp_path):
    log, history = tmp_path / "pack.csv", History(every_s=1)
    append_row(log, status(7), NOW_S - 700_000)
    for ago_s in range(60, 0, -1):
        append_row(log, status(1, [["cell_over", "trip", 2]] * (20 < ago_s <= 30)), NOW_S - ago_s)
    history.recall(log, log.stat().st_size, NOW_S)
    chart = history.chart("week", NOW_S)
    assert [(mark.x, mark.name) for mark in chart.marks] == [(NOW_S - 30, "cell_over")]
    assert np.nanmax(lines(chart, "Pack current (A)")["peak"].y) == 1


@given(
    damage=st.binary(max_size=200) | st.sampled_from([b"nan," * 17, b"1e999," * 17, b"1e300," * 17])
)
def test_damage_in_a_log_costs_only_its_own_rows(tmp_path_factory, damage):
    log, history = tmp_path_factory.mktemp("log") / "pack.csv", History(every_s=1)
    append_row(log, status(1), NOW_S - 20)
    log.write_bytes(log.read_bytes() + damage)
    append_row(log, status(3), NOW_S - 10)
    history.recall(log, log.stat().st_size, NOW_S)
    assert list(lines(history.chart("hour", NOW_S), "Pack current (A)")["mean"].y) == [1, 3]


def test_energy_is_counted_each_way_and_not_across_a_gap_or_old_readings():
    energy = Energy(every_s=10, log=None)
    for start_s, own in ((0, status(2)), (5000, status(-3)), (9000, status(9, fresh=False))):
        for time_s in range(start_s, start_s + 3601, 10):
            energy.add(Rows.of(own, NOW_S + time_s))
    assert (energy.in_wh, energy.out_wh) == pytest.approx((20, 30))  # an hour each, at 10 V


def test_after_a_power_cut_the_totals_are_counted_on_from_the_log(tmp_path):
    log = tmp_path / "pack.csv"
    energy = Energy(10, log)
    for time_s in range(NOW_S, NOW_S + 901, 10):
        append_row(log, status(4), time_s)
        energy.add(Rows.of(status(4), time_s))
        energy.save()
    saved = json.loads((tmp_path / "pack.csv.energy").read_text())
    assert saved["format"] == 1 and saved["in_wh"] < 10 == pytest.approx(Energy(10, log).in_wh)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2, "time_s": 1, "in_wh": 1, "out_wh": 1}'])
def test_damaged_totals_are_named_and_left_alone(tmp_path, text):
    (totals := tmp_path / "pack.csv.energy").write_text(text)
    with pytest.raises(InputError, match="pack.csv.energy"):
        Energy(1, tmp_path / "pack.csv")
    assert totals.read_text() == text
