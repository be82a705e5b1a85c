"""The pack and its balancer, as the pins drive them and the sensors see them."""

from math import cos, pi
from random import Random
from typing import NamedTuple

from evencell_hal.records import Drive, Gates, Sample
from evencell_sim.builder.scenario import Scenario
from evencell_sim.files.board import StageSpec
from evencell_sim.files.steps import DAY_S
from evencell_sim.world.circuits import Flow
from evencell_sim.world.faults import Faults
from evencell_sim.world.kept_flow import KeptFlow
from evencell_sim.world.parts import draw_cells, draw_spec, draw_supply_w
from evencell_sim.world.sensors import Sensors
from evencell_sim.world.supply import Supply
from evencell_sim.world.switches import PackSwitches
from evencell_sim.world.violations import Violations

_BALANCER_TAU_S = 120.0
_HEATER_W_PER_WH = 0.02  # warms a lagged pack by about 15 K an hour


class _Summed(NamedTuple):
    """The stages' flows, added up."""

    running_a: list[float]
    balance_a: list[float]
    output_a: list[float]
    run_share: float = 0.0
    taken_w: float = 0.0
    delivered_w: float = 0.0
    mains_w: float = 0.0
    lost_w: float = 0.0


class World:
    def __init__(self, scenario: Scenario, live_every_s: float = 2.0) -> None:
        self._live_every_s = live_every_s
        board, file = scenario.board, scenario.file
        self.cells = draw_cells(scenario)
        random, parts = Random(f"circuits {file.seed}"), Random(f"parts {file.seed}")
        self.stages = [
            (stage, draw_spec(stage.spec, file.parts, parts).build(stage.units, random))
            for stage in board.stages
        ]
        self.switches = PackSwitches(scenario)
        self.supply = Supply(draw_supply_w(scenario), "supply_off" in board.pins.optional_roles)
        self.sensors = Sensors(scenario)
        self.violations = Violations(scenario)
        self.run_share = board.run_share
        self.time_s = self.pack_a = 0.0
        self.volts = [cell.emf_v for cell in self.cells]  # at the terminals, at the end of a step
        self.low_v, self.high_v = min(self.volts), max(self.volts)
        self.running_a = self.balance_a = self._idle = [0.0] * board.cells  # and the tick's mean
        self.output_a = [0.0] * board.outputs
        self.taken_ws = self.delivered_ws = self.lost_ws = self.mains_ws = self.pack_ws = 0.0
        self.ambient_c = sum(scenario.per_cell("pack.temperature_c")) / board.cells
        self.balancer_c = self.ambient_c
        self._kelvin_per_w = board.file.balancer_k_per_w / max(1, len(board.stages) - 1)
        self._channels = [len(stage.spec.channels(stage.units)) for stage in board.stages]
        self._runs = {(stage.first, stage.span): stage.runs for stage in board.stages}
        self._kept = [KeptFlow(circuit) for _, circuit in self.stages]
        self._last_flows: list[tuple[StageSpec, Flow]] = []
        self._summed = _Summed([], [], [])
        self._pauses = board.pauses
        # A front end pauses the bleeding for every reading, and a module pauses for none.
        self._live_s = 0.0 if board.pauses and not board.has_front_end else float("inf")
        self._swing_c, self._air_c = file.pack.daily_swing_c, self.ambient_c
        pack_wh = scenario.cell.capacity_ah * board.cells * scenario.cell.full_v
        self._heater_w = file.pack.heater_w or _HEATER_W_PER_WH * pack_wh
        self._heating = False
        self.offered_a = 0.0  # what a charger could give now, whatever it has been told
        self.faults = Faults(scenario, self)

    @property
    def link_share(self) -> float:
        return self.switches.link_share

    @link_share.setter
    def link_share(self, share: float) -> None:
        self.switches.link_share = share

    def allowed_a(self, drive: Drive, amps: float) -> float:
        """Each switch blocks one direction."""
        charge_on = drive.charge_on or self.faults.welded
        if self.faults.shorted_load and not drive.discharge_on:  # the short takes a charger's all
            return 0.0
        return amps if (charge_on if amps > 0 else drive.discharge_on) else 0.0

    def current_a(self, drive: Drive, demand_a: float) -> float:
        """What would flow. The heater is on the load's side, where a charger feeds it first."""
        if self.faults.forced_a is not None:
            demand_a = self.faults.forced_a
        elif drive.heater_on:
            demand_a = min(demand_a, (self.offered_a or demand_a) - self.heater_a(drive))
        return self.allowed_a(drive, demand_a)

    def heater_a(self, drive: Drive) -> float:
        return self._heater_w / sum(self.volts) if drive.heater_on else 0.0

    def step(self, drive: Drive, demand_a: float, step_s: float) -> None:
        cells = self.cells
        self.pack_a = pack_a = self.current_a(drive, demand_a)
        self.charge_link(drive, step_s)
        for name, detail in self.switches.carry(pack_a, self._air_c, step_s):
            self.violations.add(self.time_s, name, None, detail)
        supply_a = self.supply.draw_a(drive, self.volts, self.offered_a > 0)
        self._warm(drive.heater_on and (drive.discharge_on or self.offered_a > 0))
        before_v = sum([cell.emf_v for cell in cells])
        lost_w = self._balance(drive.gates, step_s)
        amps, volts, after_v = [pack_a + balance_a for balance_a in self.balance_a], [], 0.0
        for cell, cell_a in zip(cells, amps, strict=True):
            cell.step(cell_a - supply_a, step_s)
            after_v += cell.emf_v
            volts.append(cell.emf_v + cell.series_ohm * cell_a)
        self.volts, self.low_v, self.high_v = volts, min(volts), max(volts)
        self.time_s += step_s
        self.pack_ws += pack_a * (sum(volts) - (after_v - before_v) / 2) * step_s
        settled_c = self._air_c + lost_w * self._kelvin_per_w
        self.balancer_c += (settled_c - self.balancer_c) * step_s / (_BALANCER_TAU_S + step_s)
        self.violations.watch_balancer(self._balancer_now_c(), self.running_a is not self._idle)
        self.violations.watch(self.time_s, cells, self.volts, amps, self.faults.blinding, supply_a)

    def judge(self, gates: list[Gates]) -> None:
        """Record the harm in a state of the gates that was too brief to move any charge."""
        self._flows(gates, self.quiet_v(), [cell.series_ohm for cell in self.cells], 0.0)

    def charge_link(self, drive: Drive, step_s: float) -> None:
        faults = self.faults
        self.switches.follow(drive, faults.welded)
        driven = self.pack_a > 0  # a charger holds the load's side up
        harm = self.switches.charge_link(
            drive,
            max(sum(self.volts), 0.1),
            self.heater_a(drive),
            faults.shorted_load,
            driven,
            step_s,
        )
        if harm:
            self.violations.add(self.time_s, "inrush", None, harm)

    def quiet_v(self) -> list[float]:
        """The cells with the balancer paused: its RC voltages stay, its ohmic drop does not."""
        pack_a = self.pack_a
        return [cell.emf_v + cell.series_ohm * pack_a for cell in self.cells]

    def live_v(self) -> list[float]:
        """What the monitor's pins see while the balancer runs."""
        pack_a, pairs = self.pack_a, zip(self.cells, self.running_a, strict=True)
        volts = [cell.emf_v + cell.series_ohm * (pack_a + amps) for cell, amps in pairs]
        return self.sensors.through_taps(volts, self.running_a)

    def sample(self) -> Sample:
        sensors, sample, volts = self.sensors, self.sensors.sample, self.quiet_v()
        if not self._pauses:  # its currents have wires of their own
            pairs = zip(volts, self.cells, self.running_a, strict=True)
            volts = [cell_v + cell.series_ohm * amps for cell_v, cell, amps in pairs]
        sample.cell_mv = sensors.cell_mv(volts)
        sample.has_live = int(self.running_a is not self._idle and self.time_s >= self._live_s)
        if sample.has_live:
            self._live_s = self.time_s + self._live_every_s
            sample.live_mv = sensors.cell_mv(self.live_v())
        sample.cell_dc = sensors.cell_dc(self.cells)
        sample.balancer_dc = round(self._balancer_now_c() * 10)
        sample.output_ma = sensors.output_ma(self.output_a)
        sample.pack_ma = sensors.pack_ma(self.pack_a)
        sample.pack_mv = round(sum(volts) * 1000) + sensors.pack_offset_mv
        sample.age_ms = sample.invalid = 0
        sample.link_mv = round(sample.pack_mv * self.link_share)
        sample.open_tap = -1
        self.faults.corrupt(sample)
        return sample

    def _balancer_now_c(self) -> float:
        return self.balancer_c if self.faults.balancer_c is None else self.faults.balancer_c

    def _warm(self, heating: bool) -> None:
        """A run starts at dawn, the coldest time of its day."""
        if self._swing_c or heating != self._heating:
            weather_c = -self._swing_c / 2 * cos(2 * pi * self.time_s / DAY_S)
            self._air_c, self._heating = self.ambient_c + weather_c, heating
            heater_w = heating * self._heater_w / len(self.cells)
            for cell in self.cells:
                cell.weather_c, cell.heater_w = weather_c, heater_w

    def _balance(self, gates: list[Gates], step_s: float) -> float:
        """Work out the balancer's currents for this step, and return its heat in watts."""
        if not any(map(Gates.running, gates)):
            self.running_a = self.balance_a = self._idle
            self.output_a = [0.0] * len(self.output_a)
            return 0.0
        emf_v, ohms = self.quiet_v(), [cell.series_ohm for cell in self.cells]
        flows = self._flows(gates, emf_v, ohms, step_s)
        is_new = [id(flow) for _, flow in flows] != [id(flow) for _, flow in self._last_flows]
        if is_new or self._summed.run_share != self.run_share:
            self._last_flows, self._summed = flows, self._sum_up(flows, emf_v, ohms)
        summed, run_s = self._summed, step_s * self.run_share
        self.running_a, self.balance_a = summed.running_a, summed.balance_a
        self.output_a = summed.output_a
        self.delivered_ws += summed.delivered_w * run_s
        self.taken_ws += summed.taken_w * run_s
        self.mains_ws += summed.mains_w * run_s
        self.lost_ws += summed.lost_w * run_s
        return summed.lost_w * self.run_share

    def _flows(
        self, gates: list[Gates], emf_v: list[float], ohms: list[float], step_s: float
    ) -> list[tuple[StageSpec, Flow]]:
        """Each stage's flow. Its harms are recorded."""
        channel, flows = 0, []
        for (stage, circuit), count, kept in zip(
            self.stages, self._channels, self._kept, strict=True
        ):
            own, channel = gates[channel : channel + count], channel + count
            first, runs = stage.first, self._runs[stage.first, stage.span]
            unit_v, unit_ohm = emf_v[first : first + stage.units], ohms[first : first + stage.units]
            if stage.span > 1:
                unit_v = [sum(emf_v[start:end]) for start, end in runs]
                unit_ohm = [sum(ohms[start:end]) for start, end in runs]
            flow = kept.flow(own, unit_v, unit_ohm)
            if step_s and flow is not kept.idle:
                circuit.elapse(flow, step_s)
            for name, unit, detail in flow.harms:
                cell = None if unit is None else runs[unit][0]
                self.violations.add(self.time_s, name, cell, detail)
            flows.append((stage, flow))
        return flows

    def _sum_up(
        self, flows: list[tuple[StageSpec, Flow]], emf_v: list[float], ohms: list[float]
    ) -> _Summed:
        running_a, lost_w, mains_w, output_a = list(self._idle), 0.0, 0.0, []
        for stage, flow in flows:
            runs = self._runs[stage.first, stage.span]
            for amps, (first, end) in zip(flow.amps, runs, strict=True):
                for index in range(first, end):
                    running_a[index] += amps
            lost_w, mains_w = lost_w + flow.lost_w, mains_w + flow.mains_w
            output_a += flow.output_a or [0.0] * stage.spec.outputs(stage.units)
        watts = [a * (v + r * a) for a, v, r in zip(running_a, emf_v, ohms, strict=True)]
        delivered_w = sum([w for w in watts if w > 0])
        taken_w = delivered_w - sum(watts) + mains_w
        balance_a = [amps * self.run_share for amps in running_a]
        return _Summed(
            running_a, balance_a, output_a, self.run_share, taken_w, delivered_w, mains_w, lost_w
        )
