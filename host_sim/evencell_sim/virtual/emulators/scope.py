"""Watches an emulated board's outputs, and tells the world what they did in each step."""

from collections.abc import Callable
from dataclasses import dataclass

from evencell_hal.records import Drive, Gates


@dataclass
class Shown:
    """A step's outputs, as the averaged circuits can take them."""

    drive: Drive  # the switches at its end, and the gates that ran the longest
    run_share: float  # of the step, for which any converter ran
    others: list[list[Gates]]  # every other state of the gates, however brief


class Scope:
    """Call `look` whenever an output may have changed."""

    def __init__(
        self,
        clock: Callable[[], float],
        outputs: Callable[[], Drive],
        switching: Callable[[Drive], bool],
    ) -> None:
        self._clock, self._outputs, self._switching = clock, outputs, switching
        self.now = outputs()
        self._since_s = clock()
        self._lasted_s: dict[tuple[tuple[int, ...], ...], float] = {}
        self._gates: dict[tuple[tuple[int, ...], ...], list[Gates]] = {}
        self._total_s = 0.0

    def look(self) -> None:
        time_s, gates = self._clock(), self.now.gates
        if any(group.running() for group in gates):
            # Relays alone move no charge, but may still do harm.
            lasted_s = (time_s - self._since_s) * self._switching(self.now)
            key = tuple(tuple(vars(group).values()) for group in gates)
            self._lasted_s[key] = self._lasted_s.get(key, 0.0) + lasted_s
            self._gates[key] = gates
        self._total_s += time_s - self._since_s
        self.now, self._since_s = self._outputs(), time_s

    def take(self) -> Shown:
        """What was seen since the last call."""
        self.look()
        drive, lasted_s = self._outputs(), self._lasted_s
        ranked = [self._gates[key] for key in sorted(lasted_s, key=lambda key: -lasted_s[key])]
        if any(lasted_s.values()):
            drive.gates = ranked.pop(0)
        share = sum(lasted_s.values()) / self._total_s if self._total_s else 0.0
        self._lasted_s, self._gates, self._total_s = {}, {}, 0.0
        return Shown(drive, share, ranked)
