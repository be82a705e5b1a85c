"""Where the firmware runs: in this process, or at the far end of the serial link."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evencell.status import status
from evencell_hal.records import Drive, Sample
from evencell_sim.config import Firmware
from evencell_sim.errors import InputError


class Target:
    """The firmware on CPython, in process. Other targets override every method."""

    name = "host"
    trace_every_s = 5.0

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


@contextmanager
def open_target(name: str, firmware: Firmware, uf2: str | Path | None = None) -> Iterator[Target]:
    if name == "host":
        yield Target()
    elif name == "micropython":
        from evencell_sim.targets.linked import LinkedTarget
        from evencell_sim.targets.micropython import micropython_link

        with micropython_link(firmware) as link:
            yield LinkedTarget(name, link)
    else:
        raise InputError(f"--target: no target named {name!r}; use host or micropython")
