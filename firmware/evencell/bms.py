"""The whole BMS: one sample in, one drive out."""

from evencell.balancer.balancer import Balancer
from evencell.cell import Cell
from evencell.diagnosis.health import Health
from evencell.estimators import build_estimator
from evencell.events import EventLog
from evencell.protection.protection import Protection
from evencell.protection.rules import default_rules
from evencell.protection.switches import Switches
from evencell.readings import Readings
from evencell.rule import CHARGE, EVERYTHING
from evencell.settings import Settings
from evencell_hal.compat import Any, Json, const, load
from evencell_hal.records import Drive, Sample

_STOPPING_MS = const(3600000)  # far longer than any stop takes


class Bms:
    def __init__(self, config: Json) -> None:
        self.board_name: str = config["board"]
        self.wiring: int = config.get("wiring", 0)  # a checksum of the circuit, pins and cell
        self.is_lean: bool = config.get("lean", False)  # it has no room for code that saves time
        self._defers = False
        self.cell = cell = Cell(config["cell"])
        rules = default_rules(config)
        self.settings = settings = Settings(config, rules)
        self.readings = readings = Readings(config, settings)
        self.events = events = EventLog(readings)
        self.protection = protection = Protection(rules, readings, settings, events)
        self._monitor_trips: Any = None
        if config.get("front_end"):
            part = load("evencell.protection.monitor_trips").PART
            self._monitor_trips = part(readings, protection, events)
        self.estimator = estimator = build_estimator(config, cell, readings, events)
        self.balancer = balancer = Balancer(config, cell, settings, readings, estimator, events)
        self.health = Health(readings, estimator, balancer, protection)
        self.switches = Switches(readings, settings, protection, config)
        self._upkeep = [
            load("evencell.upkeep." + pin).PART(config, settings, readings, events)
            for pin in config.get("upkeep", ())
        ]
        self.inverter: Any = None
        if config["can"]:
            self.inverter = load("evencell.inverter.frames").Inverter(
                config, settings, estimator, protection
            )
        self.drive = Drive(0)
        self.drive.gates = balancer.gates

    def tick(self, sample: Sample, elapsed_ms: int) -> Drive:
        drive = self.drive
        self.events.advance(elapsed_ms)
        self.readings.validate(sample, elapsed_ms)
        barred = self.protection.check(elapsed_ms)
        if self._monitor_trips:
            barred |= self._monitor_trips.check()
        self.balancer.scanned_ma = self.balancer.expected_ma
        is_starting = self._defers and self.readings.fresh and not self.estimator.ready
        self.estimator.update(self.balancer.scanned_ma, elapsed_ms)
        if is_starting:  # which takes a large pack several ticks' time, and so does the recall
            barred |= EVERYTHING
        if not self._defers:
            self.health.check(elapsed_ms)
        self.balancer.update(barred, drive, elapsed_ms)
        drive.barred = barred = barred | CHARGE * self.balancer.hold_charger
        if self.inverter and self.inverter.limits.hold_charger:
            barred |= CHARGE
        self.switches.update(barred, drive, elapsed_ms)
        if is_starting:
            drive.starting = True
        if self._monitor_trips:
            self._monitor_trips.await_closing(drive)
        if self.inverter:
            self.inverter.update(drive, self.switches.stopping, elapsed_ms)
        for part in self._upkeep:
            part.update(drive, elapsed_ms)
        while self.settings.held:
            name = self.settings.held.pop()
            self.events.add("setting_held", name, 0, self.settings.describe(name)[0])
        drive.event_count = self.events.count
        return drive

    def defer(self) -> list[Any]:
        """From now on, leave slow work out of the tick. The caller must run `health.check` after
        each, and these jobs in turn; each returns whether it found work."""
        parts = [part for part in (self.balancer, self.inverter) if part]
        for part in parts:
            part.defers = True
        self.estimator.works_later = self._defers = True
        return [part.catch_up for part in parts + [self.estimator]]

    def clear(self) -> None:
        """The user's reset of every latched fault."""
        self.protection.clear()
        self.health.clear()

    def save(self) -> Json:
        """What each part keeps through a reset."""
        state = self.estimator.save()
        state["time_s"], state["latched"] = self.events.time_s, self.protection.save()
        state["dead"], state["leak"] = self.balancer.save(), self.health.save()
        if self.inverter:
            state["filled_s"] = self.inverter.limits.charging.filled_s
        return state

    def restore(self, state: Json, stale: bool = False) -> None:
        """With `stale`, any amount of charge may have passed since the state was saved."""
        self.events.catch_up(state["time_s"])
        self.protection.restore(state["latched"], stale)
        self.balancer.restore(state["dead"])
        self.health.restore(state.get("leak", []))
        self.estimator.recall(state, stale)
        if self.inverter:
            self.inverter.limits.charging.restore(state.get("filled_s", state["time_s"]))

    def stop(self) -> None:
        """Begin an orderly stop. Go on ticking until `stopped`."""
        self.balancer.hold(_STOPPING_MS)
        self.switches.stop(bool(self.inverter))

    def stopped(self) -> bool:
        return self.switches.stopped
