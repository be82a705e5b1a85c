import csv
import json

import pytest

from evencell_sim import simulate
from evencell_sim.files.cell import load_cell
from evencell_tools.cli import run
from support import data_path

pytestmark = pytest.mark.slow

DATASHEET = """
chemistry = "nmc"
capacity_ah = 65
ocv_soc_pct = [0, 10, 50, 100]
ocv_v = [3.0, 3.6, 3.9, 4.18]
resistance_ohm = 0.001
"""


def replayed(tmp_path, capsys, log, cell, *arguments):
    out = tmp_path / "o.csv"
    files = str(log), "--cell", str(cell), "--out", str(out)
    assert run(["replay", *files, "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out), list(csv.DictReader(out.open()))


def test_a_cell_fitted_without_a_drive_cycle_still_tracks_one(tmp_path, capsys):
    folder, cell = data_path("panasonic_18650pf"), tmp_path / "cell.toml"
    pulses = [str(folder / name) for name in ("pulse_25c.csv", "pulse_10c.csv")]
    logs = "--ocv", str(folder / "ocv_25c.csv"), "--pulse", *pulses
    assert run(["fit", *logs, "--out", str(cell)]) == 0
    assert load_cell(cell).capacity_ah == pytest.approx(2.9973, rel=0.002)  # the source's figure
    assert (tmp_path / "cell.png").read_bytes().startswith(b"\x89PNG")
    capsys.readouterr()
    summary, rows = replayed(tmp_path, capsys, folder / "drive_us06_25c.csv", cell)
    assert len(rows) == 4819 and summary["rmse_pct"] < 2


def test_a_datasheet_cell_replays_a_raw_pack_log_and_simulates(tmp_path, capsys):
    cell, log = tmp_path / "leaf.toml", data_path("raw_exports/bitrode_leaf_6s_pack_2c.csv")
    cell.write_text(DATASHEET)
    summary, rows = replayed(tmp_path, capsys, log, cell)
    assert summary["cells"] == 6 and min(summary["soc_pct"]) == summary["soc_pct"][0]
    assert float(rows[0]["soc_pct"]) > 90 > 25 > float(rows[-1]["soc_pct"])
    result = simulate("demo", steps=["Discharge at 10 A for 6 min"], pack={"cell": str(cell)})
    assert result.steps[0]["charge_ah"] == pytest.approx(-1)


def test_the_wrong_cell_or_the_input_as_output_is_refused(tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text("time_s,current_a,voltage_v\n0,0,4.1\n1,-1,4.05\n2,-1,4.04\n")
    assert run(["replay", str(log), "--cell", "a123-26650", "--out", str(tmp_path / "o.csv")]) == 2
    assert run(["replay", str(log), "--cell", "lg-4400", "--out", str(log)]) == 2
    assert "check --cell" in capsys.readouterr().err and log.read_text().endswith("4.04\n")


def test_a_gap_under_load_widens_the_band(tmp_path, capsys):
    lines = data_path("panasonic_18650pf/drive_us06_25c.csv").read_text().splitlines()
    (tmp_path / "gap.csv").write_text("\n".join(lines[:1500] + lines[1900:]))
    summary, rows = replayed(
        tmp_path, capsys, tmp_path / "gap.csv", "panasonic-18650pf", "--soc0", "100"
    )
    assert float(rows[1500]["soc_sigma_pct"]) > 2 * float(rows[1490]["soc_sigma_pct"])
    assert summary["inside_band_pct"] > 90 and "gap" in " ".join(summary["notes"])


def test_following_a_measured_drive_gives_its_charge_and_voltage():
    log = data_path("panasonic_18650pf/drive_us06_25c.csv")
    pack = {"cell": "panasonic-18650pf", "soc_pct": 98}
    result = simulate("demo", policy="none", steps=[f"Follow {log} for 2000 s"], pack=pack)
    row = list(csv.DictReader(log.open()))[2000]
    assert result.steps[0]["charge_ah"] == pytest.approx(
        (float(row["soc_ref"]) - 1) * 2.9973, rel=0.005
    )
    assert result.cell_v[0] == pytest.approx(float(row["voltage_v"]), abs=0.05)


def test_a_log_of_12_volt_modules_replays(tmp_path, capsys):
    rows = [f"{second},0,12.37,13.07" for second in range(20)]
    (tmp_path / "log.csv").write_text("\n".join(["time_s,current_a,cell1_v,cell2_v", *rows, ""]))
    arguments = [str(tmp_path / "log.csv"), "--out", str(tmp_path / "soc.csv"), "--json"]
    assert run(["replay", *arguments, "--cell", "lead-acid-12v"]) == 0
    low, high = json.loads(capsys.readouterr().out)["soc_pct"]
    assert 0 < low < high <= 100
    assert run(["replay", *arguments, "--cell", "lg-4400"]) == 2


def test_a_drive_alone_is_fitted_and_what_it_could_not_teach_is_said(tmp_path, capsys):
    lines = data_path("lg_18650hg2/drive_us06_25c.csv").read_text().splitlines()
    log, cell = tmp_path / "drive.csv", tmp_path / "cell.toml"
    log.write_text("".join(line.rpartition(",")[0] + "\n" for line in lines))  # without soc_ref
    assert run(["fit", "--drive", str(log), "--out", str(cell)]) == 0
    assert load_cell(cell).capacity_ah == pytest.approx(2.78, rel=0.05)  # the source's figure
    for text in (capsys.readouterr().out, cell.read_text()):
        for words in ("shows the cell empty", "Hysteresis", "% SOC", "below 24 C and above 27 C"):
            assert words in text


def test_a_steady_load_given_as_pulses_is_noticed_and_units_go_by_file(tmp_path, capsys):
    folder, log, cell = data_path("lg_18650hg2"), tmp_path / "load.csv", tmp_path / "cell.toml"
    rows = list(csv.reader((folder / "pulse_1c_25c.csv").read_text().splitlines()))[1:]
    lines = [f"{row[0]},{1000 * float(row[1]):.0f},{1000 * float(row[2]):.0f}\n" for row in rows]
    log.write_text("".join(["time,current,voltage\n", *lines]))
    logs = ["--ocv", str(folder / "ocv_25c.csv"), "--pulse", str(log)]
    assert run(["fit", *logs, "--current-unit", "mA", "--out", str(cell)]) == 0
    assert "load.csv: is a steady load" in capsys.readouterr().err
    assert load_cell(cell).made_from == "steady-loads"
    assert load_cell(cell).capacity_ah == pytest.approx(2.78, rel=0.005)


def test_a_fit_without_a_log_under_load_is_refused(tmp_path, capsys):
    assert run(["fit", "--ocv", "slow.csv", "--out", str(tmp_path / "cell.toml")]) == 2
    assert "--drive or --pulse" in capsys.readouterr().err
