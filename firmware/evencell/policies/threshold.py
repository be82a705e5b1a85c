"""Zeng et al.: a cell far above the mean gives until it is near the mean.

The paper does not say whether its 20 % and 5 % are points or relative; we take them as relative.
"""

from evencell.policies import Policy
from evencell.view import View

_LEAST_MEAN_PCT = 5.0  # nearer empty, any noise would be 20 % of the mean


class Threshold(Policy):
    _giver = -1

    def unfit(self) -> str:
        return self.needs_giving()

    def decide(self, view: View) -> list[float]:
        soc, values = view.soc_pct, self.settings.values
        mean = max(sum(soc) / len(soc), _LEAST_MEAN_PCT)
        if self._giver >= 0 and soc[self._giver] <= mean * (1 + values["stop_pct"] / 100):
            self._giver = -1
        if self._giver < 0 and max(soc) > mean * (1 + values["start_pct"] / 100):
            self._giver = soc.index(max(soc))
        return [-1.0 if unit == self._giver else 0.0 for unit in range(len(soc))]


POLICY = Threshold
