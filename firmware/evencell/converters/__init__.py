"""Converters: each knows one circuit's safe gate timing and the currents that it gives."""

from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Json
from evencell_hal.records import FULL_U16, Gates

RESET_MARGIN = 1.05  # a core's reset time is stretched by this much, for error and load steps


def u16(duty: float) -> int:
    return int(duty * FULL_U16)


def run_ends(units: int, runs: int) -> list[int]:
    """Where each of so many runs begins, and then where the last ends. The longer come first."""
    return [run * (units // runs) + min(run, units % runs) for run in range(runs + 1)]


class Converter:
    channels = 1  # groups of gate pins
    selects = True  # can be told which cells to act on
    gives = True  # can take charge out of a chosen cell
    takes = False  # can put charge into a chosen cell
    dissipates = False  # what a cell gives is lost
    equalises = False  # finishes a lead-acid charge, in Kutkut's sequence
    steps = False  # charges the lowest modules up to a level that we set
    from_mains = False
    is_memoryless = False  # the same efforts and readings give the same drive, which may be kept
    unsure_ma = 0  # an expected current under this may be none at all, with ordinary parts

    def __init__(self, spec: Json, units: int, settings: Settings) -> None:
        self.spec = spec
        self.units = units
        self.settings = settings

    def drive(self, want: list[float], view: View, gates: list[Gates]) -> list[float]:
        """Set `gates`, which arrive off, and return the amperes expected into each unit.

        `want` runs from -1 (give at full rate) to 1 (take at full rate) for each unit.
        """
        raise NotImplementedError

    def tolerates(self, view: View) -> bool:
        """Whether any drive of ours is within the limits now, and so need not follow the readings."""
        return False

    def dead_units(self, view: View) -> list[int]:
        """Kutkut et al., section VI: a module below a threshold has a shorted cell."""
        dead_mv = view.cell.empty_mv * view.span * self.settings.values["dead_module_pct"] // 100
        return [unit for unit, mv in enumerate(view.unit_mv) if mv < dead_mv]

    def stop(self) -> None:
        """Called on every tick that the gates stay off."""

    def most_at_once(self, view: View) -> int:
        """How many lanes may run together."""
        return self.units

    def rates_a(self, view: View) -> tuple[float, float, float]:
        """At full effort: how fast a giver falls and a taker rises against the other cells,
        and what those others get from one giver."""
        scratch, rest = [Gates() for _ in range(self.channels)], [0.0] * (self.units - 1)
        giving = self.drive([-1.0] + rest, view, scratch)
        taking = self.drive([1.0] + rest, view, scratch)
        return giving[1] - giving[0], taking[0] - taking[1], giving[1]

    def beside_returns(self, in_group: bool) -> list[int]:
        """The units that have a tap on which the currents of other channels, or groups, return."""
        return [0, self.units - 1] if in_group and self.selects else []

    def lane(self, unit: int, giving: bool) -> int:
        """Transfers with the same lane share hardware, and so must take turns."""
        return 0
