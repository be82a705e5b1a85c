import json
import re
import subprocess
import sys

import pytest

from evencell_sim import simulate
from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.files.cell import load_cell
from evencell_sim.studies.papers import Figure, zeng
from evencell_tools.cli import run
from evencell_tools.views.design_sheet import design_sheet


@pytest.mark.parametrize("board", shipped("board"))
def test_design_describes_every_board(board, capsys):
    assert run(["design", board]) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in ("Gate timing", "Average currents", "Least time"))
    assert "Peak" in out or "Assumed current" in out  # a bought module's parts are not known


def test_design_gives_lees_least_times(capsys):
    run(["design", "pico-dual-flyback-6s"])
    out = capsys.readouterr().out
    assert all(f"{seconds} s" in out for seconds in (694, 884, 1105))


def rows_of(name, title):
    board = load_board(name)
    sheet = design_sheet(board, board.default_cell())
    return next(rows for own, rows in sheet.items() if own.startswith(title))


def test_a_long_row_of_equal_cells_is_counted():
    rows = rows_of("pico-bq76952-16s", "pico")
    assert rows["Cell voltages"].startswith("3.38 3.18 V, then 14 of 3.27 V")
    assert rows["Average currents"].startswith("-0.050 A, then 15 of +0.000 A")  # 3.38 V on 68 ohm


def test_a_group_is_not_called_a_cell_and_an_ltc3300s_gates_are_not_held_on():
    assert "from group 1 up" in rows_of("pico-home-16s", "Between")["Cell voltages"]
    assert "held on" not in rows_of("pico-home-16s", "pico")["Gate timing"]


def test_the_worst_power_does_not_look_less_than_the_examples():
    rows = rows_of("pico-dual-flyback-6s", "pico")
    assert float(rows["Converter rating"].split()[0]) >= float(rows["Power"].split()[0])


def test_design_names_the_cell_and_the_capacity_that_it_is_scaled_to():
    assert rows_of("pico-bq76952-16s", "The cell's")["Cell"].endswith("taken as 100 Ah")


def resting(name, **pins):
    """The title of the table for a resting pack, and its figures."""
    board = load_board(name).with_pins(pins)
    sheet = design_sheet(board, board.default_cell())
    return next((title, rows) for title, rows in sheet.items() if "resting" in title)


def seconds(words):
    number, unit = words.split(",")[0].split()
    return float(number) * {"min": 60, "hours": 3600, "days": 86400}[unit]


@pytest.mark.parametrize("board", ["pico-passive-12s", "pico-forward-4s"])
@pytest.mark.parametrize("supply_w", [0.25, 0.32])
def test_a_simulated_empty_pack_is_ruined_no_sooner_than_design_says(board, supply_w):
    told_s = seconds(resting(board)[1]["From empty to ruined"])
    keys = {"pack": {"soc_pct": 0}, "parts": {"exact": True, "supply_w": supply_w}, "step_s": 60}
    result = simulate(
        {"board": board, "steps": [f"Rest for {1.5 * told_s} s"]} | keys, policy="none"
    )
    latched = [e for e in result.events if (e["name"], e["state"]) == ("cell_ruined", "latched")]
    assert latched[0]["time_s"] > told_s


def test_the_time_to_empty_counts_self_discharge():
    # At the default of 2 % a month, self-discharge alone takes 1,500 days.
    assert seconds(resting("pico-home-16s")[1]["From full to empty"]) < 1500 * 86400


def test_a_board_with_the_supply_off_pin_gets_figures_of_its_own():
    (_, without), (title, own) = (
        resting("pico-passive-12s"),
        resting("pico-passive-12s", supply_off=2),
    )
    assert "its supply_off pin" in title and "72 hours" in own["It cuts its supply"]
    assert all(seconds(own[name]) > 10 * seconds(words) for name, words in without.items())


def test_reproduce_exits_with_1_on_a_miss(capsys, monkeypatch):
    monkeypatch.setattr(zeng, "EXPERIMENTS", [lambda runs: [Figure("peak", 1, 2, 0.5)]])
    assert run(["reproduce", "zeng", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)[0]["ok"] is False


def test_design_shows_a_cells_limits_and_a_monitor_that_too_few_cells_feed():
    def limits(board):
        return design_sheet(load_board(board), load_cell("lto-20ah"))["The cell's limits"]

    few, many = limits("pico-dual-flyback-6s"), limits("pico-passive-12s")
    assert few["Charge"] == "60 A, or 120 A for 10 s, from -20 to 50 C"
    assert "10.8 V" in few["Monitor's supply"] and "Monitor's supply" not in many


def test_the_wiring_page_is_printed_or_written_with_its_drawing(tmp_path, capsys):
    command = ["design", "pico-forward-4s", "--wiring"]
    assert run(command) == 0
    printed = capsys.readouterr().out
    for _ in range(2):  # it replaces its own files
        assert run([*command, "--out", str(tmp_path / "new")]) == 0
    assert (tmp_path / "new/README.md").read_text() == printed and "(wiring.svg)" in printed
    assert (tmp_path / "new/wiring.svg").read_text("utf-8").startswith("<svg")


def test_the_wiring_page_is_for_the_cell_that_is_named(capsys):
    assert run(["design", "pico-passive-12s", "--wiring", "--cell", "lto-20ah"]) == 0
    assert "12 LTO cells of 20 Ah" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["README.md", "wiring.svg"])
def test_the_wiring_page_replaces_no_file_of_the_users(tmp_path, capsys, name):
    (tmp_path / name).write_text("# Wiring my shed")
    assert run(["design", "pico-forward-4s", "--wiring", "--out", str(tmp_path)]) == 2
    assert name in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# Wiring my shed"]


def test_out_needs_wiring(tmp_path, capsys):
    assert run(["design", "pico-forward-4s", "--out", str(tmp_path)]) == 2
    assert "add --wiring" in capsys.readouterr().err


def test_only_a_drawing_loads_schemdraw():
    code = (
        "import sys; from evencell_tools.cli import run; "
        "sys.exit(run(['design', 'pico-forward-4s', '--wiring']) or 'schemdraw' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, timeout=60)


@pytest.mark.parametrize("command", [["design"], ["build", "--out", "built", "--board"]])
def test_a_starters_capacity_does_not_scale_ones_own_cell_unsaid(
    command, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    run(["new", "board", "mine.toml", "--like", "pico-bq76952-16s"])
    run(["new", "cell", "cell.toml", "--chemistry", "lfp"])
    board, cell = tmp_path / "mine.toml", tmp_path / "cell.toml"
    cell.write_text(re.sub(r"(?m)^(capacity_ah|max_.*_a) = .*", r"\1 = 40", cell.read_text()))
    text = re.sub(r"(?m)^cell = .*", 'cell = "cell.toml"', board.read_text())
    board.write_text(text)
    assert run([*command, "mine.toml"]) == 0
    assert "your 40 Ah cell and its current limits by 2.5" in capsys.readouterr().err

    board.write_text(re.sub(r"(?m)^nominal_ah = .*delete it.*", "", text))
    assert run([*command, "mine.toml"]) == 0
    assert "nominal_ah" not in capsys.readouterr().err


@pytest.mark.parametrize(("peak", "surge_a"), [("", 72), ("100", 100), ("200", 140)])
def test_design_gives_the_lower_of_the_cells_and_the_boards_surge(peak, surge_a, tmp_path, capsys):
    cell = tmp_path / "cell.toml"
    assert run(["new", "cell", str(cell), "--chemistry", "lfp"]) == 0
    text = re.sub(r"(?m)^(capacity_ah|max_.*_a) = .*", r"\1 = 72", cell.read_text())
    if peak:
        text = text.replace("# peak_discharge_a =", f"peak_discharge_a = {peak}")
    cell.write_text(text)
    assert run(["design", "pico-bq76952-16s", "--cell", str(cell)]) == 0
    assert re.search(rf"Pack's surge +{surge_a} A of discharge", capsys.readouterr().out)
