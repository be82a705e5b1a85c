import json
import signal
import subprocess
import time

import pytest
from distributed import LocalCluster

from evencell_sim.studies.compare import Row
from evencell_tools.cli import run
from evencell_tools.views.comparison import verdict
from rigs import evencell

pytestmark = pytest.mark.slow

SCENARIO = """
board = "pico-dual-flyback-6s"
step_s = 10
steps = ["Rest for 2 hours or until balanced"]
[pack]
soc_pct = [70, 73, 71, 72, 70.5, 74]
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    return str(tmp_path / "s.toml")


def test_compare_runs_each_policy_on_each_board_beside_the_optimum(scenario, tmp_path, capsys):
    other = "pico-shared-flyback-4s"
    assert run(["compare", scenario, "--board", other, "--json", "--out", str(tmp_path)]) == 0
    rows = {(r["board"], r["policy"]): r for r in json.loads(capsys.readouterr().out)}
    ours = {policy: row["balanced_s"] for (board, policy), row in rows.items() if "dual" in board}
    assert ours["none"] is None and ours["optimum"] <= ours["planner"] <= ours["select-cell"] * 1.05
    assert (other, "planner") in rows and (other, "select-cell") not in rows
    assert "<svg" in (tmp_path / "compare.html").read_text()


@pytest.mark.long
def test_an_interrupted_sweep_resumes_and_dask_gives_the_same(scenario, tmp_path, capsys):
    arguments = ["sweep", scenario, "--packs", "8", "--vary", "policy=none,planner"]
    journal = tmp_path / "a/journal.jsonl"

    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    first = *arguments, "--workers", 1, "--out", tmp_path / "a"
    with evencell(*first, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as process:
        while not (journal.exists() and journal.stat().st_size):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130 and not (tmp_path / "a/sweep.csv").exists()
    assert run([*arguments, "--out", str(tmp_path / "a")]) == 0
    assert "Resuming" in capsys.readouterr().err

    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        assert run([*arguments, "--out", str(tmp_path / "b"), "--scheduler", address]) == 0
    table = (tmp_path / "a/sweep.csv").read_text()
    assert table == (tmp_path / "b/sweep.csv").read_text() and table.count("\n") == 17


def test_a_bad_value_is_refused_before_any_run(scenario, tmp_path, capsys):
    arguments = "--vary", "pack.soc_pct=50,150", "--out", str(tmp_path / "a")
    assert run(["sweep", scenario, *arguments]) == 2
    assert "pack.soc_pct" in capsys.readouterr().err and not (tmp_path / "a").exists()


def test_neither_the_optimum_nor_a_harmful_run_is_named_the_best():
    rows = [
        Row("a", "none", 50.0, None),
        Row("a", "planner", 55.0, 600.0),
        Row("b", "always-on", 58.0, 300.0, violations=1),
        Row("b", "optimum", 60.0, 200.0),
    ]
    energy, time_taken, scaled, *_ = verdict(rows, 7)
    assert "planner on a, 55.00 Wh" in energy and "planner on a, 10.0 min" in time_taken
    assert "7 cells" in scaled
