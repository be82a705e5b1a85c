"""The firmware on CPython, in process."""

from collections.abc import Iterable, Iterator
from typing import Any

from evencell.replay import Replay
from evencell.status import status
from evencell_hal.records import Drive, Sample
from evencell_sim.config import Firmware


class Target:
    """Other targets override every method."""

    name = "host"
    trace_every_s = 5.0
    longest_step_s = 60.0
    live_every_s = 2.0  # between extra scans with the balancer running

    def start(self, firmware: Firmware) -> None:
        self.bms = firmware.boot()

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        return self.bms.tick(sample, elapsed_ms)

    def status(self) -> dict[str, Any]:
        return status(self.bms)

    def soc_pct(self) -> list[float] | None:
        return self.bms.estimator.soc_pct() if self.bms.estimator.ready else None

    def events(self, since: int) -> list[list[Any]]:
        return self.bms.events.since(since)

    def replay(
        self, config: dict[str, Any], batches: Iterable[list[list[int]]]
    ) -> Iterator[list[list[int]]]:
        feed = Replay(config).feed
        for rows in batches:
            yield [feed(row) for row in rows]
