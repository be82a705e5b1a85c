"""Agrawal et al.: every cell above the lowest gives until it reaches the lowest."""

from evencell.policies import Policy
from evencell.view import View

_LEAST_EFFORT = 0.1  # the paper divides a converter's current by 10 to 1 at most


class AboveMin(Policy):
    _last: "list[float] | None" = None

    def unfit(self) -> str:
        return self.needs_giving()

    def decide(self, view: View) -> list[float]:
        soc, threshold = view.soc_pct, self.settings.values["threshold_pct"]
        lowest, lane = min(soc), self.converter.lane
        want, most = [0.0] * len(soc), [0.0] * len(soc)
        for unit in range(len(soc)):
            excess = soc[unit] - lowest
            if excess > threshold * (1 if self._last and self._last[unit] else 2):
                want[unit] = excess
                most[lane(unit, True)] = max(most[lane(unit, True)], excess)
        # Cells that share a converter give in proportion.
        for unit, excess in enumerate(want):
            if excess:
                want[unit] = -max(_LEAST_EFFORT, excess / most[lane(unit, True)])
        self._last = want
        return want


POLICY = AboveMin
