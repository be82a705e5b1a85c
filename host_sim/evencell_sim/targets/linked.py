"""A target at the far end of the lock-step link."""

import json
from collections.abc import Iterable, Iterator
from time import monotonic, sleep
from typing import Any

from evencell_hal.loopback import read_drive, write_sample
from evencell_hal.records import Drive, Sample
from evencell_sim.builder.firmware import Firmware
from evencell_sim.errors import InputError, LinkError
from evencell_sim.link import Link
from evencell_sim.targets.host import Target

_PIECE_BYTES = 200  # of a configuration: short enough to get through a noisy line
_PIECE_NUMBERS = 80  # of a replay's rows, in one request


def read_events(link: Link, since: int) -> list[list[Any]]:
    """The events still held that came after the first `since`."""
    rows: list[list[Any]] = []
    while True:
        since, page = link.ask_json(f"EVENTS {since}")
        if not page:
            return rows
        rows += page


def is_closing(status: dict[str, Any], shown: Drive) -> bool:
    """Whether the firmware has closed a switch that is still open."""
    return any(status.get(key) and not getattr(shown, key) for key in ("charge_on", "discharge_on"))


class LinkedTarget(Target):
    trace_every_s = 10.0

    def __init__(self, name: str, link: Link, drive_pins: bool = False) -> None:
        self.name, self.link, self._drive_pins = name, link, drive_pins

    def enter_bench(self) -> None:
        """A running board first lets its load go, and only then opens its switches."""
        self.ask("BENCH pins" if self._drive_pins else "BENCH")
        deadline_s = monotonic() + 3 * self.link.patience_s
        while json.loads(self.ask("HELLO"))["mode"] != "bench":
            if monotonic() > deadline_s:
                raise LinkError(f"{self.name}: the board did not leave live operation")
            sleep(0.05)

    def start(self, firmware: Firmware) -> None:
        self.enter_bench()
        self.firmware, self._drive = firmware, Drive(sum(len(s.gates) for s in firmware.stages()))
        self.reset()

    def reset(self) -> None:
        self.send_config(self.firmware.config)
        self.ask("START")

    def send_config(self, config: dict[str, Any]) -> None:
        text = json.dumps(config, separators=(",", ":"))
        for start in range(0, len(text), _PIECE_BYTES):
            self.ask("CONFIG " + text[start : start + _PIECE_BYTES])

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        read_drive(self.ask(f"TICK {elapsed_ms} {write_sample(sample)}"), self._drive)
        return self._drive

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self.ask("STATUS")))

    def soc_pct(self) -> list[float] | None:
        return [bp / 100 for bp in self.status()["soc_bp"] or []] or None

    def events(self, since: int) -> list[list[Any]]:
        return read_events(self.link, since)

    def last_events(self, since: int) -> list[list[Any]]:
        if self._drive_pins and json.loads(self.ask("HELLO")).get("sees_cells"):
            self.notes = ["The board sees real cells, so it kept its gate pins low; unplug them"]
        return []

    def replay(
        self, config: dict[str, Any], batches: Iterable[list[list[int]]]
    ) -> Iterator[list[list[int]]]:
        self.enter_bench()
        self.send_config(config)
        self.ask("REPLAY")
        for rows in batches:
            each, answers = max(1, _PIECE_NUMBERS // len(rows[0])), []
            for start in range(0, len(rows), each):
                text = ";".join(",".join(map(str, row)) for row in rows[start : start + each])
                answers += json.loads(self.ask("FEED " + text))
            yield answers

    def ask(self, text: str) -> str:
        try:
            return self.link.ask(text)
        except InputError as error:
            own = hasattr(self, "firmware") and self.firmware.own_modules()
            advice = "; the host target names the line of your file" if own else ""
            raise LinkError(f"{self.name}: the firmware failed: {error}{advice}") from None
