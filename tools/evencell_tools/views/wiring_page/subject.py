"""The board and the cell that a page is about."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

from evencell_sim.builder.firmware import Firmware, configure
from evencell_sim.files.board import Board
from evencell_sim.files.cell import CellType
from evencell_sim.files.pins import PinMap
from evencell_tools.views.wiring_page.controllers import CONTROLLERS, Controller
from evencell_tools.views.wiring_page.section import Pull, Wire


@dataclass(frozen=True)
class Subject:
    board: Board
    cell: CellType

    @cached_property
    def pins(self) -> PinMap:
        return self.board.pins

    @cached_property
    def firmware(self) -> Firmware:
        return configure(self.board, self.cell, "none")

    @property
    def controller(self) -> Controller:
        return CONTROLLERS[self.board.file.mcu]

    @property
    def highest_v(self) -> float:
        return self.board.cells * self.cell.max_v

    @property
    def full_v(self) -> float:
        return self.board.cells * self.cell.full_v

    @property
    def lowest_v(self) -> float:
        return self.board.cells * self.cell.min_v

    @property
    def nominal_v(self) -> float:
        return self.board.cells * (self.cell.full_v + self.cell.empty_v) / 2

    @property
    def steady_a(self) -> float:
        """The most that the firmware lets flow for long, either way."""
        cell_a = max(self.cell.max_charge_a, self.cell.max_discharge_a)
        return min(cell_a, self.board.file.max_current_a)

    @property
    def peak_a(self) -> float:
        """And for 10 s."""
        cell_a = max(self.cell.peak_charge_a, self.cell.peak_discharge_a)
        return min(cell_a, self.board.peak_current_a)

    @property
    def monitor_runs(self) -> list[tuple[int, int]]:
        """The lowest and the highest tap of each monitor."""
        return list(pairwise(accumulate(self.board.monitor_cells, initial=0)))

    @property
    def bleeds(self) -> bool:
        return self.board.channels[0].kind == "bleed"

    @property
    def kit_balances(self) -> bool:
        """Whether the balancer comes ready made, on the monitor's own board."""
        board = self.board
        return board.relays_balancer or (
            self.bleeds and bool(board.has_front_end or board.file.kit)
        )

    def wire(self, role: str, end: str, pull: Pull | None = None) -> Wire:
        return Wire(self.pins.roles[role], role, end, pull)
