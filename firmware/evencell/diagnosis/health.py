"""Runs the checks that need more than one reading."""

from evencell.balancer.balancer import Balancer
from evencell.diagnosis.channels import ChannelCheck
from evencell.diagnosis.ledger import Ledger
from evencell.diagnosis.steps import StepCheck
from evencell.estimators.counting import Counting
from evencell.protection.protection import Protection
from evencell.readings import Readings


class Health:
    def __init__(
        self, readings: Readings, estimator: Counting, balancer: Balancer, protection: Protection
    ) -> None:
        self._checks = (
            ChannelCheck(readings, balancer, protection),
            Ledger(estimator, balancer, protection),
            StepCheck(estimator, balancer, protection),
        )

    def clear(self) -> None:
        for check in self._checks:
            check.clear()

    def check(self, elapsed_ms: int) -> None:
        for check in self._checks:
            check.check(elapsed_ms)
