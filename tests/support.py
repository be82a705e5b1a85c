"""Helpers that several test files share."""

import os
from pathlib import Path

import pytest

from evencell_hal.records import Gates, Sample
from evencell_sim import load_scenario
from evencell_sim.builder.bundle import compiled_modules
from evencell_sim.targets.micropython import find_micropython, micropython_process

ROOT = Path(__file__).parents[1]


def need(present, reason):
    """Skip for a missing tool or data set, except in CI, where that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def data_path(name):
    """A file of the laboratory logs, which are not part of the repository."""
    folder = Path(os.environ.get("EVENCELL_DATA", ROOT.parent / "shared/data"))
    need(folder.is_dir(), "no laboratory logs: set EVENCELL_DATA (see docs/estimator.md)")
    return folder / name


def need_micropython():
    need(find_micropython(), "no micropython command on PATH")


def run_micropython(code, **options):
    need_micropython()
    if "files" in options:  # a board's loops are machine code for its own processor
        loops = "evencell_hal/loops.mpy"
        options["files"] = options["files"] | {loops: compiled_modules(None)[loops]}
    with micropython_process(code, **options) as process:
        output = process.communicate(timeout=120)[0].decode()
    assert process.returncode == 0, output
    return output


def gates(freq_hz, on_mask, duty, gap_ns=0, then_mask=0, then_duty=0.0):
    pattern = Gates()
    pattern.set(freq_hz, on_mask, round(duty * 65535), gap_ns, then_mask, round(then_duty * 65535))
    return pattern


def names(result, state=None):
    return [e["name"] for e in result.events if state in (None, e["state"])]


class Rig:
    """The firmware alone, fed with readings that a test makes up."""

    def __init__(self, cell_mv=3700, **scenario):
        scenario = {
            "board": "pico-dual-flyback-6s",
            "policy": "select-cell",
            "steps": ["Rest for 1 s"],
        } | scenario
        self.firmware = load_scenario(scenario).firmware
        config = self.firmware.config
        self.bms = self.firmware.boot()
        self.sample = Sample(config["cells"], config["thermistors"], config["outputs"])
        self.sample.invalid = 0
        self.sample.balancer_dc = 250
        cell_mv = cell_mv if isinstance(cell_mv, list) else [cell_mv] * config["cells"]
        self.run(4, cell_mv=cell_mv, cell_dc=[250] * config["thermistors"])

    def run(self, seconds, tick_ms=100, **readings):
        if "cell_mv" in readings:
            self.sample.pack_mv = self.sample.link_mv = sum(readings["cell_mv"])
        for name, value in readings.items():
            setattr(self.sample, name, value)
        for _ in range(round(seconds * 1000 / tick_ms)):
            self.drive = self.bms.tick(self.sample, tick_ms)
        return self.drive

    @property
    def balancing(self):
        return any(pattern.running() for pattern in self.drive.gates)

    def events(self, state=None):
        return [row[1] for row in self.bms.events.since(0) if state in (None, row[2])]
