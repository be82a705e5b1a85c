"""A user's own circuit, from `evencell new circuit`, with no edit of ours."""

import json
import pickle

import pytest

from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.builder.bundle import _optional_parts
from evencell_sim.studies.spice import find_ngspice
from evencell_tools.cli import run
from support import ROOT, need, need_micropython

pytestmark = pytest.mark.slow
SHORT = {"steps": ["Rest for 20 s"], "step_s": 0.1}


@pytest.fixture
def folder(tmp_path, capsys):
    assert run(["new", "circuit", str(tmp_path / "my circuit")]) == 0
    capsys.readouterr()
    return tmp_path / "my circuit"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_starter_levels_its_pack_with_little_loss(folder):
    result = simulate(folder / "scenario.toml", parts={"exact": True})
    assert result.steps[0]["ended_by"] == "balanced" and result.spread_pct < 0.5
    assert 0 < result.balancer["lost_wh"] < 0.1 * result.balancer["taken_wh"]
    assert not result.violations


@pytest.mark.parametrize("mcu", ["pico", "pyboard"])
@pytest.mark.parametrize("target", ["micropython", "wired"])
def test_it_runs_as_it_would_on_a_board(folder, target, mcu):
    need_micropython()
    edit(folder / "converter.py", "u16(duty)", "on_u16=u16(duty)")
    if mcu == "pyboard":
        shipped = (ROOT / "boards/pyboard-shared-flyback-4s/board.toml").read_text()
        mine = (folder / "board.toml").read_text().replace('"pico"', '"pyboard"')
        (folder / "board.toml").write_text(
            mine.split("[pins]")[0] + shipped[shipped.index("[pins]") :]
        )
    # No cell is so near the level that noise decides.
    keys = SHORT | {"pack": {"soc_pct": [70, 76, 76, 76]}}
    host, there = (simulate(folder / "scenario.toml", target=t, **keys) for t in ("host", target))
    assert there.balancer["taken_wh"] == pytest.approx(host.balancer["taken_wh"], rel=0.05)
    assert host.balancer["taken_wh"] > 0 and not there.violations


def test_the_starters_model_agrees_with_its_netlist(folder, tmp_path):
    need(find_ngspice(), "no ngspice on PATH")
    assert run(["spice", str(folder / "board.toml"), "--out", str(tmp_path / "spice")]) == 0


def test_other_processes_can_run_it(folder, capsys):
    edit(folder / "scenario.toml", "3 hours or until balanced", "1 minute")
    assert run(["compare", str(folder / "scenario.toml"), "--json"]) == 0
    assert {"planner", "above-min"} < {row["policy"] for row in json.loads(capsys.readouterr().out)}
    spec = load_scenario(folder / "scenario.toml").board.stages[0].spec
    assert pickle.loads(pickle.dumps(spec)) == spec


def test_the_model_judges_the_converter(folder):
    edit(folder / "converter.py", "u16(duty)", "u16(0.8)")
    assert "would do harm" in load_scenario(folder / "scenario.toml").firmware.notes[0]
    found = {v["name"] for v in simulate(folder / "scenario.toml", **SHORT).violations}
    assert found == {"core-not-reset", "over-current"}


def test_a_shipped_circuit_takes_a_converter_of_ones_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "firmware/evencell/converters/shared_flyback.py").read_text()
    (tmp_path / "gentle.py").write_text(text.replace('spec["duty"] *', "0.2 *"))
    theirs = simulate("shared-flyback", **SHORT)
    mine = simulate("shared-flyback", balancer={"converter": "gentle.py"}, **SHORT)
    assert 0 < mine.balancer["taken_wh"] < 0.5 * theirs.balancer["taken_wh"]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("board.toml", 'converter = "converter.py"', "", "balancer.converter: is missing"),
        ("board.toml", '"converter.py"', '"lost.py"', "converter: cannot read"),
        ("board.toml", '"converter.py"', "3", "balancer.converter: give the path"),
        ("board.toml", '"circuit.py"', '"converter.py"', "must set SPEC"),
        ("board.toml", "primary_uh = 10", "primary_mh = 10", "did you mean primary_uh"),
        ("board.toml", "primary_uh = 10", "primary_uh = 2", "balancer.primary_uh: gives 17"),
        ("circuit.py", "SPEC, CIRCUIT = MySpec, MyCircuit", "SPEC = MySpec", "must set CIRCUIT"),
        ("circuit.py", "import (", "import (Nothing,", "circuit.py, line 8 fails to import"),
        ("circuit.py", "spec.diode_v\n", "spec.diode\n", "circuit.py, line 72: AttributeError"),
        ("converter.py", "channels = 1", "channels = 2", "but the circuit has 1"),
        ("converter.py", '["turns_ratio"]', '["turns"]', "converter.py, line 33: KeyError"),
        ("converter.py", "CONVERTER =", "OTHER =", "must set CONVERTER"),
        ("converter.py", "def drive", "def other", "drive is missing"),
        ("converter.py", "return [cell_a", "[cell_a", "drive must return a list"),
        ("converter.py", "for cell_a in amps]", "for cell_a in amps[1:]]", "one for each cell"),
        ("converter.py", "u16(duty)", "duty", "takes whole numbers"),
        ("converter.py", 'set(spec["freq_hz"]', "set(60000", "fixed at 50000"),
        ("converter.py", "u16(duty)", "u16(duty), 0, 1, 9", "second phase"),
        ("converter.py", "return unit", "return 9", "lane must return"),
        ("circuit.py", "def at", "def other", "at is missing"),
        ("circuit.py", "volts)\n        return flow", "volts)", "at must return a Flow"),
        ("circuit.py", "on_s / 2", "on_s / 4", "W more than it takes"),
        ("circuit.py", '"pwm", tuple', '"relay", tuple', "no kind of channel"),
        ("circuit.py", ", self.freq_hz)]", ")]", "needs a whole number for freq_hz"),
        ("circuit.py", "return [Channel", "[Channel", "channels must return"),
        ("circuit.py", "yield f", "return f", "problems must yield"),
    ],
)
def test_a_slip_gets_one_line_that_names_it(folder, capsys, file, old, new, words):
    edit(folder / file, old, new)
    assert run(["sim", str(folder / "scenario.toml")]) == 2
    error = capsys.readouterr().err
    assert words in error and error.count("\n") == 1


def test_a_board_cannot_take_a_converter_that_needs_the_simulator(folder):
    edit(folder / "converter.py", "from math", "import evencell_sim\nfrom math")
    with pytest.raises(InputError, match="converter: line 6: a board has no module evencell_sim"):
        simulate(folder / "scenario.toml", target="wired", **SHORT)


def test_a_converter_that_disagrees_with_its_model_is_named(folder):
    assert not simulate(folder / "scenario.toml", **SHORT).notes
    edit(folder / "converter.py", "[cell_a + returned_a", "[(cell_a + returned_a) / 3")
    assert "where the model gives" in simulate(folder / "scenario.toml", **SHORT).notes[0]


def test_a_board_like_ones_own_finds_its_files_from_another_folder(folder, tmp_path):
    path = str(tmp_path / "elsewhere/six.toml")
    assert run(["new", "board", path, "--like", str(folder / "board.toml"), "--cells", "6"]) == 0
    assert run(["design", path]) == 0


def test_a_file_that_is_not_utf_8_is_named(folder, capsys):
    with (folder / "converter.py").open("ab") as file:
        file.write("# 10 µH\n".encode("latin-1"))
    assert run(["build", "--board", str(folder / "board.toml"), "--out", str(folder / "b")]) == 2
    assert "converter.py" in capsys.readouterr().err


def test_the_planner_gives_way_only_to_a_policy_that_the_circuit_can_run(folder):
    edit(folder / "converter.py", "gives = True", "gives = False")
    scenario = load_scenario(folder / "scenario.toml")
    smaller = _optional_parts(scenario.board, scenario.firmware)["planner"]
    assert smaller == {"policy_module": "evencell.policies.none"}
