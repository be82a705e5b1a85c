"""The papers' method: SOC read from the voltage alone, afresh each second."""

from evencell.estimators.counting import Counting, Window


class Voltage(Counting):
    def correct(self, index: int, window: Window, moved_pct: float) -> None:
        if window.samples:
            cell_mv, pack_ma = window.sum_mv[index] / window.samples, window.sum_ma / window.samples
            self.set_soc(index, self.voltage_soc_pct(index, cell_mv, pack_ma))
            self.sigma_pct[index] = self.voltage_sigma_pct(index)


ESTIMATOR = Voltage
