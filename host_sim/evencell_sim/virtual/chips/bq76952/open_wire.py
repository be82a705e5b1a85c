"""Cell pins whose wire is broken, which float on the board's filter capacitors (§5.3.24).

Every input has a capacitor across it. Those that meet at a floating pin share any change in their
sum, and each open-wire check moves charge from the lower to the upper. Pins that are shorted
together have one wire, so they float together. VC0 has no current sink, and only holds its value.
"""

from typing import NamedTuple

from evencell_sim.virtual.chips.bq76952.pins import CELL_INPUTS

SINK_A = 55e-6  # typical; it ranges from 22 to 95 µA (datasheet §7.21)
FILTER_F = 220e-9  # typical; boards have 0.1 to 1 µF (datasheet §7.3)
DIODE_V = -0.3  # a diode lies across each input; this is its rated limit (datasheet §7.1, §16.3)


class _Chain(NamedTuple):
    """A run of real cells' inputs that are joined by floating pins."""

    inputs: list[int]
    bottom_floats: bool
    top_floats: bool


class OpenWires:
    """`cell_v` is what the chip's inputs see."""

    def __init__(self) -> None:
        self.pins: set[int] = set()
        self.cell_v: list[float] = []
        self._true_v: list[float] = []
        self._chains: list[_Chain] = []

    def connect(self, true_v: list[float], pins: set[int]) -> None:
        held_v = self.cell_v or true_v
        self._true_v, self.cell_v, self.pins = list(true_v), list(true_v), set(pins)
        self._chains = self._find_chains() if pins else []
        for chain in self._chains:
            for index in chain.inputs:
                self.cell_v[index] = held_v[index]
        self.settle(0)

    def stack_error_v(self) -> float:
        """The stack is measured at VC16, so it sinks with that pin."""
        if not self._chains or not self._chains[-1].top_floats:
            return 0.0
        return sum(self.cell_v[index] - self._true_v[index] for index in self._chains[-1].inputs)

    def check(self, pulse_s: float, bleeding: int) -> bool:
        """Sink one pulse from every floating pin. Returns whether any moved."""
        before_v = list(self.cell_v)
        step_v = SINK_A * pulse_s / FILTER_F
        for inputs, bottom_floats, top_floats in self._chains:
            # The place in the chain whose capacitor gives as much charge as it gets.
            still = len(inputs) if top_floats else (len(inputs) - 1) / 2
            for place, index in enumerate(() if bottom_floats else inputs):
                self.cell_v[index] += (place - still) * step_v
        self.settle(bleeding)
        return any(round(a - b, 6) for a, b in zip(before_v, self.cell_v, strict=True))

    def settle(self, bleeding: int) -> None:
        """A bleed switch empties its capacitor, and the wired ends of a chain fix its sum."""
        for inputs, bottom_floats, top_floats in self._chains:
            free = [index for index in inputs if not bleeding >> index & 1]
            for index in set(inputs) - set(free):
                self.cell_v[index] = 0.0
            while free:
                if not (bottom_floats or top_floats):
                    lack_v = sum(self._true_v[index] - self.cell_v[index] for index in inputs)
                    for index in free:
                        self.cell_v[index] += lack_v / len(free)
                lowest = min(free, key=self.cell_v.__getitem__)
                if self.cell_v[lowest] >= DIODE_V:
                    break
                self.cell_v[lowest] = DIODE_V
                free.remove(lowest)

    def _find_chains(self) -> list[_Chain]:
        real = [index for index in range(CELL_INPUTS) if self._true_v[index] != 0.0]
        # Node n is all the pins between real input n - 1 and real input n.
        floating = {sum(index < pin for index in real) for pin in self.pins}
        chains, first = [], 0
        for node in range(1, len(real) + 1):
            if node in floating and node < len(real):
                continue
            if node - first > 1 or first in floating or node in floating:
                chains.append(_Chain(real[first:node], first in floating, node in floating))
            first = node
        return chains
