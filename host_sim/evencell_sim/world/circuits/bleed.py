"""A resistor across each cell, switched by the LTC6811's discharge pins."""

from collections.abc import Iterator

from evencell_hal.records import Gates
from evencell_sim.files.cell import CellType
from evencell_sim.world.circuits import Channel, Circuit, Flow, Ohm, Rating, Spec, bits


class BleedSpec(Spec):
    resistor_ohm: Ohm = 33.0
    resistor_w: Rating = 1.0
    max_w: Rating = 3.0  # what the board can shed

    def channels(self, units: int) -> list[Channel]:
        return [Channel("bleed", tuple(f"S{n}" for n in range(1, units + 1)))]

    def parts(self, units: int) -> list[str]:
        resistors = f"{units} resistors of {self.resistor_ohm:g} ohm and {self.resistor_w:g} W"
        return [f"{resistors}, each with a P-channel MOSFET on an S pin of the LTC6811"]

    def connections(self, units: int) -> list[str]:
        return ["Resistor n and its MOSFET join tap n to tap n-1. The LTC6811's pin Sn is the gate"]

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        watts = (cell.max_v * span) ** 2 / self.resistor_ohm
        if watts > min(self.resistor_w, self.max_w):
            yield f"resistor_ohm: gives {watts:.2f} W, past resistor_w or max_w; raise it"


class Bleed(Circuit[BleedSpec]):
    def at(self, gates: list[Gates], volts: list[float]) -> Flow:
        return self.flow(gates, volts, [0.0] * self.units)

    def flow(self, gates: list[Gates], emf_v: list[float], cell_ohm: list[float]) -> Flow:
        flow, ohm = Flow([0.0] * self.units), self.spec.resistor_ohm
        for n in set(bits(gates[0].on_mask)) - self.dead:
            flow.amps[n] = amps = -emf_v[n] / (ohm + cell_ohm[n])
            flow.lost_w += amps * amps * ohm
        hottest_a = min(flow.amps)
        flow.rate(
            "a resistor", flow.amps.index(hottest_a), hottest_a**2 * ohm, self.spec.resistor_w, "W"
        )
        flow.rate("the board", None, flow.lost_w, self.spec.max_w, "W")
        return flow


SPEC, CIRCUIT = BleedSpec, Bleed
