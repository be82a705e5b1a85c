import pytest
from click.testing import CliRunner

from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.cell import CHEMISTRIES, load_cell
from evencell_tools.cli import run
from evencell_tools.commands.new import command


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def new(*arguments):
    CliRunner().invoke(command, arguments, catch_exceptions=False)


def test_the_starters_run_together_by_relative_paths():
    for kind in ("board", "cell", "scenario", "policy"):
        new(kind)
    result = simulate(
        "my_scenario.toml",
        board="my_board.toml",
        policy="my_policy.py",
        pack={"cell": "my_cell.toml"},
        repeat=1,
        steps=["Rest for 10 minutes"],
    )
    assert result.balancer["taken_wh"] > 0 and not result.violations


def test_a_callers_path_counts_from_here_in_a_shipped_scenario_too():
    new("policy")
    assert load_scenario("demo", policy="my_policy.py").firmware.policy_path.is_file()


@pytest.mark.parametrize("like", shipped("board"))
def test_a_starter_board_has_the_circuit_of_its_model(like):
    new("board", "--like", like)
    assert load_board("my_board.toml").stages == load_board(like).stages


def test_a_starter_board_for_seven_cells_has_a_pin_for_every_gate():
    new("board", "--cells", "7")
    board = load_board("my_board.toml")
    assert board.cells == 7 and len(board.file.pins.gates) == 6 + 8  # Q1 to Q6, S1 to S8


def test_the_default_gives_way_to_a_board_that_has_the_pins_and_says_so():
    said = CliRunner().invoke(command, ["board", "--cells", "13"]).output
    assert said.startswith("This board is after pico-ltc3300-12s, since pico-dual-flyback-6s")
    assert load_board("my_board.toml").monitor_cells == [7, 6]


def test_a_board_that_cannot_serve_is_not_written(tmp_path):
    with pytest.raises(InputError, match="serves 3 to 16, not 17; --like pico-passive-12s can"):
        new("board", "--like", "pico-bq76952-16s", "--cells", "17")
    assert not list(tmp_path.iterdir())


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "my_cell.toml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        new("cell")
    assert (tmp_path / "my_cell.toml").read_text() == "mine"


def test_a_grouped_starter_board_may_have_more_than_twelve_cells():
    new("board", "--like", "pico-ltc3300-96s", "--cells", "24")
    stages = load_board("my_board.toml").stages
    assert [stage.units for stage in stages] == [12, 12, 2]
    assert stages[-1].spec.turns_ratio == 2  # a group's winding to the pack's


def test_a_file_of_the_wrong_kind_is_called_that():
    new("board")
    new("scenario")
    with pytest.raises(InputError, match="is a board file, but a scenario file is needed"):
        load_scenario("my_board.toml")
    with pytest.raises(InputError, match="is a scenario file, but a board file is needed"):
        load_board("my_scenario.toml")


@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_a_starter_cell_of_each_chemistry_is_designed_for_and_simulated(chemistry):
    said = CliRunner().invoke(command, ["cell", "--chemistry", chemistry]).output
    assert "evencell design BOARD --cell my_cell.toml" in said
    new(*said.splitlines()[-1].replace(" N", " 5").removeprefix("evencell new ").split())
    board, cell = "my_board.toml", load_cell("my_cell.toml")
    assert load_board(board).cells == 5 and run(["design", board, "--cell", "my_cell.toml"]) == 0
    assert (cell.chemistry, cell.made_from) == (chemistry, "datasheet")
    assert len(cell.ocv_v) > 20 and cell.tau_s
    assert any(cell.hysteresis_v) == (chemistry in ("lfp", "sodium-ion"))
    steps = ["Discharge at C/5 for 5 minutes", "Charge at C/5 for 5 minutes"]
    result = simulate(
        {"board": board, "steps": steps, "step_s": 10, "pack": {"cell": "my_cell.toml"}}
    )
    assert [step["ended_by"] for step in result.steps] == ["time", "time"]
    assert not result.violations and not result.outages


def test_only_a_cell_has_a_chemistry():
    with pytest.raises(InputError, match="--chemistry is for a cell"):
        new("board", "--chemistry", "lfp")


@pytest.mark.parametrize("name", ["demo", "home-battery"])
def test_a_scenario_starts_from_a_shipped_one(name):
    new("scenario", "house/mine.toml", "--from", name)
    assert load_scenario("house/mine.toml").file == load_scenario(name).file


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["scenario", "--from", "home-batery"], "home-battery"),
        (["scenario", "--like", "demo"], "give --from"),
        (["board", "--from", "demo"], "--from is for a scenario"),
    ],
)
def test_a_slip_with_from_is_named_and_writes_nothing(arguments, words, tmp_path):
    with pytest.raises(InputError, match=words):
        new(*arguments)
    assert not list(tmp_path.iterdir())
