import pytest

from evencell_sim import InputError, simulate
from evencell_tools.cli import run
from support import need_micropython

pytestmark = pytest.mark.slow

# Written with forms that the linker does not know, which must reach the board unchanged.
POLICY = """
import math
from evencell.policies import Policy
from evencell_hal.compat import clamp, const

GAIN = const(5 * 60)
gain = GAIN
table = []
_ = table.append(1.0)

def scaled(value, gain):
    return clamp(value * gain, -1.0, 1.0)

class Mine(Policy):
    a = 500
    period_ms = a * 2

    def __init__(self, converter, settings):
        super().__init__(converter, settings)
        self.floor = math.floor(table[0])

    def on_high(self, view):
        top = view.soc_pct.index(max(view.soc_pct))
        return [scaled(-self.floor, gain=gain) if n == top else 0.0 for n in range(len(view.soc_pct))]

    def decide(self, view):
        assert view.cell.soc_pct(view.unit_mv[0]) > 0
        return getattr(self, "on_" + "high")(view)

POLICY = Mine
"""


@pytest.mark.parametrize("target", ["host", "micropython", "wired"])
def test_a_users_policy_runs_on_every_target(tmp_path, target):
    need_micropython()
    (tmp_path / "mine.py").write_text(POLICY)
    result = simulate(
        "demo", steps=["Rest for 20 s"], policy=str(tmp_path / "mine.py"), target=target
    )
    assert min(result.trace[-1].balance_a[1:3]) < -0.1 and not result.violations


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("POLICY = 3", "subclass of Policy"),
        ("def (", "fails to import"),
        (POLICY.replace("-1.0, 1.0", "-9, 9"), "from -1 to 1"),
        (POLICY.replace("return getattr", "getattr"), "from -1 to 1"),
        (POLICY.replace("(self, converter, settings)", "(self)"), r"takes \(converter, settings"),
        (POLICY.replace("table[0]", "table[1]"), "^policy: .*mine.py, line 20: IndexError"),
    ],
)
def test_a_faulty_policy_gets_one_line(tmp_path, text, words):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=words):
        simulate("demo", steps=["Rest for 20 s"], policy=str(tmp_path / "mine.py"))


@pytest.mark.parametrize(
    ("line", "status"),
    [("import numpy", 2), ("try:\n  import numpy\nexcept OSError:\n  pass", 0)],
)
def test_build_refuses_an_import_that_a_board_lacks(tmp_path, capsys, line, status):
    (tmp_path / "mine.py").write_text(line + POLICY)
    arguments = ["--policy", str(tmp_path / "mine.py"), "--out", str(tmp_path / "out")]
    assert run(["build", "--board", "pico-dual-flyback-6s", *arguments]) == status
    assert ("line 1: a board has no module numpy" in capsys.readouterr().err) == bool(status)


@pytest.mark.parametrize("line", ["import evencell.rules", "from evencell import protection"])
def test_build_refuses_a_moved_module_that_is_imported_whole(tmp_path, capsys, line):
    (tmp_path / "mine.py").write_text(line + POLICY)
    arguments = ["--policy", str(tmp_path / "mine.py"), "--out", str(tmp_path / "out")]
    assert run(["build", "--board", "pico-dual-flyback-6s", *arguments]) == 2
    assert "line 1: for a board, write 'from evencell." in capsys.readouterr().err
