"""Whole simulated boards, for tests."""

import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from evencell_sim import load_scenario
from evencell_sim.files.catalog import shipped
from evencell_sim.link import Link
from evencell_sim.virtual.machine.board import SimulatedBoard
from evencell_sim.world.world import World


class Board:
    """A board's real main.py on the simulated machine, with inputs that a test makes up."""

    def __init__(self, name, cell_mv=None, start_ms=0, files=(), backup_ram=None, **keys):
        self.scenario = load_scenario(
            {"board": name, "steps": ["Rest for 1 s"], "parts": {"exact": True}} | keys
        )
        self.simulated = SimulatedBoard(self.scenario, start_ms)
        self.simulated.files.update(files)
        if backup_ram:
            self.simulated.peripherals.backup_ram[:] = backup_ram
        self.wiring, self.link = self.simulated.wiring, Link(self.simulated, "board")
        self.sample = World(self.scenario).sample()
        self.close = self.simulated.close
        self.run(5, cell_mv=cell_mv or self.sample.cell_mv)

    def run(self, seconds, **readings):
        if "cell_mv" in readings:
            self.sample.pack_mv = self.sample.link_mv = sum(readings["cell_mv"])
        vars(self.sample).update(readings)
        self.wiring.follow(self.sample)
        self.simulated.run(seconds)
        return self.status()

    def status(self):
        return self.link.ask_json("STATUS")

    def switching(self):
        return any(gates.running() for gates in self.simulated.pins().gates)

    def all_low(self):
        pins = self.simulated.pins()
        return not (self.switching() or pins.charge_on or pins.discharge_on or pins.precharge_on)


def with_memory(name, chip, folder, **keys):
    """The path of a shipped board's file, with a memory chip added if one is named."""
    lines = [f"{key} = {value!r}" for key, value in ({"chip": chip} | keys).items()]
    table = "\n".join(["\n[memory]", *lines]) if chip else ""
    (folder / "mine.toml").write_text(shipped("board")[name].read_text() + table)
    return str(folder / "mine.toml")


def evencell(*arguments, **options):
    command = [sys.executable, "-m", "evencell_tools", *map(str, arguments)]
    environment = os.environ | {"PYTHONUNBUFFERED": "1"}
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, **options)


@contextmanager
def served(scenario="demo", *arguments):
    """Yield the port of `evencell serve`."""
    with evencell("serve", scenario, "--speed", 5, *arguments) as process:
        try:
            yield re.search(r" on (\S+)", process.stdout.readline())[1]
        finally:
            process.kill()


@contextmanager
def monitoring(port, *arguments, **options):
    """Yield the process of `evencell monitor`, and stop it as systemd does."""
    arguments = "monitor", "--port", port, "--every", 0.2, *arguments
    with evencell(*arguments, stderr=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def said(process, pattern):
    """Wait for a line on the standard error, and return the match."""
    for line in process.stderr:
        if found := re.search(pattern, line):
            return found
    raise AssertionError(f"it ended without saying {pattern!r}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(probe, patience_s=60):
    """The first true value of `probe`."""
    end_s = time.monotonic() + patience_s
    while not (value := probe()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.05)
    return value
