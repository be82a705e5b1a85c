"""What the monitor knows of a pack. It keeps the log, the totals and the history."""

from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from threading import Thread
from time import monotonic, time
from typing import Any

from evencell_tools.device.monitor_log import append_row
from evencell_tools.views.pack_state import STATE_FORMAT, pack_state
from evencell_tools.views.words import describe
from evencell_tools.watch.energy import Energy
from evencell_tools.watch.history import History
from evencell_tools.watch.log_clock import LogClock
from evencell_tools.watch.poller import Update
from evencell_tools.watch.readings import Rows

_STALE_UPDATES = 2  # a reading is old once so many are late
_SLACK_S = 3.0  # a board's save can hold an answer up
_RECENT_EVENTS = 24


class Pack:
    """`state` is replaced whole, so other threads may read it. A `service` outlives a full disk."""

    def __init__(
        self,
        name: str | None,
        every_s: float,
        log: Path | None,
        service: bool,
        say: Callable[[str], None],
    ) -> None:
        self._name, self._log, self._service, self._say = name, log, service, say
        self.stale_s = _STALE_UPDATES * every_s + _SLACK_S
        self.history, self._energy = History(every_s), Energy(every_s, log if service else None)
        self.state: dict[str, Any] = {"format": STATE_FORMAT, "name": name, "connected": False}
        self._events: deque[dict[str, Any]] = deque(maxlen=_RECENT_EVENTS)
        self._noted_s = 0.0  # the time of the last of them
        self._clock = LogClock(say if log else lambda words: None)
        self._read_s, self._has_logged, self._disk_trouble = monotonic(), False, ""

    def recall(self) -> None:
        """The log's last week goes into the history meanwhile: that can take a minute."""
        if self._log and self._log.is_file():
            arguments = self._log, self._log.stat().st_size, time()
            Thread(target=self.history.recall, args=arguments, daemon=True).start()

    def take(self, update: Update) -> None:
        if update.trouble:
            self.state = self.state | {"connected": False, "trouble": update.trouble}
            self._clock.restart()
            return
        status = update.status
        if log_s := self._clock.time_s(update.time_s, status["time_s"]):
            self._energy.add(Rows.of(status, log_s))
            self._store(status, log_s)
        self.history.add(Rows.of(status, update.time_s), update.time_s)
        for event in update.news:
            self._note(event, update)
        self._read_s = monotonic()
        self.state = {
            "format": STATE_FORMAT,
            "name": self._name or status["board"],
            "connected": True,
            "trouble": self._disk_trouble or None,
            "time_s": round(update.time_s, 3),
            "utc": datetime.fromtimestamp(update.time_s, UTC).isoformat(timespec="seconds"),
            "energy_in_wh": round(self._energy.in_wh, 3),
            "energy_out_wh": round(self._energy.out_wh, 3),
        } | pack_state(status, update.settings)

    def page_state(self) -> dict[str, Any]:
        """The page's clock may differ from ours, so it is told an age."""
        ages = {"age_s": round(monotonic() - self._read_s, 1), "stale_s": self.stale_s}
        return self.state | ages | {"events": list(self._events.copy())}

    def close(self) -> None:
        if self._has_logged and not self._disk_trouble:
            self._energy.save(at_once=True)

    def _note(self, event: dict[str, Any], update: Update) -> None:
        """A board counts only the time for which it ran, so what came before a restart has no date."""
        later = update.events[update.events.index(event) + 1 :]
        is_dated = all(other["name"] != "restarted" for other in later)
        time_s = update.time_s - max(0, update.status["time_s"] - event["time_s"])
        if is_dated:  # a simulated board's clock may run faster than ours
            time_s = self._noted_s = min(max(time_s, self._noted_s), update.time_s)
        self._events.append({"time_s": time_s if is_dated else None, "words": describe(event)})
        if is_dated:
            self.history.mark(event, time_s)

    def _store(self, status: dict[str, Any], time_s: float) -> None:
        if not self._log:
            return
        try:
            append_row(self._log, status, time_s)
            self._has_logged = True
            self._energy.save()
            self._disk_trouble = ""
        except OSError as error:
            if not (self._service and self._has_logged):
                raise
            if not self._disk_trouble:
                self._disk_trouble = f"{self._log.name} is not being written: {error.strerror}"
                self._say(self._disk_trouble)
