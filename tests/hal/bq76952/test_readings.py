"""What the driver reads from the model of the BQ76952, and when it believes nothing."""

from contextlib import closing

import pytest

from evencell_hal.records import BAD_CELLS
from hal.bq76952.front_end import BQ, closed, events, in_monitor
from hal.variants import variant
from rigs import Board


@pytest.mark.parametrize(
    ("cells", "monitor"), [(3, ""), (13, "crc = true"), (12, "top_cell_on_16 = false"), (16, "")]
)
def test_cells_current_and_temperatures_read_true(tmp_path, cells, monitor):
    cell_mv = [3300 + 3 * n for n in range(cells)]
    with closing(Board(variant(BQ, tmp_path, in_monitor(monitor)), cell_mv, cells=cells)) as board:
        for pack_ma, cell_dc in ((-65000, [450, -150]), (30, [0, 250])):
            status = board.run(1, pack_ma=pack_ma, cell_dc=cell_dc)
            assert status["cell_mv"] == cell_mv
            assert status["pack_ma"] == pytest.approx(pack_ma, abs=15)
            assert status["cell_dc"] == pytest.approx(cell_dc, abs=8)


def test_a_reading_that_crosses_a_byte_is_never_torn(board):
    for turn in range(20):
        cell_mv = [0x0CFF + turn % 2] * 16
        assert set(board.run(0.1, cell_mv=cell_mv)["cell_mv"]) <= {0x0CFF, 0x0D00} or not turn


def test_a_converter_that_has_stopped_is_not_taken_for_steady_cells(board):
    assert board.run(3, invalid=BAD_CELLS)["faults"][0][:2] == ["stale", "trip"] and board.all_low()


def test_a_stuck_bus_is_freed(board):
    board.wiring.stuck_clocks = 7
    assert board.run(1)["fresh"] and closed(board) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("tap", [1, 8, 16])
def test_an_open_tap_stops_the_pack_until_it_is_mended(board, tap):
    board.run(130 if tap == 16 else 5, open_tap=tap)  # for long enough to pass for empty
    assert board.all_low() and "sleep" not in events(board)
    board.run(30, open_tap=-1)
    assert board.run(30, cell_mv=[3300] * 16)["faults"] == [] and closed(board) == (True, True)
