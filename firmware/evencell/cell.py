"""What the firmware is told about the cell type: nominal values, never a cell's truth."""

from evencell_hal.compat import Json, clamp
from evencell_hal.loops import segment

_USUAL_MV = 4000.0
_RATING_DOUBT = 0.04  # a real cell's capacity from its datasheet's


def locate(axis: list[int], value: float) -> tuple[int, float]:
    """The segment of a rising axis that holds `value`, and the fraction along it."""
    low = segment(axis, int(value))
    return low, (value - axis[low]) / (axis[low + 1] - axis[low])


class Cell:
    """Tables stay in integers: MicroPython gives every float its own heap block."""

    def __init__(self, spec: Json) -> None:
        self.capacity_mah: int = spec["capacity_mah"]
        self.full_mv: int = spec["full_mv"]
        self.empty_mv: int = spec["empty_mv"]
        self.error_mv: float = spec["model_error_mv"]
        # From 0, for a file fitted to drive cycles, to 1.
        self.doubt: float = spec.get("doubt", 1.0)
        self.capacity_doubt: float = spec.get("capacity_doubt", _RATING_DOUBT)
        self.size = self.full_mv / _USUAL_MV  # for errors that grow with a module's cells
        self.tau_s: list[float] = spec["tau_s"]
        self.hysteresis_rate: float = spec["hysteresis_rate"]
        self.gassing_pct: float = spec["gassing_pct"]
        self._soc_bp: list[int] = spec["ocv_soc_bp"]  # hundredths of a point
        self._ocv_uv: list[int] = spec["ocv_uv"]
        self._hysteresis_uv: list[int] = spec["hysteresis_uv"]
        self._table_bp = [round(100 * pct) for pct in spec["table_soc_pct"]]
        self._table_dc: list[int] = spec["table_dc"]
        # Series resistance, then each RC pair; temperature by temperature within each.
        self._tables_uohm: list[list[int]] = spec["tables_uohm"]

    def ocv_and_gap_mv(self, soc_pct: float) -> tuple[float, float]:
        """The OCV, and how far hysteresis takes it up after a charge or down after a discharge."""
        index, part = locate(self._soc_bp, soc_pct * 100)
        ocv_uv, gap_uv = self._ocv_uv[index], self._hysteresis_uv[index]
        return (
            (ocv_uv + (self._ocv_uv[index + 1] - ocv_uv) * part) / 1000,
            (gap_uv + (self._hysteresis_uv[index + 1] - gap_uv) * part) / 1000,
        )

    def soc_pct(self, ocv_mv: float) -> float:
        index, part = locate(self._ocv_uv, ocv_mv * 1000)
        axis = self._soc_bp
        return clamp((axis[index] + (axis[index + 1] - axis[index]) * part) / 100, 0.0, 100.0)

    def doubt_pct(self, ocv_mv: float, error_mv: float) -> float:
        """How far an error in a resting voltage could move the SOC that is read from it."""
        return (self.soc_pct(ocv_mv + error_mv) - self.soc_pct(ocv_mv - error_mv)) / 2

    def resistances_ohm(self, soc_pct: float, temperature_dc: int) -> list[float]:
        """The series resistance, then that of each RC pair."""
        column, across = locate(self._table_bp, soc_pct * 100)
        row, down = locate(self._table_dc, temperature_dc)
        across, down = clamp(across, 0.0, 1.0), clamp(down, 0.0, 1.0)
        cold = row * len(self._table_bp) + column
        warm = cold + len(self._table_bp)
        ohms = []
        for table in self._tables_uohm:
            first = table[cold] + (table[cold + 1] - table[cold]) * across
            second = table[warm] + (table[warm + 1] - table[warm]) * across
            ohms.append((first + (second - first) * down) * 1e-6)
        return ohms

    def acceptance(self, soc_pct: float) -> float:
        """The share of a charging current that is stored; gassing takes the rest.

        The fourth power keeps the loss slight until the very end, as in a lead-acid cell.
        """
        if soc_pct <= self.gassing_pct or self.gassing_pct >= 100:
            return 1.0
        return max(0.0, 1 - ((soc_pct - self.gassing_pct) / (100 - self.gassing_pct)) ** 4)
