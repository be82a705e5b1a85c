"""The papers' method: SOC read from the voltage alone, afresh each second."""

from evencell.estimators.counting import PPB_PER_PCT, Counting, Window


class Voltage(Counting):
    logs_jumps = False

    def correct(self, index: int, window: Window, moved_pct: float, anchor_pct: float) -> float:
        if not window.samples:
            return 0.0
        cell_mv, pack_ma = window.sum_mv[index] / window.samples, window.sum_ma / window.samples
        self.sigma_pct[index] = self.voltage_sigma_pct(index)
        return self.voltage_soc_pct(index, cell_mv, pack_ma) - self.soc_ppb[index] / PPB_PER_PCT


ESTIMATOR = Voltage
