"""The manual's links lead somewhere, and its bench test runs."""

import re
import subprocess
import sys

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "boards").rglob("*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


@pytest.mark.slow
def test_the_bench_test_passes_and_a_failure_shows_the_runs_events(tmp_path):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/bench-tests.md").read_text(), re.S)[1]
    (tmp_path / "test_heat.py").write_text(code)
    (tmp_path / "test_warm.py").write_text(code.replace('"value": 65', '"value": 50'))
    command = [sys.executable, "-m", "pytest", "-q", "--bench-uf2", "unused.uf2"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 1 passed" in output and "trip: too hot to charge (50.0 C)" in output
    assert "needs --bench-target emulator" in output
