import csv

import pytest

from evencell.console.status import status
from evencell_tools.cli import run
from evencell_tools.watch import log_clock
from evencell_tools.watch.pack import Pack
from evencell_tools.watch.poller import Update
from rigs import served
from support import Rig


def times_s(monkeypatch, speed, updates=600):
    """Of a log with ten updates a second; and what the user was told."""
    told, found = [], []
    clock = log_clock.LogClock(told.append)
    for tenth in range(updates):
        monkeypatch.setattr(log_clock, "monotonic", lambda tenth=tenth: tenth / 10)
        found.append(clock.time_s(1000 + tenth / 10, int(7.9 + speed * tenth / 10)))
    return [time_s for time_s in found if time_s], told


def test_a_real_boards_log_keeps_the_computers_time(monkeypatch):
    found, told = times_s(monkeypatch, 1.001)
    assert found == [1000 + tenth / 10 for tenth in range(600)] and not told


@pytest.mark.parametrize("speed", [2, 5, 40])
def test_a_fast_boards_log_rises_by_the_boards_time(monkeypatch, speed):
    found, told = times_s(monkeypatch, speed)
    assert found[-1] - found[0] == pytest.approx(59.9 * speed, abs=1)
    assert found == sorted(set(found)) and len(told) == 1


@pytest.mark.long
def test_the_charge_in_the_log_of_a_fast_board_adds_up(tmp_path):
    scenario, log = tmp_path / "ride.toml", tmp_path / "ride.csv"
    scenario.write_text(
        'board = "pico-passive-12s"\ncells = 4\nsteps = ["Discharge at 1C for 1 hour"]\n'
        "pack = {soc_pct = 100}"
    )
    with served(scenario, "--speed", 100) as port:
        arguments = "--port", port, "--every", "0.1", "--count", "60", "--json", "--log", str(log)
        assert run(["monitor", *arguments]) == 0
    rows = list(csv.DictReader(log.read_text().splitlines()))
    first, last = rows[len(rows) // 3], rows[-1]
    hours = (float(last["time_s"]) - float(first["time_s"])) / 3600
    fallen_pct = float(first["cell1_soc_pct"]) - float(last["cell1_soc_pct"])
    assert 100 * hours == pytest.approx(fallen_pct, rel=0.5)


def test_the_events_of_a_fast_board_keep_their_order():
    pack, said = Pack(None, 1.0, None, False, print), status(Rig().bms) | {"board": "fast"}
    log = [{"name": "full", "state": "", "time_s": time_s} for time_s in (109, 111)]
    for now_s, board_s, event in zip((5000.0, 5001.0), (110, 120), log, strict=True):
        pack.take(Update(said | {"time_s": board_s}, now_s, log, [event]))
    first, second = (event["time_s"] for event in pack.page_state()["events"])
    assert 4999 == first <= second <= 5001
