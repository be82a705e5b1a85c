"""The `bench` fixture: one test runs on any target, chosen by `--bench-target`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from evencell_sim.result import Result


@dataclass(frozen=True)
class Bench:
    target: str
    uf2: str | None
    drive_pins: bool

    def run(
        self, scenario: Any = "demo", *, allow_violations: bool = False, **changes: Any
    ) -> "Result":
        """As `evencell_sim.simulate`, but a violation fails the test."""
        from evencell_sim import simulate

        result = simulate(
            scenario, target=self.target, uf2=self.uf2, drive_pins=self.drive_pins, **changes
        )
        if result.violations and not allow_violations:
            pytest.fail(f"the pins would have harmed real hardware: {result.violations}")
        return result


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("evencell")
    group.addoption(
        "--bench-target", default="host", help="host, micropython, wired, emulator or a port"
    )
    group.addoption("--bench-uf2", help="the Pico's MicroPython image, for the emulator")
    group.addoption(
        "--bench-drive-pins", action="store_true", help="also drive a real board's pins"
    )


@pytest.fixture
def bench(pytestconfig: pytest.Config) -> Bench:
    return Bench(*map(pytestconfig.getoption, ("bench_target", "bench_uf2", "bench_drive_pins")))
