import json

import pytest

from evencell_sim.files.catalog import shipped
from evencell_sim.studies.papers import Figure, zeng
from evencell_tools.cli import run


@pytest.mark.parametrize("board", shipped("board"))
def test_design_describes_every_board(board, capsys):
    assert run(["design", board]) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in ("Gate timing", "Average currents", "Peak", "Least time"))


def test_design_gives_lees_least_times(capsys):
    run(["design", "pico-dual-flyback-6s"])
    out = capsys.readouterr().out
    assert all(f"{seconds} s" in out for seconds in (694, 884, 1105))


def test_reproduce_exits_with_1_on_a_miss(capsys, monkeypatch):
    monkeypatch.setattr(zeng, "EXPERIMENTS", [lambda runs: [Figure("peak", 1, 2, 0.5)]])
    assert run(["reproduce", "zeng", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)[0]["ok"] is False
