"""What `evencell monitor --log` writes is read back without flags."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from evencell_sim import InputError
from evencell_sim.files.logs import LogOptions, read_log
from evencell_tools.device.monitor_log import append_row

START_S = 1_711_500_000  # the week holds a change of month, and of Europe's clocks


def write(path, time_s, pack_ma, mean_mv, fresh=True):
    status = {"cell_mv": [mean_mv + offset for offset in (-6, -2, 2, 6)], "pack_ma": pack_ma}
    status |= {"cell_dc": [200, 220], "soc_bp": [5000] * 4 if fresh else [], "balance_ma": []}
    status |= {"fresh": fresh, "faults": [] if fresh else [("sensor", "tripped", 0)]}
    append_row(path, status, START_S + time_s)


def test_a_week_with_gaps_and_restarts(tmp_path):
    rows = []
    for day in range(7):
        for step in range(100):  # and then the monitor is off until the next day
            pack_ma = 5000 if 20 < step < 50 else -4000 if step > 70 else 0
            rows.append((day * 86400 + step * 300, pack_ma, 3300 + pack_ma // 200, step > 0))
            write(tmp_path / "pack.csv", *rows[-1])
    time_s, pack_ma, mean_mv, fresh = np.array(rows).T
    log = read_log(tmp_path / "pack.csv")
    assert_allclose(log.time_s - START_S, time_s)
    assert_allclose(log.current_a, np.where(fresh, pack_ma / 1000, np.nan))
    assert_allclose(log.mean_cell_v, np.where(fresh, mean_mv / 1000, np.nan))
    assert set(log.temperature_c) == {21}


def test_what_happened_unseen_in_a_gap_does_not_turn_the_sign(tmp_path):
    for step in range(20):
        later = step >= 10
        write(tmp_path / "pack.csv", step + 86400 * later, 2000 * later, 4000 - 400 * later)
    assert read_log(tmp_path / "pack.csv").current_a[-1] == 2


def test_a_torn_row_and_a_clock_set_back_do_not_lose_the_log(tmp_path):
    path = tmp_path / "pack.csv"
    for time_s in (100, 110, 120):
        write(path, time_s, 0, 3300)
    path.write_bytes(path.read_bytes()[:-50])
    for time_s in (0, 10, 20):
        write(path, time_s, 0, 3300)
    assert np.diff(read_log(path).time_s).tolist() == [10, 0, 10, 10]  # only the torn row is lost
    with pytest.raises(InputError, match="runs back"):
        read_log(path, LogOptions(backward_time="refuse"))
