"""Runs the checks that need more than one reading."""

from evencell.balancer.balancer import Balancer
from evencell.diagnosis.channels import ChannelCheck
from evencell.diagnosis.ledger import Ledger
from evencell.estimators.counting import Counting
from evencell.protection.protection import Protection
from evencell.readings import Readings


class Health:
    def __init__(
        self, readings: Readings, estimator: Counting, balancer: Balancer, protection: Protection
    ) -> None:
        self._channels = ChannelCheck(readings, balancer, protection)
        self._ledger = Ledger(estimator, balancer, protection)

    def clear(self) -> None:
        self._channels.clear()
        self._ledger.clear()

    def check(self, elapsed_ms: int) -> None:
        self._channels.check()
        self._ledger.check(elapsed_ms)
