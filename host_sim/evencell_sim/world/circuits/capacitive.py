"""A bought module of flying capacitors, which one pin lets run.

Each capacitor goes to and fro between its own cell and a bus that all of them share. On average
that joins every cell to the mean voltage through a resistance. Nobody has published a measurement
of it, so all its values are assumed.
"""

from collections.abc import Iterator
from random import Random
from typing import Annotated

from pydantic import Field

from evencell_hal.records import Gates
from evencell_sim.files.balancer import Connection, Part
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import Channel, Circuit, Flow, Ohm, Spec

_MOST_CELL_V = 4.5  # the modules are sold for single lithium cells


class CapacitiveSpec(Spec):
    simple_policy = "above-voltage"
    most_units = 24  # the largest that is sold
    guessed = ("path_ohm",)
    path_ohm: Ohm = 0.1  # a maker's 5 A between two cells that are 1 V apart
    running_ma: Annotated[float, Field(ge=0, le=1000)] = 12.0  # its own draw, from the whole stack
    on_above_v: Annotated[float, Field(ge=0, le=5)] = 0.0  # for `above-voltage`; 0 is by the cell

    def channels(self, units: int) -> list[Channel]:
        return [Channel("static", ("RUN",), switching=False)]

    def parts(self, units: int) -> list[str]:
        return [
            Part(1, "Capacitive balancer module with RUN pads", f"for {units} cells"),
            Part(1, "Solid-state relay (PhotoMOS)", "normally open", "above the pack's voltage"),
            Part(1, "Resistor for the relay's LED", "330 ohm", "0.1 W", "5 %"),
        ]

    def connections(self, units: int) -> list[str]:
        return [
            "Join the module's wires from tap 0 upward",
            Connection(
                "The pin for RUN feeds the relay's LED through its resistor, and never the RUN pads",
                "RUN | resistor 330 ohm | diode relay's LED | ground",
            ),
            Connection(
                "The relay's contact bridges the RUN pads, in place of their solder link. Their "
                "potential is not known, so they must not touch the board's ground",
                "one RUN pad | switch relay | the other",
            ),
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        if cell.max_v * span > _MOST_CELL_V:
            yield "circuit: a capacitive module serves single lithium cells; choose another"

    def figures(self, units: int, cell: CellType) -> dict[str, str]:
        amps = 0.01 / self.path_ohm
        return {"Assumed current": f"{amps:.2f} A between two cells that are 20 mV apart"}


class Capacitive(Circuit[CapacitiveSpec]):
    is_memoryless = True

    def __init__(self, spec: CapacitiveSpec, units: int, random: Random) -> None:
        super().__init__(spec, units, random)
        self.siemens = 1 / spec.path_ohm

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        return self.flow(gates, volts, [0.0] * self.units)

    def flow(self, gates: list[Gates], emf_v: list[float], cell_ohm: list[float]) -> Flow:
        path_ohm, own_a = self.spec.path_ohm, self.spec.running_ma / 1000
        siemens = [(n not in self.dead) / (path_ohm + ohm) for n, ohm in enumerate(cell_ohm)]
        bus_v = sum([s * v for s, v in zip(siemens, emf_v, strict=True)]) / (sum(siemens) or 1)
        amps = [s * (bus_v - v) for s, v in zip(siemens, emf_v, strict=True)]
        flow = Flow(amps, path_ohm * sum([a * a for a in amps]))
        flow.draw(own_a * sum(emf_v), emf_v)
        return flow


SPEC, CIRCUIT = CapacitiveSpec, Capacitive
