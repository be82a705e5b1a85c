"""No balancing: the pack as it would be without a balancer."""

from evencell.policies import Policy
from evencell.view import View


class Never(Policy):
    period_ms = 60000

    def decide(self, view: View) -> list[float]:
        return [0.0] * len(view.soc_pct)

    def balanced(self, want: list[float]) -> bool:
        return False


POLICY = Never
