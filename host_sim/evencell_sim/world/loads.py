"""Loads and chargers: the current that a step asks of the pack."""

from math import inf

from evencell_sim.files.profile import Profile
from evencell_sim.files.steps import Step
from evencell_sim.files.surroundings import LoadTable
from evencell_sim.world.world import World

_USUAL_INRUSH = 2.0  # of a motor's or a converter's running current
_EASED_SHARE = 0.1  # a load draws so much less after its inrush, until its mean is the step's
_BRAKING_EVERY_S = 120.0
_BRAKING_SHARE = 0.5  # of the current that drives


def most_charge_a(world: World, pack_v: float, step_s: float) -> float:
    """What a charger that is limited to `pack_v` can drive through a step."""
    room_v = pack_v - world.switches.charge_drop_v - sum(c.relaxed_v(step_s) for c in world.cells)
    return max(0.0, room_v / sum(cell.step_ohm(step_s) for cell in world.cells))


class Load:
    """Rest, constant current or constant power."""

    def __init__(self, step: Step, world: World) -> None:
        self.step = step
        self.world = world
        self.duration_s = step.duration_s
        self.needs_switch = step.kind != "rest"
        self.start_v = sum(world.volts) / len(world.volts)
        self.start_soc_pct = sum(cell.soc_pct for cell in world.cells) / len(world.cells)

    def demand_a(self, time_s: float, step_s: float) -> float:
        if self.step.kind != "power":
            return self.step.value
        emf_v = sum([cell.emf_v for cell in self.world.cells])
        ohm = sum([cell.series_ohm for cell in self.world.cells])
        # Past the pack's greatest power, the load takes the current that gives it.
        root: float = max(0.0, emf_v**2 + 4 * ohm * self.step.value) ** 0.5
        return (root - emf_v) / (2 * ohm)


class Hold(Load):
    """A charger that holds the highest cell at a voltage, within the current limit before it."""

    def __init__(self, step: Step, world: World, most_a: float) -> None:
        super().__init__(step, world)
        self._most_a = most_a
        # After a discharge, a hold near or below the pack's voltage holds the lowest cell.
        self._sinks = world.pack_a < 0 and step.value < min(cell.emf_v for cell in world.cells)

    def demand_a(self, time_s: float, step_s: float) -> float:
        world, amps = self.world, []
        for cell, balance_a in zip(world.cells, world.balance_a, strict=True):
            ohm = cell.step_ohm(step_s)
            # Over the step, the RC pairs also relax from the voltage that they hold now.
            amps.append((self.step.value - cell.relaxed_v(step_s)) / ohm - balance_a)
        if self._sinks:
            return min(0.0, max(*amps, -self._most_a))
        return max(0.0, min(*amps, self._most_a))


class Follow(Load):
    """A logged current, averaged over each step so that its charge is kept."""

    def __init__(self, step: Step, world: World, profile: Profile) -> None:
        super().__init__(step, world)
        self._profile = profile
        self.duration_s = min(profile.time_s[-1], step.duration_s if step.timed else inf)

    def demand_a(self, time_s: float, step_s: float) -> float:
        return (self._profile.charge_at(time_s + step_s) - self._profile.charge_at(time_s)) / step_s


def make_load(step: Step, before: Step | None, world: World, profiles: dict[str, Profile]) -> Load:
    if step.kind == "hold":
        kind = world.cells[0].kind
        most_a = min(kind.capacity_ah, kind.max_charge_a)
        if before and before.kind == "current":
            most_a = abs(before.value)
        return Hold(step, world, most_a)
    if step.kind == "follow":
        return Follow(step, world, profiles[step.log])
    return Load(step, world)


class Habits:
    """What real loads and chargers add to a step's steady demand."""

    def __init__(self, table: LoadTable, exact: bool, step: Step, world: World) -> None:
        self._table, self._world = table, world
        steady = step.kind in ("current", "power")
        self._inrush = table.inrush or (1.0 if exact else _USUAL_INRUSH)
        starts = steady and step.value < 0 <= world.pack_a and self._inrush > 1
        self.inrush_s = table.inrush_s if starts else 0.0
        self._eased_s = self.inrush_s * (1 + (self._inrush - 1) / _EASED_SHARE)
        self._braking_s = _BRAKING_EVERY_S * table.braking_pct / 100 * (steady and step.value < 0)
        self._charger_v = (table.charger_v or 0.0) * len(world.cells) * (steady and step.value > 0)

    def steady_for_s(self, time_s: float) -> float:
        for end_s in (self.inrush_s, self._eased_s):
            if time_s + 1e-6 < end_s:
                return end_s - time_s
        if not self._braking_s:
            return inf
        left_s = _BRAKING_EVERY_S - time_s % _BRAKING_EVERY_S
        return left_s if self.braking(time_s) else left_s - self._braking_s

    def braking(self, time_s: float) -> bool:
        return (time_s + 1e-6) % _BRAKING_EVERY_S > _BRAKING_EVERY_S - self._braking_s

    def demand_a(self, steady_a: float, time_s: float, step_s: float) -> float:
        if self._charger_v:
            return min(steady_a, most_charge_a(self._world, self._charger_v, step_s))
        if time_s + 1e-6 < self._eased_s:
            return steady_a * (self._inrush if time_s + 1e-6 < self.inrush_s else 1 - _EASED_SHARE)
        return -_BRAKING_SHARE * steady_a if self.braking(time_s) else steady_a
