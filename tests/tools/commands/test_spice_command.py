import json
from pathlib import Path

import pytest

from evencell_sim.studies import spice
from evencell_sim.world.circuits.bleed import Bleed
from evencell_tools.cli import run
from support import ROOT, need

PASSIVE = "pico-passive-12s"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def ngspice():
    need(spice.find_ngspice(), "no ngspice command on PATH")


@pytest.fixture
def no_ngspice(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))


def test_spice_prints_both_answers_and_keeps_the_netlists(ngspice, capsys):
    assert run(["spice", "pico-dual-flyback-6s"]) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in ("ngspice, A", "simulator, A", "Worst difference"))
    assert len(list(Path("out/spice").glob("*.cir"))) == 4


def test_a_board_with_groups_has_its_first_and_last_stage_checked(ngspice, capsys):
    Path("groups.toml").write_text(
        'format = 1\ncells = 12\ngroup_cells = 4\ncell = "valence-ifr18650"\n'
        '[balancer]\ncircuit = "forward"\n'
        '[between]\ncircuit = "forward"\nswitch_rating_v = 150\n'
    )
    assert run(["spice", "groups.toml", "--json", "--out", "nets"]) == 0
    points = json.loads(capsys.readouterr().out)["points"]
    assert {(point["stage"], len(point["ngspice_a"])) for point in points} == {(1, 4), (4, 3)}
    assert sorted(Path(point["netlist"]) for point in points) == sorted(Path("nets").iterdir())


def test_a_wrong_model_exits_with_1(ngspice, capsys, monkeypatch):
    right = Bleed.flow

    def wrong(self, gates, volts, cell_ohm):
        return right(self, gates, [1.1 * v for v in volts], cell_ohm)

    monkeypatch.setattr(Bleed, "flow", wrong)
    assert run(["spice", PASSIVE, "--json"]) == 1
    document = json.loads(capsys.readouterr().out)
    assert document["ok"] is False
    assert document["points"][0]["difference_pct"] == pytest.approx(100 / 11, abs=0.1)


def test_a_failed_run_is_reported_and_exits_with_1(ngspice, capsys, monkeypatch):
    monkeypatch.setattr(spice, "netlist", lambda rig, point: "* nothing\n.end\n")
    assert run(["spice", PASSIVE]) == 1
    assert "typical: ngspice failed" in capsys.readouterr().out


def test_without_ngspice_the_netlists_are_still_written(no_ngspice, capsys):
    assert run(["spice", "pico-half-bridge-6s"]) == 0
    assert "apt install ngspice" in capsys.readouterr().out
    assert len(list(Path("out/spice").glob("*.cir"))) == 7


def test_without_ngspice_json_is_still_one_document(no_ngspice, capsys):
    assert run(["spice", PASSIVE, "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["ok"] is None
    assert "apt install ngspice" in err


def test_a_boards_name_and_description_stay_out_of_its_netlists(no_ngspice):
    text = (ROOT / "boards" / PASSIVE / "board.toml").read_text()
    path = Path("mine\n.include marker.toml")
    path.write_text(text.replace('description = "', r'description = "\n.include marker\n'))
    assert run(["spice", str(path)]) == 0
    netlists = [file.read_text() for file in Path("out/spice").iterdir()]
    assert netlists
    assert not any("marker" in netlist for netlist in netlists)


def test_an_unknown_board_is_one_line(capsys):
    assert run(["spice", "no-such-board"]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not Path("out").exists()
