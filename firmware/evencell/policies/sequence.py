"""The charging sequence of Kutkut et al.: bulk, equalise, trickle, stop."""

from evencell.policies import Policy
from evencell.view import View
from evencell_hal.compat import const

_QUIET_HOURS = const(100)  # under C/100, the pack rests
_EQUAL_MV = const(30)
# A module that is not near gassing was not full, whatever it read: the charge must go on.
_UNFILLED_PCT = const(5)
_RELAXED_MS = const(60000)
_LONGEST_MS = const(43200000)  # an equalisation that has not ended in 12 hours never will
_RESTED_MS = const(10000)  # after which the modules' voltages can be compared
_IDLE_MS = const(15000)  # longer than that, so that an uneven pack is never called balanced
_USED_PCT = const(95)  # of the full voltage: a pack under this may be charged again
# The effort tapers over this span, to nothing where the weakest or the fullest is so far past full.
_TAPER_MV = const(100)
_WEAKEST_PAST_MV = const(10)
_FULLEST_PAST_MV = const(150)
_LEAST_EFFORT = 0.05  # a trickle


class Sequence:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._phase_ms = 0
        self._dead: list[int] = []
        self.phase = "idle"
        self.live: list[int] = []

    def effort(self, view: View) -> float:
        """Advance, and return how hard the equaliser should run."""
        policy, values = self._policy, self._policy.settings.values
        dead = policy.converter.dead_units(view)
        if view.pack_ma >= -view.cell.capacity_mah // _QUIET_HOURS:  # a load sags a sound one too
            policy.news += [("dead_module", unit) for unit in dead if unit not in self._dead]
            self._dead = dead
        self.live = [unit for unit in range(len(view.unit_mv)) if unit not in dead]
        if not self.live:
            return 0.0
        live_mv = [view.unit_mv[unit] for unit in self.live]
        self._phase_ms = min(self._phase_ms + view.elapsed_ms, _LONGEST_MS)
        phase = self._next(view, min(live_mv), max(live_mv))
        if phase != self.phase:
            # Once a module is full, the charger stays off until the pack has been used.
            if phase == "idle" or self.phase == "bulk":
                policy.hold_charger = phase != "idle"
            self.phase, self._phase_ms, policy.activity = phase, 0, phase
            policy.news += [] if phase == "idle" else [(phase, -1)]
        if phase in ("idle", "stopped") or (phase == "bulk" and not values["equalise_in_bulk"]):
            return 0.0
        # Taper, so that the weakest arrives gently and the fullest is not driven far past.
        full_mv = view.cell.full_mv * view.span
        room_mv = full_mv + min(_WEAKEST_PAST_MV - min(live_mv), _FULLEST_PAST_MV - max(live_mv))
        return max(_LEAST_EFFORT, min(1.0, room_mv / _TAPER_MV))

    def balanced(self) -> bool:
        return self.phase == "stopped" or (self.phase == "idle" and self._phase_ms > _IDLE_MS)

    def _next(self, view: View, low_mv: int, high_mv: int) -> str:
        phase, full_mv = self.phase, view.cell.full_mv * view.span
        quiet_ma, mains = view.cell.capacity_mah // _QUIET_HOURS, self._policy.converter.from_mains
        if view.pack_ma < -quiet_ma:
            return "idle"
        if view.pack_ma > quiet_ma and not self._policy.hold_charger:
            return "equalise" if phase == "bulk" and high_mv >= full_mv else "bulk"
        if phase == "bulk":
            return "idle"
        if phase == "idle" and self._phase_ms > _RESTED_MS and high_mv - low_mv > 2 * _EQUAL_MV:
            return "equalise"
        if self._policy.hold_charger and self._phase_ms > _RELAXED_MS:
            if max(view.soc_pct) < view.cell.gassing_pct - _UNFILLED_PCT:
                return "idle"
        if phase == "equalise":
            if high_mv - low_mv <= _EQUAL_MV and (low_mv >= full_mv - _EQUAL_MV or not mains):
                return "trickle" if mains else "stopped"  # the stack cannot charge itself
            if self._phase_ms >= _LONGEST_MS:
                return "stopped"
        if (
            phase == "trickle"
            and self._phase_ms >= 1000 * self._policy.settings.values["trickle_s"]
        ):
            return "stopped"
        is_used = high_mv < full_mv * _USED_PCT // 100
        if phase == "stopped" and is_used and self._policy.hold_charger:
            return "idle"
        return phase
