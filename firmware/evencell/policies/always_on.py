"""Li, Mi and Zhang, and Kutkut's flyback: run the converter, and let it level the voltages."""

from evencell.converters import Converter
from evencell.policies import Policy
from evencell.settings import Settings
from evencell.view import View
from evencell_hal.compat import Any, const, load

_WATCH_MS = const(600000)


class AlwaysOn(Policy):
    def __init__(self, converter: Converter, settings: Settings) -> None:
        super().__init__(converter, settings)
        self._sequence: Any = None
        if converter.equalises:
            self._sequence = load("evencell.policies.sequence").Sequence(self)
        self._best_mv = 1000000
        self._stalled_ms = 0

    def unfit(self) -> str:
        return "it needs a circuit that levels cells by itself" if self.converter.selects else ""

    def decide(self, view: View) -> list[float]:
        # Unequal windings leave a few millivolts for ever: level means close, and no closer.
        spread_mv = max(view.unit_mv) - min(view.unit_mv)
        self._stalled_ms = min(self._stalled_ms + view.elapsed_ms, _WATCH_MS)
        if (
            spread_mv < self._best_mv - 1
            or spread_mv > self.settings.values["level_mv"] * view.span
        ):
            self._best_mv, self._stalled_ms = spread_mv, 0
        return [self._sequence.effort(view) if self._sequence else 1.0] * len(view.unit_mv)

    def balanced(self, want: list[float]) -> bool:
        return bool(self._sequence.balanced() if self._sequence else self._stalled_ms >= _WATCH_MS)


POLICY = AlwaysOn
