"""What survives a reset, and when it is saved."""

from evencell.bms import Bms
from evencell.protection import LATCHED
from evencell.status import hundredths
from evencell.store import Files, Record
from evencell_hal.compat import Json, const

_BURST_SAVES = const(40)
_PLAN_MS = const(5000)
_TRIES = const(6)


class Memory:
    """Flash wears out, so on average the state goes there only once in `save_every_s`.

    `backup` is battery-backed RAM, which takes the state as often as it changes.
    """

    def __init__(
        self, bms: Bms, files: Files, save_every_s: int, backup: "Files | None" = None
    ) -> None:
        self._bms, self._every_s = bms, save_every_s
        self._settings, self._state = Record(files, "settings"), Record(files, "state")
        self._log = Record(files, "log")
        self._backup = Record(backup, "state") if backup else None
        self.changes: Json = {}  # the user's settings, on top of the configuration
        self._stored: Json | None = None  # until the first readings can vouch for it
        self._due: list[Record] = []
        self._saved_pct: list[float] = []
        self._credit_s = save_every_s * (1 if backup else _BURST_SAVES)
        self._checked_s = self._checked_ms = self._failures = self._retry_ms = 0
        self._locked = False  # while records that we cannot use wait for the user
        for recall in (self._recall_log, self._recall_settings, self._recall_state):
            try:
                recall()
            except (ValueError, KeyError, TypeError, IndexError):
                self._locked = True
        if self._locked:
            bms.protection.latch("storage")
        self._checked_s, self._logged, self._latched = (
            bms.events.time_s,
            bms.events.count,
            self._latches(),
        )

    def change_settings(self, changes: Json) -> None:
        if self._locked:
            raise ValueError("the saved records are unusable; clear that fault first")
        self._bms.settings.update(changes)
        self.changes.update(changes)
        self._due += [self._settings] * 2  # both copies, so that neither is an older truth

    def unlock(self) -> None:
        """The user gives up whatever could not be recalled."""
        if self._locked:
            self._locked = False
            self._due += [self._settings, self._state, self._log] * 2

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
            if estimator.voltage_sigma_pct(index) < 5:
                sigmas[index] = max(sigmas[index], abs(blind_pct[index] - soc) / 2)
        estimator.capacity_mah = [float(mah) for mah in stored["capacity_mah"]]
        estimator.capacity_sigma = [bp / 10000 for bp in stored["capacity_sigma_bp"]]
        estimator.resistance_scale = [pct / 100 for pct in stored["resistance_pct"]]
        estimator.offset_pct_h = [stored["offset_bp_h"] / 100] * len(socs)
        estimator.restore(socs, [max(0.5, sigma) for sigma in sigmas])
        self._saved_pct = socs

    def due(self, elapsed_ms: int) -> bool:
        self._checked_ms += elapsed_ms
        if self._checked_ms >= _PLAN_MS or self._bms.events.count != self._logged:
            self._checked_ms = 0
            self._plan()
        self._retry_ms = max(0, self._retry_ms - elapsed_ms)
        return bool(self._due) and not self._retry_ms

    def save(self) -> None:
        """Write one record, so that no tick waits for more."""
        record = self._due.pop(0)
        try:
            if record is self._settings:
                record.save({"wiring": self._bms.wiring, "changes": self.changes})
            elif record is self._log:
                record.save({"count": self._bms.events.count, "rows": self._bms.events.since(0)})
            else:
                record.save(self._snapshot())
        except OSError:
            self._failures += 1
            if self._failures < _TRIES:
                self._due.append(record)
                self._retry_ms = _PLAN_MS
            else:  # a latch or a limit that a reset would forget is no protection
                self._locked, self._failures, self._due = True, 0, []
                self._bms.protection.latch("storage")
        else:
            self._failures = 0

    def save_all(self) -> None:
        """Before a planned stop."""
        if not self._locked:
            self._due += [self._state, self._log]
        while self._due:
            self.save()

    def _plan(self) -> None:
        events, estimator = self._bms.events, self._bms.estimator
        earned_s, self._checked_s = events.time_s - self._checked_s, events.time_s
        self._credit_s = min(self._credit_s + earned_s, self._every_s * _BURST_SAVES)
        faults = [row for row in events.since(self._logged) if row[2] not in ("", "warning")]
        self._logged, latched = events.count, self._latches()
        if self._locked or self._due:
            return
        if latched != self._latched:  # rare, and never to be lost
            self._latched = latched
            self._due += [self._state, self._log]
        elif faults and self._credit_s >= 0:
            self._spend(self._log)
        if estimator.ready and self._stored is None:
            socs, saved = estimator.soc_pct(), self._saved_pct
            if not saved or max([abs(a - b) for a, b in zip(socs, saved)]) >= 0.7:
                if self._credit_s >= self._every_s:
                    self._spend(self._state)
                elif self._backup:
                    self._due.append(self._backup)

    def _spend(self, record: Record) -> None:
        self._credit_s -= self._every_s
        self._due.append(record)

    def _latches(self) -> list[list["str | int"]]:
        """Also counts over-currents: a short that browns the board out must still latch."""
        rules = self._bms.protection.rules
        return [
            [rule.name, rule.cell, rule.trips if rule.state != LATCHED else 0]
            for rule in rules
            if (rule.state == LATCHED and rule.name != "storage")
            or (rule.trips and rule.unit == "ma")
        ]

    def _snapshot(self) -> Json:
        bms, estimator = self._bms, self._bms.estimator
        state: Json = dict(self._stored or {})
        if estimator.ready and not state:
            self._saved_pct = estimator.soc_pct()
            state = {
                "cell": [bms.cell.capacity_mah, bms.cell.full_mv],
                "pack_ma": bms.readings.pack_ma,
                "soc_bp": hundredths(self._saved_pct),
                "sigma_bp": hundredths(estimator.sigma_pct),
                "capacity_mah": [round(mah) for mah in estimator.capacity_mah],
                "capacity_sigma_bp": [round(10000 * sigma) for sigma in estimator.capacity_sigma],
                "resistance_pct": hundredths(estimator.resistance_scale),
                "offset_bp_h": sum(hundredths(estimator.offset_pct_h)) // len(self._saved_pct),
            }
        state["time_s"], state["latched"] = bms.events.time_s, self._latches()
        state["dead"] = [index for index, dead in enumerate(bms.balancer.dead) if dead]
        return state

    def _recall_settings(self) -> None:
        stored = self._settings.load() or {"wiring": self._bms.wiring, "changes": {}}
        changes = stored["changes"]
        if stored["wiring"] != self._bms.wiring:  # other pins or cells: nobody has checked them yet
            changes.pop("balancing", None)
        self._bms.settings.update(changes)
        self.changes = changes

    def _recall_log(self) -> None:
        if log := self._log.load():
            self._bms.events.recall(log["count"], log["rows"])

    def _recall_state(self) -> None:
        bms, state = self._bms, self._state.load()
        try:
            recent = self._backup.load() if self._backup else None
        except ValueError:  # with no battery, it holds noise
            recent = None
        if recent and (not state or recent["time_s"] > state["time_s"]):
            state = recent
        if not state:
            return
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
