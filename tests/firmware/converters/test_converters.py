import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped
from evencell_sim.studies.design import phase_margin_deg
from evencell_sim.studies.operating import Rig


def rig_of(name, **changes):
    board = load_board(name).with_balancer(changes)
    return Rig(board, board.default_cell())


@pytest.mark.parametrize("board", shipped("board"))
@settings(max_examples=25)
@given(rng=st.randoms(use_true_random=False))
def test_no_voltages_and_no_wish_make_harmful_gates(board, rng):
    rig = rig_of(board)
    cell, units = rig.cell, rig.stage.units
    volts = [rng.uniform(cell.empty_v, cell.full_v) for _ in range(units)]
    for _ in range(8):
        want = [rng.choice([-1, -0.3, 0, 0.5, 1]) for _ in range(units)]
        assert rig.tick(volts, want).harms == []


@pytest.mark.parametrize("board", shipped("board"))
def test_expected_currents_are_near_the_circuits(board):
    rig = rig_of(board)
    point = rig.trial_points()[-1]
    largest_a = max(map(abs, point.flow.amps))
    assert rig.expected_a == pytest.approx(point.flow.amps, abs=0.08 * largest_a)


def test_the_shared_flybacks_duty_is_clamped_in_a_sagged_pack():
    point = rig_of("pico-shared-flyback-4s").settle("", [3.65, 2.78, 2.78, 2.79], [-1, 0, 0, 0])
    duty = point.gates[0].on_u16 / 65535
    assert 0.55 < duty < 0.6 and 3.65 * duty < 12 / 5**0.5 * (1 - duty)


def test_the_forward_converter_limits_current_inside_its_window():
    rig = rig_of("pico-forward-4s")
    points = [rig.settle("", [3.4, 3.4, 3.4, low], [1] * 4) for low in (3.3, 2.6, 2.45)]
    duties = [point.gates[0].on_u16 / 65535 for point in points]
    assert 0.736 > duties[0] > duties[1] > duties[2] > 0.368
    assert max(point.flow.amps[3] for point in points) < 2.5
    assert not rig.settle("", [3.65, 3.65, 3.65, 2.0], [1] * 4).gates[0].running()


class TestHalfBridge:
    volts, both = [4.0, 3.9, 3.8, 3.8, 3.8, 3.8], [-1, -1, 0, 0, 0, 0]

    def outputs_a(self, rig, ticks, want=both, cell_ohm=0.03):
        return [rig.tick(self.volts, want, cell_ohm).output_a[0] for _ in range(ticks)]

    @pytest.mark.parametrize(
        "wrong", [{}, {"diode_v": 0.7}, {"primary_ohm": 0.008}, {"output_ohm": 2.0}]
    )
    def test_it_starts_softly_and_settles_even_when_the_parts_differ(self, wrong):
        rig = rig_of("pico-half-bridge-6s")
        rig.circuit = rig_of("pico-half-bridge-6s", **wrong).circuit
        outputs_a = self.outputs_a(rig, 40)
        assert outputs_a[0] < 0.1 and max(outputs_a) < 0.256 * 1.2
        assert outputs_a[-1] == pytest.approx(0.256, abs=0.003)

    def test_a_spell_at_its_ceiling_does_not_wind_the_loop_up(self):
        rig = rig_of("pico-half-bridge-6s")
        healthy, rig.circuit = rig.circuit, rig_of("pico-half-bridge-6s", output_ohm=20.0).circuit
        self.outputs_a(rig, 300)
        assert rig.converter.loops[0].pinned[3] == 1
        rig.circuit = healthy
        outputs_a = self.outputs_a(rig, 15)
        assert max(outputs_a) < 0.8 and outputs_a[-1] == pytest.approx(0.256, abs=0.01)

    def test_a_stall_holds_a_current_inside_the_rating_even_through_a_load_step(self):
        rig = rig_of("pico-half-bridge-6s")
        gates = rig.settle("", self.volts, self.both).gates
        # The steady state bounds a stall of any length, 25 ms included.
        sagged = [3.75, 3.65, 3.48, 3.48, 3.48, 3.48]
        flow = rig.circuit.at(gates, sagged)
        assert flow.harms == [] and flow.output_a[0] < 0.8

    @pytest.mark.parametrize("ratio", [1, 2, 5, 10])
    def test_it_delivers_a_commanded_ratio(self, ratio):
        rig = rig_of("pico-half-bridge-6s")
        flows = [rig.tick(self.volts, [-1 / ratio, -1, 0, 0, 0, 0], 0.03).amps for _ in range(500)]
        drawn_a = [sum(amps[2] - amps[n] for amps in flows[50:]) for n in (0, 1)]
        assert drawn_a[1] / drawn_a[0] == pytest.approx(ratio, rel=0.1)

    def test_the_phase_margin_meets_the_papers_criterion(self):
        assert min(phase_margin_deg(error) for error in (0.3, 1, 2)) >= 45
        assert phase_margin_deg(4) < 45
