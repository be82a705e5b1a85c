"""The `bench` fixture: one test runs on any target, chosen by `--bench-target`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from evencell_sim.result import Result

_EVENTS = 24  # the most that a failed test shows


@dataclass(frozen=True)
class Bench:
    target: str
    uf2: str | None
    drive_pins: bool
    folder: Path = Path()  # the test's own
    dfu: str | None = None
    tell: Callable[[str], None] | None = None  # takes what a failed test should show

    def run(
        self,
        scenario: Any = "demo",
        *,
        allow_violations: bool = False,
        allow_outages: bool = True,
        **changes: Any,
    ) -> "Result":
        """As `evencell_sim.simulate`, but a violation fails the test; an outage too, if not allowed."""
        __tracebackhide__ = True
        from evencell_sim import InputError, simulate
        from evencell_tools.views import summary

        scenario, changes = self._located(scenario), self._located(changes)
        where = {"target": self.target, "uf2": self.uf2, "dfu": self.dfu}
        try:
            result = simulate(scenario, drive_pins=self.drive_pins, **where | changes)
        except InputError as error:
            raise error.with_traceback(None) from None
        if result.target == "emulator" and not result.pins_were_watched:  # it ran in lock-step
            for note in result.target_notes:
                warnings.warn(note, stacklevel=2)
        if self.tell:
            events = [f"{at:>10}  {words}" for at, words in summary.event_rows(result, _EVENTS)[1]]
            self.tell("\n".join([*summary.headline(result), *events]))
        if result.violations and not allow_violations:
            lines = "\n".join(summary.violation_lines(result))
            pytest.fail(f"the pins would have harmed real hardware:\n{lines}")
        if result.outages and not allow_outages:
            lines = "\n".join(summary.outage_lines(result))
            pytest.fail(f"the pack failed to serve:\n{lines}")
        return result

    def _located(self, value: Any) -> Any:
        """A file that is not in the working folder may be beside the test."""
        if isinstance(value, dict):
            return {key: self._located(inner) for key, inner in value.items()}
        if isinstance(value, str | Path) and str(value).endswith((".py", ".toml")):
            if not isfile(value) and isfile(self.folder / value):
                return str(self.folder / value)
        return value


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("evencell")
    group.addoption("--bench-target", default="host", help="a target of `evencell sim`, or a port")
    group.addoption("--bench-uf2", help="the Pico's MicroPython image, for the emulator")
    group.addoption(
        "--bench-dfu", help="a pyboard's or Nucleo's MicroPython image, for the emulator"
    )
    group.addoption(
        "--bench-drive-pins", action="store_true", help="also drive a real board's pins"
    )


@pytest.fixture
def bench(pytestconfig: pytest.Config, request: pytest.FixtureRequest) -> Bench:
    option = pytestconfig.getoption
    chosen = option("bench_target"), option("bench_uf2"), option("bench_drive_pins")
    if chosen[0] == "host" and (option("bench_uf2") or option("bench_dfu")):
        warnings.warn("this ran on the host; an image needs --bench-target emulator", stacklevel=1)

    def tell(text: str) -> None:
        request.node.add_report_section("call", "bench run", text)

    return Bench(*chosen, request.path.parent, option("bench_dfu"), tell)
