import subprocess

import mpy_cross
import pytest

from evencell_sim import simulate
from support import ROOT, need_micropython


@pytest.mark.parametrize("folder", ["hal", "firmware"])
def test_every_board_side_file_compiles(folder, tmp_path):
    sources = list((ROOT / folder).rglob("*.py"))
    assert sources
    for source in sources:
        process = mpy_cross.run(
            "-march=armv6m", "-o", tmp_path / "x.mpy", source, stderr=subprocess.PIPE
        )
        errors = process.communicate()[1]
        assert process.returncode == 0, errors


@pytest.mark.long
def test_the_demo_takes_the_same_time_on_micropython():
    need_micropython()
    host, real = simulate("demo"), simulate("demo", target="micropython")
    assert real.duration_s == pytest.approx(host.duration_s, rel=0.01)
    assert real.soc_estimate_pct == pytest.approx(host.soc_estimate_pct, abs=0.05)
