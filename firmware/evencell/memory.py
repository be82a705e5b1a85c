"""What survives a reset, and when it is saved."""

import json

from evencell.bms import Bms
from evencell.protection import LATCHED
from evencell.shelf import KINDS, WHEN_ASKED, Shelf
from evencell.status import hundredths
from evencell.store import FRAMING_BYTES, Files
from evencell_hal.compat import Json, Row, const

_PLAN_MS = const(5000)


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
        self._stored: Json | None = None  # until the first readings can vouch for it
        self._stored_is_stale = self._disk_holds_latch = False
        self._locked = False  # while records that we cannot use wait for the user
        self._checked_ms = self._checked_s = self._logged = 0
        self._latched: list[list[str | int]] = []
        if recall:
            self.recall()

    def recall(self) -> None:
        """Take up the records, before the first tick."""
        bms = self._bms
        for kind in ("log", "settings", "state"):
            try:
                if kind == "log":
                    self._recall_log()
                elif kind == "settings":
                    self._recall_settings()
                else:
                    self._recall_state()
            except (ValueError, KeyError, TypeError, IndexError):
                self._locked = self._locked or kind != "log"  # history is not worth a pack
        if self._locked:
            bms.protection.latch("storage")
        self._checked_s = bms.events.time_s
        self._logged, self._latched = bms.events.count, self._latches()
        self._report()

    def change_settings(self, changes: Json) -> None:
        if self._locked:
            raise ValueError("the saved records are unusable; clear that fault first")
        self._bms.settings.change(changes)
        self._disk.insist(("settings",), 2)  # both copies, so that neither is an older truth

    def settings_state(self) -> str:
        if self._disk.has_work(0) and "settings" in self._disk.due:
            return "saving"
        return "unsaved" if "settings" in self._disk.failed else "saved"

    def unlock(self) -> None:
        """The user has cleared the faults, and gives up whatever could not be recalled."""
        if self._locked:
            self._disk.insist(KINDS, 2)
        elif self._disk_holds_latch:  # or a power cut would bring it back
            self._disk.insist(("state",))
        self._locked = self._disk_holds_latch = False

    def resume(self) -> None:
        """Put the stored state in place of the blind start, unless the voltages contradict it."""
        bms, stored = self._bms, self._stored
        if stored is None or not bms.estimator.ready:
            return
        self._stored, estimator, cell = None, bms.estimator, bms.cell
        socs, blind_pct = [bp / 100 for bp in stored["soc_bp"]], estimator.soc_pct()
        sigmas = [bp / 100 for bp in stored["sigma_bp"]]
        for index, soc in enumerate(socs):
            ohms = cell.resistances_ohm(soc, bms.readings.temperature_dc(index))
            load_ma = max(abs(stored["pack_ma"]), abs(bms.readings.pack_ma), cell.capacity_mah / 2)
            room_mv = 2 * cell.error_mv + cell.ocv_and_gap_mv(soc)[1] + load_ma * sum(ohms[1:])
            rest_mv = bms.readings.cell_mv[index] - bms.readings.pack_ma * ohms[0]
            if (
                not cell.soc_pct(rest_mv - room_mv) - 3
                <= soc
                <= cell.soc_pct(rest_mv + room_mv) + 3
            ):
                bms.events.add("soc_dropped", "", index + 1)
                return
            if self._stored_is_stale:  # any amount of charge may have passed since
                sigmas[index] = max(sigmas[index], estimator.sigma_pct[index])
            if estimator.voltage_sigma_pct(index) < 5:
                sigmas[index] = max(sigmas[index], abs(blind_pct[index] - soc) / 2)
        estimator.capacity_mah = [float(mah) for mah in stored["capacity_mah"]]
        estimator.capacity_sigma = [bp / 10000 for bp in stored["capacity_sigma_bp"]]
        estimator.resistance_scale = [pct / 100 for pct in stored["resistance_pct"]]
        estimator.offset_pct_h = [stored["offset_bp_h"] / 100] * len(socs)
        estimator.restore(socs, [max(0.5, sigma) for sigma in sigmas])
        for shelf in self._shelves:
            shelf.saved_pct = [] if self._stored_is_stale else socs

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

    def _report(self) -> None:
        self._bms.protection.warn("unsaved", any([shelf.failed for shelf in self._shelves]))

    def _plan(self) -> None:
        events, estimator = self._bms.events, self._bms.estimator
        earned_s, self._checked_s = events.time_s - self._checked_s, events.time_s
        news, latched = events.since(self._logged), self._latches()
        faults = [row for row in news if row[2] not in ("", "warning")]
        socs = estimator.soc_pct() if estimator.ready and self._stored is None else []
        for shelf in () if self._locked else self._unasked:
            shelf.earn(earned_s)
            if latched != self._latched:  # rare, and never to be lost
                shelf.insist(("state", "log"))
            elif (faults if shelf.every_s else news) and shelf.credit_s >= 0:
                shelf.spend("log")
            moved = [abs(now - saved) for now, saved in zip(socs, shelf.saved_pct)]
            if socs and shelf.credit_s >= shelf.every_s and (not moved or max(moved) >= 0.7):
                shelf.spend("state")
        self._logged, self._latched = events.count, latched

    def _content(self, kind: str, shelf: Shelf) -> Json:
        if kind == "settings":
            return {"wiring": self._bms.wiring, "changes": self._bms.settings.changes()}
        if kind == "state":
            return self._snapshot(shelf)
        events, room_bytes = self._bms.events, shelf.files.room_bytes - FRAMING_BYTES
        rows: list[Row] = []
        for row in reversed(events.since(0)):  # the newest that fit
            room_bytes -= len(json.dumps(row, separators=(",", ":")).encode()) + 1
            if room_bytes > 0:
                rows.insert(0, row)
        return {"count": events.count, "rows": rows}

    def _latches(self) -> list[list["str | int"]]:
        """Also counts over-currents: a short that browns the board out must still latch."""
        rules = self._bms.protection.rules
        return [
            [rule.name, rule.cell, rule.trips if rule.state != LATCHED else 0]
            for rule in rules
            if (rule.state == LATCHED and rule.name != "storage")
            or (rule.trips and rule.unit == "ma")
        ]

    def _snapshot(self, shelf: Shelf) -> Json:
        bms, estimator = self._bms, self._bms.estimator
        state: Json = dict(self._stored or {})
        if estimator.ready and not state:
            shelf.saved_pct = estimator.soc_pct()
            state = {
                "cell": [bms.cell.capacity_mah, bms.cell.full_mv],
                "pack_ma": bms.readings.pack_ma,
                "soc_bp": hundredths(shelf.saved_pct),
                "sigma_bp": hundredths(estimator.sigma_pct),
                "capacity_mah": [round(mah) for mah in estimator.capacity_mah],
                "capacity_sigma_bp": [round(10000 * sigma) for sigma in estimator.capacity_sigma],
                "resistance_pct": hundredths(estimator.resistance_scale),
                "offset_bp_h": sum(hundredths(estimator.offset_pct_h)) // len(shelf.saved_pct),
            }
        state["time_s"], state["latched"] = bms.events.time_s, self._latches()
        state["dead"] = [index for index, dead in enumerate(bms.balancer.dead) if dead]
        return state

    def _copies(self, kind: str) -> list[tuple[Json, Shelf]]:
        """Every whole copy of a record. Raises ValueError if the only one is unusable."""
        copies, unusable = [], False
        for shelf in self._shelves:
            try:
                if content := shelf.records[kind].load():
                    copies.append((content, shelf))
            except ValueError:  # elsewhere, that is the noise of a memory that is new or lost power
                unusable = shelf is self._disk
            except OSError:
                shelf.failed[kind] = True
                shelf.insist((kind,))
        if unusable and not copies:
            raise ValueError(kind)
        return copies

    def _recall_settings(self) -> None:
        stored = self._disk.records["settings"].load() or {"wiring": 0, "changes": {}}
        changes = stored["changes"]
        if stored["wiring"] != self._bms.wiring:  # other pins or cells: nobody has checked them yet
            changes.pop("balancing", None)
        self._bms.settings.change(changes)

    def _recall_log(self) -> None:
        """The newest copy may be a short one: older ones give what came before it."""
        logs = [log for log, _ in self._copies("log")]
        logs.sort(key=lambda log: -log["count"])
        rows: list[Row] = []
        for log in logs:
            overlap = log["count"] - (logs[0]["count"] - len(rows))
            if 0 <= overlap < len(log["rows"]):
                rows = log["rows"][: len(log["rows"]) - overlap] + rows
        if logs:
            self._bms.events.recall(logs[0]["count"], rows)

    def _recall_state(self) -> None:
        bms, copies = self._bms, self._copies("state")
        if not copies:
            return
        state = max(copies, key=lambda copy: copy[0]["time_s"])[0]
        if copies[-1][1].every_s == WHEN_ASKED:
            self._stored_is_stale = len(copies) == 1
            self._disk_holds_latch = any([not trips for _, _, trips in copies[-1][0]["latched"]])
        bms.events.time_s = max(bms.events.time_s, state["time_s"])
        for name, cell, trips in state["latched"]:
            if trips:
                bms.protection.rule(name).trips = trips
            else:
                bms.protection.latch(name, cell)
        cells = len(bms.balancer.dead)
        bms.balancer.dead = [index in state["dead"] for index in range(cells)]
        if (
            state.get("cell") == [bms.cell.capacity_mah, bms.cell.full_mv]
            and len(state["soc_bp"]) == cells
        ):
            self._stored = state
