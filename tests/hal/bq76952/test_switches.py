"""The switches behind a BQ76952: its own trips, its watchdog, and commands that get lost."""

import pytest

from hal.bq76952.front_end import chip, closed, events

SUBCOMMAND = 0x3E  # the register that takes these two
CHG_PCHG_OFF, ALL_FETS_ON = 0x94, 0x96


def test_a_short_is_cut_between_two_ticks_and_the_pack_comes_back(board):
    board.sample.pack_ma = -1_500_000
    board.wiring.follow(board.sample)
    board.simulated.peripherals.time_s += 0.001
    assert closed(board) == (False, False)
    board.run(10, pack_ma=0)  # the chip alone would have closed them by now
    assert closed(board) == (True, False)
    assert events(board)[-2:] == ["monitor_tripped", "discharge_surge"]
    board.run(25)
    assert closed(board) == (True, True)


@pytest.mark.parametrize("pack_ma", [-600_000, 400_000])
def test_after_its_own_over_current_no_opposite_current_is_needed(board, pack_ma):
    board.run(0.6, pack_ma=pack_ma)
    assert closed(board) != (True, True)
    assert board.run(40, pack_ma=0)["faults"] == [] and closed(board) == (True, True)


def test_its_watchdog_opens_the_switches_of_firmware_that_is_gone(board):
    board.simulated.files["maintenance"] = b""
    board.simulated.interrupt("reset")
    assert closed(board) == (True, True)
    board.simulated.run(4.1)
    assert closed(board) == (False, False)


def test_an_exception_opens_the_switches_at_once(board):
    board.simulated.interrupt(ZeroDivisionError())
    assert board.all_low()


def test_a_rare_error_on_the_bus_does_not_keep_a_tripped_pack_off(board):
    board.run(0.6, pack_ma=-600_000)
    for _ in range(9):
        board.wiring.stuck_clocks = 3
        board.run(4, pack_ma=0)
    assert closed(board) == (True, True)


def test_a_bench_run_leaves_a_real_packs_switches_open(board):
    board.link.ask("BENCH pins")
    board.simulated.run(7)
    assert board.link.ask_json("HELLO")["sees_cells"] and board.all_low()


def lose(board, monkeypatch, command, times=1):
    """The chip acknowledges a subcommand, and does nothing."""
    own, lost = chip(board).write, []

    def write(data):
        if data[:2] == bytes((SUBCOMMAND, command)) and len(lost) < times:
            return lost.append(data)
        return own(data)

    monkeypatch.setattr(chip(board), "write", write)
    return lost


def test_a_command_to_open_a_switch_that_is_lost_is_sent_again(board, monkeypatch):
    lost = lose(board, monkeypatch, CHG_PCHG_OFF, times=2)
    board.run(2.2, cell_dc=[-50, -50])
    assert len(lost) == 2 and closed(board) == (False, True)


def test_a_switch_that_the_chip_never_closes_is_reported(board, monkeypatch):
    board.run(2, cell_dc=[-50, -50])
    lose(board, monkeypatch, ALL_FETS_ON, times=1000)
    board.run(12, cell_dc=[250, 250])
    assert "monitor_reset" in events(board)


def test_a_command_to_close_a_switch_that_is_lost_is_sent_again(board, monkeypatch):
    board.run(2, cell_dc=[-50, -50])
    lost = lose(board, monkeypatch, ALL_FETS_ON)
    board.run(8, cell_dc=[250, 250])
    assert lost and closed(board) == (True, True) and "monitor_reset" not in events(board)
