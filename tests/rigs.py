"""Whole simulated boards, for tests."""

import os
import re
import subprocess
import sys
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
