"""Decides which columns to read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from evencell_sim.errors import InputError, suggest
from evencell_sim.files.logs.header import ESSENTIALS, listed
from evencell_sim.files.logs.names import Name, parse_name, squash
from evencell_sim.files.logs.options import Request


@dataclass(eq=False)
class Column:
    index: int
    heading: str
    name: Name
    # Many cells to a string, one to a line: a tenth of the memory of a string for each cell.
    blocks: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return repr(self.heading) if self.heading else str(self.index + 1)

    def cells(self) -> Iterator[str]:
        for block in self.blocks:
            yield from block.split("\n")

    def first(self) -> str:
        return next((cell.strip() for cell in self.cells() if any(map(str.isdigit, cell))), "")


def join(columns: Iterable[Column]) -> str:
    names = list(map(str, columns))
    return ", ".join(names if len(names) <= 4 else [*names[:2], "...", names[-1]])


class Columns:
    """The columns of one file, by what they are for."""

    def __init__(self, headings: list[str], request: Request) -> None:
        self._request = request
        self._all = [Column(n, text, parse_name(text)) for n, text in enumerate(headings)]
        self.times = self._times()  # the best first
        self.dates = self._with("date")[:1]
        self.steps = self._with("step")[:1] if self.times[-1].name.role == "step_time" else []
        self.current = self._one("current", self._given("current") or self._best("current"))
        self.cells, self.pack = self._voltages()
        self.temperatures = self._temperatures()
        self.modes = self._given("mode") or self._with("mode")
        self.soc_ref = self._with("soc_ref")
        if len(self.soc_ref) > 1:
            raise InputError(f"columns {join(self.soc_ref)} are each soc_ref; keep only one")
        self.balances = sorted(self._with("balance"), key=lambda column: column.name.cell)
        self.essential = [self.times[0], self.current, *self.cells, *self.pack]
        for quantity, column in (("current", self.current), *(("voltage", c) for c in self.cells)):
            if column.name.by_unit_alone and not self._given(quantity):
                request.notes.append(f"took {column} as the {quantity}, going by its unit alone")
        extra = self.dates + self.steps + self.temperatures + self.modes + self.soc_ref
        self.used = list(dict.fromkeys(self.essential + self.times + extra + self.balances))

    def _with(self, role: str) -> list[Column]:
        found = [column for column in self._all if column.name.role == role]
        return sorted(found, key=lambda column: column.name.rank)

    def _best(self, role: str) -> list[Column]:
        found = self._with(role)
        return [column for column in found if column.name.rank == found[0].name.rank]

    def _named(self, text: str) -> list[Column]:
        text = text.strip()
        return (
            [c for c in self._all if text and c.heading == text]
            or [c for c in self._all if text == str(c.index + 1)]
            or [c for c in self._all if squash(text) and squash(c.heading) == squash(text)]
            or [c for c in self._all if text and c.heading.startswith(f"{text} (")]
        )

    def _given(self, quantity: str) -> list[Column]:
        hint = self._request.hint(f"{quantity}_column")
        result = []
        for text in listed(getattr(self._request.options, f"{quantity}_column")):
            for part in [text] if self._named(text) else text.split(","):
                if not (found := self._named(part)):
                    advice = suggest(part, [c.heading or str(c) for c in self._all])
                    raise InputError(f"{hint}: no column {part!r}; {advice}")
                result.append(self._one(quantity, found))
        return result

    def _one(self, quantity: str, found: list[Column]) -> Column:
        hint = self._request.hint(f"{quantity}_column")
        if not found:
            names = ", ".join(column.heading[:30] for column in self._all[:20] if column.heading)
            where = f"among {names}; name it" if names else "has a name; give its number"
            raise InputError(f"no {quantity} column {where} with {hint}")
        if len(found) > 1:
            numbers = ", ".join(str(column.index + 1) for column in found[:12])
            raise InputError(
                f"columns {join(found)} could each be the {quantity};"
                f" pick one with {hint}, by name or by number ({numbers})"
            )
        return found[0]

    def _times(self) -> list[Column]:
        if given := self._given("time"):
            return [self._one("time", given)]
        found = [column for role in ESSENTIALS["time"] for column in self._with(role)]
        rivals = [column for column in found if column.name == found[0].name]
        self._one("time", rivals)
        return found

    def _voltages(self) -> tuple[list[Column], list[Column]]:
        if given := self._given("voltage"):
            return given, []
        cells = sorted(self._best("cell"), key=lambda column: column.name.cell)
        pack = self._best("voltage")
        if len({column.name.cell for column in cells}) < len(cells):
            hint = self._request.hint("voltage_column")
            raise InputError(f"columns {join(cells)} name a cell twice; list the cells with {hint}")
        if cells:
            return cells, pack if len(pack) == 1 else []
        if len(pack) != 1 and not self._request.needs_voltage:
            if pack:
                self._request.notes.append(f"read no voltage: it could be any of {join(pack)}")
            return [], []
        return [self._one("voltage", pack)], []

    def _temperatures(self) -> list[Column]:
        if listed(self._request.options.temperature_column) == ["none"]:
            return []
        if given := self._given("temperature"):
            return given
        if others := self._with("other_temperature"):
            hint = self._request.hint("temperature_column")
            self._request.notes.append(
                f"left out {join(others)} as not the cell's temperature; {hint} overrides this"
            )
        return self._with("temperature")
