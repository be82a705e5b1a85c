"""The program that users flash, on a real interpreter, judged by the simulated pack."""

import json

import pytest

from emulators import DFU, NEEDS_PICO, NEEDS_PYBOARD, UF2, on_a_socket
from evencell_hal.link import frame
from evencell_sim import load_scenario, simulate
from evencell_sim.builder.capacity import is_linked
from evencell_sim.targets.emulated import EmulatedTarget
from evencell_sim.targets.linked import LinkedTarget
from evencell_sim.virtual.emulators.board import EmulatedBoard
from evencell_tools.device.calibration import read_settings
from support import names


class Eventful(EmulatedTarget):
    """Does each of `actions` at its time, in seconds of the run."""

    def __init__(self, scenario, board, actions):
        super().__init__(scenario, board)
        self._actions, self._time_s, self.answers = dict(actions), None, 0

    def tick(self, sample, elapsed_ms):
        status, drive = self.last_status, super().tick(sample, elapsed_ms)
        self.answers += self.last_status is not status
        if self._time_s is not None:
            self._time_s += elapsed_ms / 1000
            for time_s in [time_s for time_s in self._actions if time_s <= self._time_s]:
                self._actions.pop(time_s)(self)
        elif not drive.starting:
            self._time_s = 0.0
        return drive


def change_a_setting(target):
    target.board.mcu.write(frame(0, 'SET {"threshold_pct":0.7}'))


def bench_run(target, scenario):
    """The pack waits meanwhile. The board comes back from it as from a reset."""
    short = scenario.changed(steps=["Discharge at C/2 for 10 s"], fault=[], step_s=1)
    on_bench = simulate(short, target=LinkedTarget("bench", target.link))
    assert on_bench.balancer["taken_wh"] == pytest.approx(
        simulate(short).balancer["taken_wh"], rel=0.001
    )
    target.link.ask("BYE")
    target.restarted()


def assert_same_charge(result, host):
    def moved_pct(run):
        changes = [
            end - start for end, start in zip(run.soc_pct, run.trace[0].soc_pct, strict=True)
        ]
        return max(changes) - min(changes)

    print("moved", moved_pct(result) / moved_pct(host), result.balancer, host.balancer)
    assert not result.violations and moved_pct(host) > 0
    assert moved_pct(result) == pytest.approx(moved_pct(host), rel=0.02)
    assert result.balancer["taken_wh"] == pytest.approx(host.balancer["taken_wh"], rel=0.02)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=NEEDS_PYBOARD) for n in ("pyboard-forward", "pyboard-flyback")]
)
def test_a_new_pyboard_is_flashed_and_balances_for_ten_eventful_minutes(name):
    faults = [{"kind": "overload", "at_s": 60, "for_s": 15}, {"kind": "reset", "at_s": 300}]
    scenario = load_scenario(name, steps=["Rest for 10 minutes"], step_s=0.1, fault=faults)
    board = EmulatedBoard(DFU, scenario, blank=True)
    pyboard, factory_id = board.mcu, board.mcu.usb_product_id
    with on_a_socket(pyboard) as command:
        output = command("flash", "--board", scenario.board.name)
        # "instead" would mean that the planner or the filter was left out.
        assert "evencell is running" in output and "instead" not in output
        command("config", "balancing=true")
    assert pyboard.usb_product_id != factory_id  # which is why `flash` has to look for the port
    heaps, erases = [], []
    pyboard.watch_collections(heaps.append)
    pyboard.cut_power()
    pyboard.backup_ram.has_battery, pyboard.erases, pyboard.resets = True, 0, []
    actions = {
        180: lambda target: (erases.append(pyboard.erases), change_a_setting(target)),
        190: lambda target: erases.append(pyboard.erases),
        450: lambda target: bench_run(target, scenario),
    }
    target = Eventful(scenario, board, actions)
    result = simulate(scenario, target=target)

    assert_same_charge(result, simulate(scenario, fault=[*faults, {"kind": "reset", "at_s": 450}]))
    assert "discharge_current" in names(result, "trip") and not result.status["faults"]
    assert read_settings(target.link)["threshold_pct"][0] == pytest.approx(0.7)
    assert target.answers > 580 and pyboard.resets == ["power"]
    assert erases[0] == 0 < erases[1] == pyboard.erases  # only the user's change wrote the flash
    print("heap", len(heaps), max(heaps).used_bytes, min(h.largest_free_bytes for h in heaps))
    assert len(heaps) > 3000 and min(heap.largest_free_bytes for heap in heaps) >= 4096


@pytest.mark.parametrize("name", [pytest.param("shared-flyback", marks=NEEDS_PICO)])
def test_a_pico_moves_the_same_charge_as_the_host_in_twenty_seconds(name):
    scenario = load_scenario(name, steps=["Rest for 20 s"], step_s=0.1)
    assert_same_charge(simulate(scenario, target="emulator", uf2=UF2), simulate(scenario))


@pytest.mark.parametrize("name", [pytest.param("demo", marks=NEEDS_PICO)])
def test_a_pico_balances_for_twenty_eventful_seconds(name):
    fault = [{"kind": "overload", "at_s": 17}]
    scenario = load_scenario(name, steps=["Rest for 20 s"], step_s=0.1, fault=fault)
    target = Eventful(scenario, EmulatedBoard(UF2, scenario), {10: change_a_setting})
    result = simulate(scenario, target=target)
    assert_same_charge(result, simulate(scenario))
    assert "discharge_surge" in names(result, "trip") and target.answers >= 19

    bench_run(target, scenario)
    target.reset()
    after = simulate(scenario, target=target, steps=["Rest for 4 s"], fault=[])
    assert after.status["discharge_on"] and after.balancer["taken_wh"] > 0
    assert json.dumps(["threshold_pct", 0.7])[:-1] in target.link.ask("SETTINGS 0")


@pytest.mark.parametrize("name", [pytest.param("pico-ltc3300-12s", marks=NEEDS_PICO)])
def test_a_linked_pico_runs_any_circuit_on_the_bench_and_comes_back(name):
    scenario = load_scenario({"board": name, "steps": ["Rest for 1 s"]})
    board = EmulatedBoard(UF2, scenario)
    assert is_linked(EmulatedBoard.bundle_for(scenario))
    target = EmulatedTarget(scenario, board)
    board.mcu.run(4)
    assert target.status()["discharge_on"]
    bench_run(target, load_scenario("demo"))
    board.mcu.run(4)
    assert target.status()["discharge_on"]
