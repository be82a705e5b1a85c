"""What a policy and a converter know about the cells that they serve."""

from evencell.cell import Cell


class View:
    """Lists have one entry a unit: a cell or, for a stage between groups, a group of cells."""

    def __init__(self, cell: Cell, units: int, span: int) -> None:
        self.cell = cell
        self.span = span  # cells in each unit
        # Renewed every tick.
        self.unit_mv = [0] * units
        self.lift_mv: list[int] = []  # how far the running balancer moved each; often empty
        self.pack_ma = 0
        self.output_ma: list[int] = []
        self.charge_room_ma = 0  # what a cell's current limits leave for the balancer
        self.discharge_room_ma = 0
        self.rise_mv = self.fall_mv = 0  # how far a charger or load may move a unit within a tick
        # Renewed for every decision.
        self.elapsed_ms = 0
        self.series_ohm = 0.0  # of one unit
        self.soc_pct = [0.0] * units
        self.sigma_pct = [0.0] * units
        self.capacity_mah = [0.0] * units
        self.resistance_scale = [1.0] * units
        self.cold_dc = 250
        self.capacity_sigma = [0.0] * units
        self.apart_pct = [0.0] * units  # the sigma of each SOC against the others
