"""Weighs the voltage's jumps against its drift, to tell which way a positive current flows."""

from dataclasses import dataclass

import numpy as np

from evencell_sim.files.logs import drift
from evencell_sim.files.logs.jumps import Jumps, find_jumps
from evencell_sim.files.logs.numbers import Floats

_MANY_STEPS = 20  # so many that agree are no accident of when the logger looked
# A cold cell that warms under load wins back up to this share of its jump, against the current.
_RECOVERY_SHARE = 0.25


@dataclass(frozen=True)
class Response:
    sign: int = 0  # 1 if positive charges, -1 if it discharges, 0 if nothing shows it
    both_ways: bool = False  # as if the current had lost its sign
    conflict: bool = False  # the jumps say one thing and the drift the other
    outvoted: bool = False  # the jumps were set aside
    firm: bool = False  # many steps show the sign, or both the jumps and the drift
    hint: int = 0  # the drift under load alone, for when nothing else speaks


def _weigh(jumps: Jumps, rows: tuple[Floats, Floats, Floats]) -> Response:
    current_a, drift_v = rows[1], drift.under_load(*rows)
    loaded = int(np.sign(drift_v))
    idle_a = drift.IDLE_SHARE * np.abs(current_a).max()
    one_signed = min(current_a.max(), -current_a.min()) <= idle_a
    opposed = jumps.sign * loaded < 0
    if opposed or (jumps.both_ways and one_signed):
        allowed = [sign for sign in jumps.excusable if drift.allows(sign, *rows)]
        if len(allowed) == 1 and allowed[0] != -loaded:
            return Response(allowed[0])
    if opposed:
        rested = drift.between_rests(*rows)
        if rested == loaded and jumps.count < _MANY_STEPS:
            return Response(loaded, jumps.both_ways, outvoted=True)
        if rested == loaded or (not rested and abs(drift_v) > _RECOVERY_SHARE * jumps.size_v):
            return Response(0, jumps.both_ways, conflict=True)
    if jumps.sign:
        firm = jumps.count >= _MANY_STEPS or jumps.sign == loaded
        return Response(jumps.sign, jumps.both_ways, firm=firm)
    overall = drift.end_to_end(*rows)
    if overall * loaded < 0:
        return Response(0, jumps.both_ways, conflict=True)
    return Response(overall, jumps.both_ways, hint=loaded)


def find_response(
    time_s: Floats, current_a: Floats, volts: Floats, *, balanced: bool, skip_gaps: bool
) -> Response:
    """`volts` is rows by cells. With `skip_gaps`, a step across a gap in time does not count."""
    present = [values for values in volts.T if not np.isnan(values).all()]
    if not present:
        return Response()
    mean_v = np.sum(present, axis=0) / len(present)
    known = np.flatnonzero(~np.isnan(mean_v + current_a))
    if known.size < 2:
        return Response()
    known = known[::-1] if time_s[0] > time_s[-1] else known
    rows = time_s[known], current_a[known], mean_v[known]
    jumps = find_jumps(*rows, ignored=drift.find_gaps(rows[0]) & skip_gaps)
    if not balanced:
        return _weigh(jumps, rows)
    # A balancer moves the voltages too, so their drift may confirm the jumps, but no more.
    firm = jumps.count >= _MANY_STEPS or jumps.sign * drift.under_load(*rows) > 0
    return Response(jumps.sign, jumps.both_ways, firm=firm)
