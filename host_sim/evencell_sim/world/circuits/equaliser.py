"""What the two equalisers of Kutkut et al. share: their supply, fuses and winding switches."""

from collections.abc import Iterator
from random import Random
from typing import Literal

from evencell_hal.records import Gates
from evencell_sim.files.balancer import Part
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import (
    Channel,
    Circuit,
    Drop,
    Duty,
    Flow,
    Hertz,
    Ohm,
    Rating,
    Spec,
    Watts,
    left_high,
)

_FUSE_S = 10.0  # assumed: how long a fuse lasts at the square root of 2 times its rating


class EqualiserSpec(Spec):
    freq_hz: Hertz = 50_000
    duty: Duty = 0.45
    feed: Literal["mains", "stack"] = "mains"
    power_w: Rating = 100.0
    winding_ohm: Ohm = 0.01  # each secondary, with its diode and fuse
    diode_v: Drop = 0.45
    driver_w: Watts = 0.2
    fuse_a: Rating = 8.0
    winding_switches: bool = True  # a relay in each secondary, to leave a dead module out

    def switch_channels(self, units: int) -> list[Channel]:
        signals = tuple(f"K{n}" for n in range(1, units + 1))
        return [Channel("static", signals, switching=False)] if self.winding_switches else []

    def parts(self, units: int) -> list[str]:
        amps = f"{self.fuse_a:g} A"
        relays = Part(units, "Relay (K), with a driver for its coil", "normally open", f"{amps} DC")
        return [Part(units, "Fuse in a secondary", amps), *[relays] * self.winding_switches]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        if cell.chemistry != "lead-acid":
            yield "circuit: trickle charges, which only lead-acid can bear; choose another cell"


class Equaliser[E: EqualiserSpec](Circuit[E]):
    def __init__(self, spec: E, units: int, random: Random) -> None:
        super().__init__(spec, units, random)
        self.fuse_wear = [0.0] * units  # a fuse has cleared at 1

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        flow = Flow([0.0] * self.units)
        if left_high(gates[0]):
            return flow.harm("gate-left-high", None, "the switch never turns off")
        return self._switching(flow, gates, volts) if gates[0].running() else flow

    def _switching(self, flow: Flow, gates: list[Gates], volts: list[float]) -> Flow:
        """Fill in `flow` for a main switch that turns on and off."""
        raise NotImplementedError

    def connected(self, gates: list[Gates]) -> list[int]:
        mask = gates[-1].on_mask if self.spec.winding_switches else -1
        return [
            n
            for n in range(self.units)
            if mask >> n & 1 and self.fuse_wear[n] < 1 and n not in self.dead
        ]

    def supply(self, flow: Flow, volts: list[float], efficiency: float = 1.0) -> Flow:
        """Draw what `flow` delivers and loses from the mains or from the stack."""
        delivered_w = sum([a * v for a, v in zip(flow.amps, volts, strict=True)])
        input_w = (delivered_w + flow.lost_w) / efficiency + self.spec.driver_w
        if self.spec.feed == "mains":
            flow.mains_w = input_w
        else:
            flow.amps = [amps - input_w / sum(volts) for amps in flow.amps]
        flow.lost_w = input_w - delivered_w
        return flow

    def elapse(self, flow: Flow, step_s: float) -> None:
        stack_a = min(0.0, *flow.amps)
        for n, amps in enumerate(flow.amps):
            if self.fuse_wear[n] < 1:
                excess = ((amps - stack_a) / self.spec.fuse_a) ** 2 - 1
                self.fuse_wear[n] = max(0.0, self.fuse_wear[n] + excess * step_s / _FUSE_S)
