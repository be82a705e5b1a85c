"""Runs with an injected fault or a watching inverter, for the tests of field failures."""

from struct import unpack
from types import SimpleNamespace

from evencell_sim import load_scenario, simulate
from evencell_sim.run import Run
from evencell_sim.targets import Target


class Watched(Target):
    """Keeps what went to the inverter: (time, volts, charge A, discharge A, SOC, alarm bytes)."""

    def start(self, firmware):
        super().start(firmware)
        self.sent, self.time_s, self.saves = [], 0, []
        write = self.files.write
        self.files.write = lambda name, data: (self.saves.append(name), write(name, data))

    def tick(self, sample, elapsed_ms):
        drive, self.time_s = super().tick(sample, elapsed_ms), self.time_s + elapsed_ms / 1000
        if frames := dict(drive.frames):
            volts, charge, discharge, _ = (n / 10 for n in unpack("<HhhH", frames[0x351]))
            soc = frames[0x355][0] if 0x355 in frames else None
            self.sent.append(
                SimpleNamespace(
                    time_s=self.time_s,
                    volts=volts,
                    charge_a=charge,
                    discharge_a=discharge,
                    soc=soc,
                    alarms=frames[0x359][:4],
                )
            )
        return drive


def watch(scenario="solar", **keys):
    target = Watched()
    result = Run(load_scenario(scenario, **keys), target).play()
    assert not result.violations
    return result, target


def faulty(kind, steps=("Rest for 3 minutes",), scenario="demo", keys=None, **fault):
    result = simulate(
        scenario, steps=list(steps), fault=[{"kind": kind, "at_s": 60} | fault], **keys or {}
    )
    assert not result.violations
    return result


def first(result, name, state=None):
    return next(e for e in result.events if e["name"] == name and state in (None, e["state"]))
