"""A resistor across each cell, switched by the cell monitor."""

from collections.abc import Iterator
from itertools import pairwise

from evencell_hal.records import Gates
from evencell_sim.files.balancer import Connection, Part
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import (
    Channel,
    Circuit,
    Flow,
    Ohm,
    Rating,
    Spec,
    bits,
    even_runs,
    first_units,
)

_CHANNEL_CELLS = 12  # those of an LTC6811


class BleedSpec(Spec):
    most_units = 192
    resistor_ohm: Ohm = 33.0
    resistor_w: Rating = 1.0
    max_w: Rating = 3.0  # what the board can shed

    def channels(self, units: int) -> list[Channel]:
        runs = pairwise(first_units(even_runs(units, _CHANNEL_CELLS)))
        return [Channel("bleed", tuple(f"S{n + 1}" for n in range(*run))) for run in runs]

    def parts(self, units: int) -> list[str]:
        return [
            Part(
                units,
                "Bleed resistor",
                f"{self.resistor_ohm:g} ohm",
                f"{self.resistor_w:g} W",
                "5 %",
            ),
            Part(units, "P-channel MOSFET", "on with one cell across its gate", "20 V"),
        ]

    def connections(self, units: int) -> list[str]:
        return [
            Connection(
                "MOSFET n has its source on tap n, and its drain through resistor n to tap n-1. "
                "The LTC6811's S pin for that cell is the gate",
                "tap n | switch S pin | resistor bleed | tap n-1",
            )
        ]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        watts = (cell.max_v * span) ** 2 / self.resistor_ohm
        if watts > min(self.resistor_w, self.max_w):
            yield f"resistor_ohm: gives {watts:.2f} W, past resistor_w or max_w; raise it"


class Bleed(Circuit[BleedSpec]):
    is_memoryless = True

    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        return self.flow(gates, volts, [0.0] * self.units)

    def flow(self, gates: list[Gates], emf_v: list[float], cell_ohm: list[float]) -> Flow:
        flow, ohm = Flow([0.0] * self.units), self.spec.resistor_ohm
        firsts = first_units(even_runs(self.units, _CHANNEL_CELLS))
        closed = {
            first + n for first, g in zip(firsts, gates, strict=False) for n in bits(g.on_mask)
        }
        for n in closed - self.dead:
            flow.amps[n] = amps = -emf_v[n] / (ohm + cell_ohm[n])
            flow.lost_w += amps * amps * ohm
        hottest_a = min(flow.amps)
        flow.rate(
            "a resistor", flow.amps.index(hottest_a), hottest_a**2 * ohm, self.spec.resistor_w, "W"
        )
        flow.rate("the board", None, flow.lost_w, self.spec.max_w, "W")
        return flow


SPEC, CIRCUIT = BleedSpec, Bleed
