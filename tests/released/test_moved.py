"""The table of moved names serves users, and only them."""

import re
import subprocess
import sys

import pytest

from evencell_moved.table import MODULES
from support import ROOT


@pytest.mark.parametrize(
    "code",
    [
        "import evencell.rules; assert evencell.rules.CHARGE == 1",
        "from evencell import store; from evencell.storage import records; assert store is records",
        "from evencell.protection import Protection, TRIPPED",
        "from evencell_sim.circuits.ramps import ramp; from evencell_sim.world import World",
        "import evencell_sim.linker.shorten; assert callable(evencell_sim.linker.shorten)",
        "from evencell_tools.words import describe",
    ],
)
def test_an_old_import_works_as_a_programs_first(code):
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import evencell_sim.circuits.nothing  # noqa: F401


def test_our_own_code_uses_only_todays_names():
    old = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, MODULES))})\b")
    folders = ("hal", "firmware", "host_sim/evencell_sim", "tools", "benchmarks", "docs")
    patterns = [f"{folder}/**/*.{end}" for folder in folders for end in ("py", "md", "txt")]
    paths = [path for pattern in patterns for path in ROOT.glob(pattern)]
    assert len(paths) > 200 and [p.name for p in paths if old.search(p.read_text("utf-8"))] == []
