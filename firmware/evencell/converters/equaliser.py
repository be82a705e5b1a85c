"""What the two equalisers of Kutkut et al. share: a supply, and leaving dead modules out."""

from evencell.converters import Converter
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Json
from evencell_hal.records import FULL_U16, Gates


class Equaliser(Converter):
    gives = False
    equalises = True

    def __init__(self, spec: Json, units: int, settings: Settings) -> None:
        super().__init__(spec, units, settings)
        self.channels += spec["winding_switches"]
        self.from_mains = spec["feed"] == "mains"

    def connect(self, view: View, gates: list[Gates]) -> list[int]:
        """Connect the live modules and return them: none, if a dead one cannot be left out."""
        dead = self.dead_units(view)
        live = [unit for unit in range(self.units) if unit not in dead]
        if self.spec["winding_switches"]:
            gates[-1].set(0, sum([1 << unit for unit in live]), FULL_U16)
        elif dead:
            return []
        return live

    def supplied(self, amps: list[float], view: View, efficiency: float) -> list[float]:
        """`amps` less what the stack gives, if it is the supply."""
        if self.from_mains:
            return amps
        watts = sum([a * (mv / 1000 + self.spec["diode_v"]) for a, mv in zip(amps, view.unit_mv)])
        stack_a = 1000 * (watts / efficiency + self.spec["driver_w"]) / sum(view.unit_mv)
        return [unit_a - stack_a for unit_a in amps]
