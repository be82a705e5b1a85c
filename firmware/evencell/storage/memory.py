"""What survives a reset, and when it is saved."""

from evencell.bms import Bms
from evencell.storage.records import FRAMING_BYTES, Files
from evencell.storage.shelf import KINDS, WHEN_ASKED, Shelf
from evencell_hal.compat import Json, Row, const

_PLAN_MS = const(5000)  # between looks at the SOC, which allocate
_MOVED_PCT = 0.7  # is worth a save: with what passes before the next look, a reset loses a point
_NO_STATE: Json = {"latched": []}


class Memory:
    """Settings go to `files`, the board's disk. The state and the log go to every place there is.

    A disk whose `save_every_s` is WHEN_ASKED is written only on the user's command. `backup` is
    battery-backed RAM, and `chip` an FRAM or EEPROM. A save that fails is a warning, no more.
    """

    def __init__(
        self,
        bms: Bms,
        files: Files,
        save_every_s: int,
        backup: "Files | None" = None,
        chip: "Files | None" = None,
        recall: bool = True,
    ) -> None:
        self._bms, self._disk = bms, Shelf(files, save_every_s)
        # The quickest first: it is written first, and its copy wins a tie.
        self._shelves = [Shelf(f, f.save_every_s) for f in (backup, chip) if f] + [self._disk]
        self._unasked = [shelf for shelf in self._shelves if shelf.every_s != WHEN_ASKED]
        self._next = self._disk
        self._disk_holds_latch = False
        self._locked = False  # while records that we cannot use wait for the user
        self._checked_ms = self._checked_s = self._logged = 0
        self._latched: list[Row] = []
        if recall:
            self.recall()

    def recall(self) -> None:
        """Take up the records, before the first tick."""
        bms = self._bms
        for kind in ("log", "settings", "state"):
            try:
                if kind == "log":
                    bms.events.restore([log for log, _ in self._copies("log")])
                elif kind == "settings":
                    self._recall_settings()
                else:
                    self._recall_state()
            except (ValueError, KeyError, TypeError, IndexError, MemoryError):
                self._locked = self._locked or kind != "log"  # history is not worth a pack
        if self._locked:
            bms.protection.trip("storage")
        self._checked_s = bms.events.time_s
        self._logged, self._latched = bms.events.count, self._findings()
        self._report()

    def change_settings(self, changes: Json) -> None:
        if self._locked:
            raise ValueError("the saved records are unusable; clear that fault first")
        self._bms.settings.change(changes)
        self._disk.insist(("settings",), 2)  # both copies, so that neither is an older truth

    def disk_state(self) -> str:
        return "saving" if self._disk.has_work(0) else "unsaved" if self._disk.failed else "saved"

    def unlock(self) -> None:
        """The user has cleared the faults, and gives up whatever could not be recalled."""
        if self._locked:
            self._disk.insist(KINDS, 2)
        elif self._disk_holds_latch or "state" in self._disk.failed:
            self._disk.insist(("state",))  # or a power cut would bring the latch back
        self._locked = self._disk_holds_latch = False

    def resume(self) -> None:
        self._bms.estimator.resume()

    def due(self, elapsed_ms: int) -> bool:
        self._checked_ms += elapsed_ms
        if self._checked_ms >= _PLAN_MS or self._bms.events.count != self._logged:
            self._checked_ms = 0
            self._plan()
        found = False
        for shelf in self._shelves:
            if shelf.has_work(elapsed_ms) and not found:
                self._next, found = shelf, True
        return found

    def will_stall(self) -> bool:
        """Whether the save that is due stops the processor, as a write to its own flash does."""
        return self._next is self._disk

    def save(self) -> None:
        """Write one record at most, so that no tick waits for more."""
        self._next.work(self._content)
        self._report()

    def save_all(self, asked: bool = True) -> None:
        """Before a planned stop. With `asked`, also to a disk that is written only on command."""
        for shelf in self._shelves if asked else self._unasked:
            if not self._locked:
                shelf.insist(("state", "log") + tuple(shelf.failed))
        for shelf in self._shelves:
            while shelf.has_work(0):
                shelf.work(self._content)

    def _findings(self) -> list[Row]:
        return self._bms.protection.save() + [self._bms.health.save()]

    def _report(self) -> None:
        self._bms.protection.warn("unsaved", any([shelf.failed for shelf in self._shelves]))

    def _plan(self) -> None:
        events, estimator = self._bms.events, self._bms.estimator
        earned_s, self._checked_s = events.time_s - self._checked_s, events.time_s
        news, latched = events.since(self._logged), self._findings()
        faults = [row for row in news if row[2] not in ("", "warning")]
        socs = estimator.soc_pct() if estimator.ready else []
        for shelf in () if self._locked else self._unasked:
            shelf.earn(earned_s)
            if latched != self._latched:  # rare, and never to be lost
                shelf.insist(("state", "log"))
            elif (faults if shelf.every_s else news) and shelf.credit_s >= 0:
                shelf.spend("log")
            moved = [abs(now - saved) for now, saved in zip(socs, shelf.saved_pct)]
            if socs and shelf.credit_s >= shelf.every_s and (not moved or max(moved) >= _MOVED_PCT):
                shelf.spend("state")
        self._logged, self._latched = events.count, latched

    def _content(self, kind: str, shelf: Shelf) -> Json:
        if kind == "settings":
            return {"wiring": self._bms.wiring, "changes": self._bms.settings.changes()}
        if kind == "log":
            return self._bms.events.save(shelf.files.room_bytes - FRAMING_BYTES)
        if self._bms.estimator.ready:
            shelf.holds(self._bms.estimator.soc_pct())
        return self._bms.save()

    def _copies(self, kind: str) -> list[tuple[Json, Shelf]]:
        """Every whole copy of a record. Raises ValueError if the only one is unusable."""
        copies, unusable = [], False
        for shelf in self._shelves:
            try:
                if content := shelf.records[kind].load():
                    copies.append((content, shelf))
            except ValueError:  # elsewhere, that is the noise of a memory that is new or lost power
                unusable = shelf is self._disk
            except OSError:  # what it holds is unknown, so neither copy may outlive this
                shelf.failed[kind] = True
                shelf.insist((kind,), 2)
        if unusable and not copies:
            raise ValueError(kind)
        return copies

    def _recall_settings(self) -> None:
        stored = self._disk.records["settings"].load() or {"wiring": 0, "changes": {}}
        changes = stored["changes"]
        if stored["wiring"] != self._bms.wiring:  # other pins or cells: nobody has checked them yet
            changes.pop("balancing", None)
        self._bms.settings.change(changes)

    def _recall_state(self) -> None:
        copies = self._copies("state")
        if not copies:
            return
        newest = max(copies, key=lambda copy: copy[0]["time_s"])[0]
        for shelf in self._shelves:
            held = ([state for state, place in copies if place is shelf] or [_NO_STATE])[0]
            shelf.holds([bp / 100 for bp in held.get("soc_bp", ())])
            if shelf.every_s == WHEN_ASKED:
                self._disk_holds_latch = bool(held["latched"] or held.get("leak"))
            elif held["latched"] != newest["latched"]:  # the reset came before its turn
                shelf.insist(("state", "log"))
        self._bms.restore(newest, len(copies) == 1 and copies[0][1].every_s == WHEN_ASKED)
