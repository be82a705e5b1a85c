"""The state of the BMS as plain data, for whoever asks over the link."""

from evencell.bms import Bms
from evencell.protection import STATES
from evencell_hal.compat import Json


def _hundredths(values: list[float]) -> list[int]:
    return [round(value * 100) for value in values]


def status(bms: Bms) -> Json:
    """SOC and its sigma are in hundredths of a point ("bp")."""
    readings, estimator, drive = bms.readings, bms.estimator, bms.drive
    policies = [stage.policy for stage in bms.balancer.stages]
    return {
        "board": bms.board_name,
        "time_s": bms.events.time_s,
        "fresh": readings.fresh,
        "cell_mv": readings.cell_mv,
        "cell_dc": readings.cell_dc,
        "balancer_dc": readings.balancer_dc,
        "pack_ma": readings.pack_ma,
        "pack_mv": readings.sample.pack_mv,
        "soc_bp": _hundredths(estimator.soc_pct()) if estimator.ready else None,
        "sigma_bp": _hundredths(estimator.sigma_pct),
        "capacity_mah": [round(mah) for mah in estimator.capacity_mah],
        "resistance_pct": _hundredths(estimator.resistance_scale),
        "balance_ma": bms.balancer.expected_ma,
        "balanced": drive.balanced,
        "activity": policies[0].activity,
        "left_s": max([policy.left_s for policy in policies]),
        "charge_on": drive.charge_on,
        "discharge_on": drive.discharge_on,
        "faults": [[r.name, STATES[r.state], r.cell] for r in bms.protection.rules if r.state],
        "event_count": bms.events.count,
    }
