import json

import pytest

from evencell_sim.files.catalog import shipped
from evencell_tools.cli import run

SHORT = shipped("scenario")["demo"].read_text().replace("3 hours", "2 minutes")


def test_json_is_all_that_is_printed_and_the_files_are_written(tmp_path, capsys):
    scenario = tmp_path / "<script>alert(1)<.toml"
    scenario.write_text(SHORT)
    assert run(["sim", str(scenario), "--json", "--out", str(tmp_path / "out")]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["steps"][0]["duration_s"] == 120 and summary["balancer"]["lost_wh"] > 0
    page = (tmp_path / "out/report.html").read_text()
    assert "Cell voltage (V)" in page and "<script>alert" not in page
    assert (tmp_path / "out/trace.csv").read_text().startswith("time_s,current_a,cell1_v,")


def test_a_violation_exits_with_1(tmp_path, capsys):
    text = SHORT.replace("Rest for 2 minutes or until balanced", "Charge at 4 A for 1 hour")
    (tmp_path / "s.toml").write_text(text + "[sensors]\nvoltage_offset_mv = -60\n")
    assert run(["sim", str(tmp_path / "s.toml")]) == 1
    assert "VIOLATION" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments", [["sim", "nowhere.toml"], ["sim", "--policy", "x"], ["sim", "--bad"], ["smi"]]
)
def test_bad_input_exits_with_2_and_one_line(arguments, capsys):
    assert run(arguments) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1


def test_list_names_what_ships(capsys):
    assert run(["list"]) == 0
    out = capsys.readouterr().out
    assert all(name in out for name in ("pico-dual-flyback-6s", "lg-4400", "select-cell", "demo"))
