"""The state of the BMS as plain data, for whoever asks over the link."""

from evencell.bms import Bms
from evencell.estimators.counting import hundredths
from evencell.rule import STATES
from evencell_hal.compat import Json


def status(bms: Bms) -> Json:
    """SOC and its sigma are in hundredths of a point ("bp")."""
    readings, estimator, drive = bms.readings, bms.estimator, bms.drive
    sample, limits = readings.sample, bms.inverter and bms.inverter.limits
    policies = [stage.policy for stage in bms.balancer.stages]
    socs = estimator.soc_pct() if estimator.ready else None
    energy_mwh = empty_in_s = full_in_s = None
    if socs:
        (held_mah, room_mah), mean_ma = estimator.usable_mah(socs), estimator.mean_ma
        # The mean voltage of a discharge is about that of its middle.
        middle_pct = sum(socs) / len(socs) - 50 * held_mah / max(estimator.capacity_mah)
        energy_mwh = round(held_mah * len(socs) * bms.cell.ocv_and_gap_mv(middle_pct)[0] / 1000)
        if mean_ma < -estimator.error_ma:
            empty_in_s = round(3600 * held_mah / -mean_ma)
        elif mean_ma > estimator.error_ma:
            full_in_s = round(3600 * room_mah / mean_ma)
    return {
        "board": bms.board_name,
        "time_s": bms.events.time_s,
        "fresh": readings.fresh,
        "cell_mv": readings.cell_mv,
        "cell_dc": readings.cell_dc,
        "balancer_dc": readings.balancer_dc,
        "pack_ma": readings.pack_ma,
        "sign_tested": readings.sign_tested,
        "pack_mv": sample.pack_mv,
        "invalid": sample.invalid,
        "open_tap": readings.open_tap,
        "raw": None if readings.fresh else [sample.cell_mv, sample.cell_dc, sample.balancer_dc],
        "lift_mv": [a - b for a, b in zip(sample.live_mv, sample.cell_mv)]
        if sample.has_live
        else None,
        "enabled": bms.settings.values["balancing"],
        "hold_ms": bms.balancer.hold_ms,
        "soc_bp": socs and hundredths(socs),
        "energy_mwh": energy_mwh,
        "empty_in_s": empty_in_s,
        "full_in_s": full_in_s,
        "sigma_bp": hundredths(estimator.sigma_pct),
        "capacity_mah": [round(mah) for mah in estimator.capacity_mah],
        "health_pct": round(100 * min(estimator.capacity_mah) / bms.cell.capacity_mah),
        "offset_ma": round(estimator.offset_ma),
        "resistance_pct": hundredths(estimator.resistance_scale),
        "balance_ma": bms.balancer.expected_ma,
        "balanced": drive.balanced,
        "starting": drive.starting,
        "activity": policies[0].activity,
        "left_s": max([policy.left_s for policy in policies]),
        "charge_on": drive.charge_on,
        "discharge_on": drive.discharge_on,
        "limits": limits
        and [limits.soc_pct, limits.charge_mv, limits.charge_ma, limits.discharge_ma],
        "faults": [[r.name, STATES[r.state], r.cell] for r in bms.protection.rules if r.state],
        "can_heard": sample.can_heard,
        "event_count": bms.events.count,
    }
