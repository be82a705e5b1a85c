"""Loads and chargers: the current that a step asks of the pack."""

from math import inf

from evencell_sim.files.profile import Profile
from evencell_sim.files.steps import Step
from evencell_sim.world.world import World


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
