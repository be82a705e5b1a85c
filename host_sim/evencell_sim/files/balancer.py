"""The `[balancer]` table of a board file. Its keys are declared by the circuit that it names.

A circuit is a plug-in: a module with a `SPEC` and a `CIRCUIT`, shipped or the user's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from random import Random
from typing import Annotated, Any, ClassVar, Literal, Self, SupportsIndex

from pydantic import Field

from evencell_sim.errors import InputError, suggest
from evencell_sim.files.cell import CellType
from evencell_sim.files.schema import Model, validate
from evencell_sim.files.user_code import exported_class, import_user_file

NAMES = (
    "dual-flyback",
    "shared-flyback",
    "forward",
    "half-bridge",
    "coaxial",
    "multi-flyback",
    "bleed",
    "ltc3300",
    "capacitive",
)

Hertz = Annotated[int, Field(ge=1000, le=1_000_000)]
Duty = Annotated[float, Field(ge=0.05, le=0.9)]
Ohm = Annotated[float, Field(ge=1e-4, le=1e4)]
Microhenry = Annotated[float, Field(ge=0.001, le=1e6)]
Drop = Annotated[float, Field(ge=0, le=2)]
Watts = Annotated[float, Field(ge=0, le=1e4)]
Rating = Annotated[float, Field(ge=0.01, le=1e4)]
Nanoseconds = Annotated[int, Field(ge=0, le=5000)]


def even_runs(count: int, most: int) -> list[int]:
    """`count` cells in as few runs of at most `most` as can be, the longer runs first."""
    runs = -(-count // most)
    return [count // runs + (run < count % runs) for run in range(runs)]


@dataclass(frozen=True)
class Channel:
    """A group of gate signals, in mask order, and what kind of output makes them."""

    kind: Literal["pattern", "pwm", "static", "bleed", "ltc3300"]
    signals: tuple[str, ...]
    freq_hz: int = 0
    dead_ns: int = 0  # the least time between the phases of a pattern
    switching: bool = True  # false for relays and references, which a scan does not pause

    def __post_init__(self) -> None:
        if self.kind not in (kinds := ("pwm", "pattern", "static", "bleed", "ltc3300")):
            raise ValueError(
                f"no kind of channel is named {self.kind!r}; {suggest(self.kind, kinds)}"
            )
        has_frequency = isinstance(self.freq_hz, int) and self.freq_hz > 0
        if self.kind in ("pwm", "pattern") and not has_frequency:
            raise ValueError(f"a {self.kind} channel needs a whole number for freq_hz")


class Part(str):
    """A row of a parts list. It is also a text, so that `Spec.parts` may mix it with plain ones."""

    quantity: int
    columns: tuple[str, str, str, str]  # what it is, its value, its rating and its tolerance

    def __new__(
        cls, quantity: int, name: str, value: str = "", rating: str = "", tolerance: str = ""
    ) -> Self:
        columns = (name, value, rating, tolerance)
        part = super().__new__(cls, f"{quantity} x {', '.join(filter(None, columns))}")
        part.quantity, part.columns = quantity, columns
        return part


class Connection(str):
    """A text on how parts join, with the branches that draw it.

    A branch is parts in series from one named point to another, such as
    "tap n | winding | switch Mn | tap n-1". Between its ends, each step is one of the wiring
    diagram's symbols and then its label. A winding has its dot first, and a diode its anode.
    """

    branches: tuple[str, ...]

    def __new__(cls, words: str, *branches: str) -> Self:
        connection = super().__new__(cls, words)
        connection.branches = branches
        return connection


class Spec(Model):
    """The keys of a `[balancer]` table."""

    truths: ClassVar[tuple[str, ...]] = ()  # keys that only the simulator may know
    planner: ClassVar[str] = "planner"  # the policy that stands for it on this circuit
    simple_policy: ClassVar[str] = "above-min"  # its paper's, for a board too small for the planner
    most_units: ClassVar[int] = 12  # windings on a core, or gates on a microcontroller
    serves_unequal_units: ClassVar[bool] = False  # groups of unlike numbers of cells
    guessed: ClassVar[tuple[str, ...]] = ()  # keys that may be off by a factor of two
    circuit: str  # a shipped one's name, or the path of a user's model
    converter: str | None = None  # the path of a user's own

    @property
    def is_own(self) -> bool:
        return self.circuit not in NAMES

    @property
    def label(self) -> str:
        return Path(self.circuit).stem

    @property
    def module(self) -> Any:
        """The one that holds the circuit's keys and its model."""
        return _module(self.circuit)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Another process has not yet imported a user's class, so it reads the table again."""
        return read_spec, (self.model_dump(), "balancer")

    def told(self) -> dict[str, Any]:
        return self.model_dump(exclude={"circuit", "converter", *self.truths})

    def channels(self, units: int) -> list[Channel]:
        raise NotImplementedError

    def outputs(self, units: int) -> int:
        """How many current sensors the circuit has."""
        return 0

    def problems(self, units: int, cell: CellType, span: int) -> Iterator[str]:
        """Each rating that these values would break, as "key: reason"."""
        return iter(())

    def scaled(self, ratio: float) -> dict[str, float]:
        """The keys that must change for `ratio` times as many cells to see the same currents."""
        return {}

    def parts(self, units: int) -> list[str]:
        """What to buy or wind, for the wiring page: each a `Part`, or a plain text."""
        return []

    def connections(self, units: int) -> list[str]:
        """How the parts join: each a `Connection`, or a plain text. Tap n is the top of unit n."""
        return []

    def figures(self, units: int, cell: CellType) -> dict[str, str]:
        """Design figures that only this circuit has."""
        return {}

    def build(self, units: int, random: Random) -> Any:
        """The simulator's model of this circuit."""
        return self.module.CIRCUIT(self, units, random)


def _module(circuit: str) -> Any:
    if circuit in NAMES:
        return import_module(f"evencell_sim.world.circuits.{circuit.replace('-', '_')}")
    return import_user_file("circuit", Path(circuit))


def with_whole_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The table, with the user's files named from anywhere."""
    return table | {
        key: str((folder / Path(name).expanduser()).resolve())
        for key in ("circuit", "converter")
        if isinstance(name := table.get(key), str) and name.endswith(".py") and name.isprintable()
    }


def _check_own_model(table: dict[str, Any], path: Path) -> None:
    spec = exported_class("circuit", path, "SPEC", Spec)
    if not isinstance(getattr(_module(str(path)), "CIRCUIT", None), type):
        raise InputError(f"circuit: {path} must set CIRCUIT to a subclass of Circuit")
    if getattr(spec, "channels", None) is Spec.channels:
        raise InputError(f"circuit: {path} must give its SPEC a method channels(self, units)")
    if table.get("converter") is None:
        raise InputError(
            "converter: is missing; your own circuit needs a .py file for the firmware"
        )


def check_own_spec(spec: Spec, units: int, cell: CellType, span: int) -> None:
    """Each of a user's methods must return what the rest of evencell takes from it."""

    def is_list_of(found: Any, kind: type) -> bool:
        return isinstance(found, list | Iterator) and all(isinstance(each, kind) for each in found)

    channels = spec.channels(units)
    for method, good, wanted in (
        ("channels", channels and is_list_of(channels, Channel), "return a list of Channels"),
        ("problems", is_list_of(spec.problems(units, cell, span), str), "yield each as text"),
        ("scaled", isinstance(spec.scaled(2.0), dict), "return a dictionary"),
        ("parts", is_list_of(spec.parts(units), str), "return a list of texts"),
        ("connections", is_list_of(spec.connections(units), str), "return a list of texts"),
    ):
        if not good:
            raise InputError(f"circuit: {spec.circuit}: {method} must {wanted}")


def read_spec(table: dict[str, Any], key: str, folder: Path | None = None) -> Spec:
    table = with_whole_paths(table, folder or Path())
    name, converter = table.get("circuit"), table.get("converter")
    try:
        if converter is not None and not str(converter).endswith(".py"):
            raise InputError(f"converter: give the path of a .py file, not {converter!r:.40}")
        if isinstance(name, str) and name.endswith(".py") and name.isprintable():
            _check_own_model(table, Path(name))
        elif name not in NAMES:
            problem = "is missing" if name is None else f"no circuit named {name!r}"
            raise InputError(f"circuit: {problem}; {suggest(str(name), NAMES)}")
    except InputError as error:
        raise InputError(f"{key}.{error}") from None
    spec: Spec = validate(_module(str(name)).SPEC, table, key)
    return spec
