"""Lee, Choi and Kang: the strongest cell gives and the weakest takes."""

from evencell.policies import Policy
from evencell.view import View

_START_SHARE = 1.5  # of the paper's one threshold, so that noise cannot restart us


class SelectCell(Policy):
    _running = False

    def unfit(self) -> str:
        if self.converter.gives and self.converter.takes:
            return ""
        return "it needs a circuit that can both drain and feed a chosen cell"

    def decide(self, view: View) -> list[float]:
        soc, values = view.soc_pct, self.settings.values
        mean, high, low = sum(soc) / len(soc), max(soc), min(soc)
        threshold = values["threshold_pct"] * (1.0 if self._running else _START_SHARE)
        want = [0.0] * len(soc)
        if high - mean > threshold and values["cell_to_pack"]:
            want[soc.index(high)] = -1.0
        if mean - low > threshold and values["pack_to_cell"]:
            want[soc.index(low)] = 1.0
        self._running = any(want)
        return want


POLICY = SelectCell
