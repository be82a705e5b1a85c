"""What every flyback in discontinuous conduction has in common."""

from evencell.converters import RESET_MARGIN

LEAST_CORE = 0.8  # of its stated inductance, which makes a peak current that much higher
LEAST_DUTY = 0.05  # under this, the gate drivers take more than is moved
DROP_SHARE = 0.6  # of a falling ramp's peak: the current at which its resistive drop is taken


def reset_duty(in_v: float, reflected_v: float, spare: float = 0.0) -> float:
    """The longest duty after which the core still resets, with `spare` of the period idle."""
    return (1 - spare) * reflected_v / (reflected_v + in_v * RESET_MARGIN)


def transfer(
    in_v: float, out_v: float, duty: float, lm_f_ohm: float, path_ohm: float, diode_v: float
) -> tuple[float, float]:
    """Mean amperes drawn and delivered. `lm_f_ohm` is inductance times frequency.

    Lee, Choi and Kang, eq. 6 and 7, less the first-order drop in the input path.
    """
    droop = path_ohm * duty / lm_f_ohm
    peak_a = in_v * duty / lm_f_ohm / (1 + droop / 2)
    return peak_a * duty / 2 * (1 + droop / 6), peak_a * peak_a * lm_f_ohm / 2 / (out_v + diode_v)
