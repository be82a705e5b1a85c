"""One place that holds records: what waits to be written there, and how often it may be."""

from evencell.storage.records import Files, Record
from evencell_hal.compat import Any, const

KINDS = ("settings", "state", "log")
WHEN_ASKED = const(-1)  # in place of a time between saves
_BURST_SAVES = const(40)  # what a quiet spell may save up, for a cycle that follows it
_RETRY_MS = const(60000)  # a full disk or a loose chip does not mend itself sooner


class Shelf:
    """What wears out is written, on average, only once in `every_s`."""

    def __init__(self, files: Files, every_s: int) -> None:
        self.files, self.every_s = files, every_s
        self.records = {kind: Record(files, kind) for kind in KINDS}
        self.due: list[str] = []
        self.failed: dict[str, bool] = {}  # the kinds whose last save failed
        self.saved_pct: list[float] = []  # the SOC in its copy of the state
        self.credit_s = every_s * _BURST_SAVES
        self._kind = ""
        self._retry_ms = 0

    def holds(self, soc_pct: list[float]) -> None:
        self.saved_pct = soc_pct

    def earn(self, time_s: int) -> None:
        self.credit_s = min(self.credit_s + time_s, self.every_s * _BURST_SAVES)

    def spend(self, kind: str) -> None:
        if kind not in self.due:
            self.credit_s -= self.every_s
            self.due.append(kind)

    def insist(self, kinds: tuple[str, ...], copies: int = 1) -> None:
        """Save these soon, whatever the wear and however the last attempt went."""
        self._retry_ms = 0
        for copy in range(copies):
            self.due += [kind for kind in kinds if self.due.count(kind) <= copy]

    def has_work(self, elapsed_ms: int) -> bool:
        self._retry_ms = max(0, self._retry_ms - elapsed_ms)
        return bool(self.due or self.files.busy) and not self._retry_ms

    def work(self, content: Any) -> None:
        """Write one record, or a part of one. `content(kind, shelf)` makes it."""
        files = self.files
        try:
            if not files.busy:
                self._kind = self.due.pop(0)
                self.records[self._kind].save(content(self._kind, self), True)
            files.work()
        except (OSError, MemoryError):
            self.failed[self._kind] = True
            if self.every_s != WHEN_ASKED:
                self._retry_ms = _RETRY_MS
                if not files.busy:
                    self.due.append(self._kind)
        else:
            if not files.busy:
                self.failed.pop(self._kind, None)
