"""What the voltage's jumps at the current's steps say about the sign."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evencell_sim.files.logs.numbers import Floats

Mask = NDArray[np.bool_]
STEP_SHARE = 0.1  # of the peak current; a smaller change moves the voltage too little to judge
# A jump of up to this many times the movement in the next or the last row may be more of the same.
_TREND_MARGIN = 1.5
# A turned current gives the whole drop across the resistance; relaxation alone gives less than this.
_RELAXATION_SHARE = 0.8
_SHIFT_GAIN = 1.1  # voltages that are shifted by a row must fit so much better to be preferred
_NOISE_MARGIN, _LEAST_JUMP_V = 6, 1e-3  # a clear jump is so many times the noise, and this large
_CLEAR_SHARE = 0.25  # of the steps: with fewer clear ones, only their number can tell the sign
_LEAD_SIGMAS = 4  # by which one sign must then lead, where tosses of a coin would give one
_SPLIT_SHARE = 0.25  # of the clear steps: with more against the rest, they show no sign
_STRAY_STEPS, _STRAY_SHARE = 5, 0.05  # fewer against the rest than either of these are accidents


@dataclass(frozen=True)
class Jumps:
    sign: int = 0  # 1 if the voltage jumps with the current, -1 if against it, 0 if unclear
    both_ways: bool = False  # as if the current had lost its sign
    count: int = 0  # of the steps that bear the sign out
    size_v: float = 0.0  # their usual jump
    # The signs that only steps contradict which a moving voltage explains.
    excusable: tuple[int, ...] = ()


def find_jumps(time_s: Floats, current_a: Floats, volts: Floats, ignored: Mask) -> Jumps:
    """`ignored` marks the changes from row to row that must not count."""
    step_a, step_v = np.diff(current_a) * ~ignored, np.diff(volts) * ~ignored
    stepped = np.abs(step_a) > STEP_SHARE * np.abs(current_a).max()
    if not stepped.any() or not step_v.any():
        return Jumps()
    # Some loggers read the voltage a row before or after the current.
    best = _SHIFT_GAIN * np.abs(step_a * step_v)[stepped].sum()
    for shifted_v in (np.append(step_v[1:], 0), np.append(0, step_v[:-1])):
        if (fit := abs((step_a * shifted_v)[stepped].sum())) > best:
            best, step_v = fit, shifted_v
    ohms = step_v[stepped] / step_a[stepped]
    usual_ohm = float(np.median(np.abs(ohms)))
    unexplained_v = np.abs(np.abs(step_v) - usual_ohm * np.abs(step_a))
    noise_v = 0 if stepped.all() else float(np.median(unexplained_v[~stepped]))
    clear_v = max(_NOISE_MARGIN * noise_v, _LEAST_JUMP_V)
    clear = (np.abs(step_v[stepped]) > clear_v) & (np.abs(ohms) > usual_ohm / 2)
    if clear.sum() < _CLEAR_SHARE * ohms.size:
        # Lost in the noise one by one, many steps may still agree.
        lead = np.sign(ohms).sum()
        sign = int(np.sign(lead)) * bool(abs(lead) > _LEAD_SIGMAS * ohms.size**0.5)
        return Jumps(sign, count=int(abs(lead)))
    votes = np.sign(ohms[clear])
    against = min((votes > 0).sum(), (votes < 0).sum())
    split = against > _SPLIT_SHARE * votes.size
    both_ways = split or against >= max(_STRAY_STEPS, _STRAY_SHARE * votes.size)
    turns = _turns_round(current_a, step_v, usual_ohm)
    firm = votes[~_carried_along(np.diff(time_s), step_a, step_v, stepped)[stepped][clear]]
    return Jumps(
        sign=0 if split else int(np.sign(votes.sum())),
        both_ways=bool(both_ways or turns),
        count=int(votes.size - against),
        size_v=float(np.median(np.abs(step_v[stepped][clear]))),
        excusable=tuple(sign for sign in (1, -1) if not turns and not (firm == -sign).any()),
    )


def _carried_along(step_s: Floats, step_a: Floats, step_v: Floats, stepped: Mask) -> Mask:
    """Where the voltage only goes on as it went: on a steep slope, or relaxing from a large step."""

    def before(values: Floats) -> Floats:
        return np.append(0, values[:-1])

    def like(beside_v: Floats) -> Mask:
        return (step_v * beside_v > 0) & (np.abs(step_v) <= _TREND_MARGIN * np.abs(beside_v))

    calm_v = step_v * ~stepped
    sloping = like(before(calm_v)) | like(np.append(calm_v[1:], 0))
    weak = np.abs(step_v * before(step_a)) < _RELAXATION_SHARE * np.abs(before(step_v) * step_a)
    hasty = step_s < np.median(step_s) / 2  # the extra row that a cycler writes between two stages
    smaller = np.abs(step_a) < np.abs(before(step_a))
    return sloping | (like(before(step_v)) & (weak | (hasty & smaller)))


def _turns_round(current_a: Floats, step_v: Floats, ohm: float) -> bool:
    """Whether the voltage jumps as if the current had turned round, while its reading stays."""
    size_v, drop_v = np.abs(step_v), ohm * np.abs(current_a[1:])
    beside_v = np.maximum(np.append(size_v[1:], 0), np.append(0, size_v[:-1]))
    steady = np.abs(np.diff(current_a)) < 0.02 * np.abs(current_a[1:])
    steady &= (np.abs(current_a[1:]) > 0.5 * np.abs(current_a).max()) & (drop_v > 0.02)
    jumps = steady & (size_v > 1.2 * drop_v) & (size_v > 4 * beside_v)
    return bool(jumps.sum() >= 2)
