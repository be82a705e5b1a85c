"""Kutkut et al.: charge the lowest module alone, and add each next one as they meet."""

from evencell.converters import Converter
from evencell.policies import Policy
from evencell.policies.sequence import Sequence
from evencell.settings import Settings
from evencell.view import View


class Staircase(Policy):
    def __init__(self, converter: Converter, settings: Settings) -> None:
        super().__init__(converter, settings)
        self._sequence = Sequence(self)
        self._stair: list[int] = []

    def unfit(self) -> str:
        return "" if self.converter.steps else "it needs a circuit with a pre-regulator"

    def decide(self, view: View) -> list[float]:
        effort, live = self._sequence.effort(view), self._sequence.live
        if effort:
            top_mv = min([view.unit_mv[unit] for unit in live]) + self.settings.values["stair_mv"]
            self._stair = [u for u in live if view.unit_mv[u] <= top_mv or u in self._stair]
        else:
            self._stair = []
        return [effort if unit in self._stair else 0.0 for unit in range(len(view.unit_mv))]

    def balanced(self, want: list[float]) -> bool:
        return self._sequence.balanced()


POLICY = Staircase
