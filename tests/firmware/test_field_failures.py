"""Ways in which other BMSs have failed their users. Each test is one kind."""

from contextlib import closing
from itertools import pairwise
from struct import unpack
from types import SimpleNamespace

import pytest

from evencell.app import App
from evencell.store import Record
from evencell_hal.board import Board as AnyBoard
from evencell_sim import InputError, load_scenario, simulate
from evencell_sim.run import Run
from evencell_sim.targets import Target
from evencell_sim.world import World
from rigs import Board
from support import Rig, names

LFP = {"cell": "a123-26650"}


class Watched(Target):
    """Keeps what went to the inverter: (time, volts, charge A, discharge A, SOC, alarm bytes)."""

    def start(self, firmware):
        super().start(firmware)
        self.sent, self.time_s, self.saves = [], 0, []
        write = self.files.write
        self.files.write = lambda name, data: (self.saves.append(name), write(name, data))

    def tick(self, sample, elapsed_ms):
        drive, self.time_s = super().tick(sample, elapsed_ms), self.time_s + elapsed_ms / 1000
        if frames := dict(drive.frames):
            volts, charge, discharge, _ = (n / 10 for n in unpack("<HhhH", frames[0x351]))
            soc = frames[0x355][0] if 0x355 in frames else None
            self.sent.append(
                SimpleNamespace(
                    time_s=self.time_s,
                    volts=volts,
                    charge_a=charge,
                    discharge_a=discharge,
                    soc=soc,
                    alarms=frames[0x359][:4],
                )
            )
        return drive


def watch(scenario="solar", **keys):
    target = Watched()
    result = Run(load_scenario(scenario, **keys), target).play()
    assert not result.violations
    return result, target


def faulty(kind, steps=("Rest for 3 minutes",), scenario="demo", keys=None, **fault):
    result = simulate(
        scenario, steps=list(steps), fault=[{"kind": kind, "at_s": 60} | fault], **keys or {}
    )
    assert not result.violations
    return result


def first(result, name, state=None):
    return next(e for e in result.events if e["name"] == name and state in (None, e["state"]))


def test_a_reset_of_a_loaded_lfp_pack_keeps_its_soc():
    keys = {"pack": {"soc_pct": 100}, "fault": [{"kind": "reset", "at_s": 1530}]}
    result, target = watch(steps=["Rest for 1 min", "Discharge at 20 A for 26 minutes"], **keys)
    assert result.soc_pct[0] == pytest.approx(83, abs=1)
    assert result.soc_estimate_pct == pytest.approx(result.soc_pct, abs=2)
    assert min(frame.soc for frame in target.sent) >= 81


def test_a_stored_soc_is_dropped_after_a_pack_swap():
    target = Target()
    Run(load_scenario("demo", steps=["Rest for 1 min"]), target).play()
    target.start = lambda firmware: target.reset()
    result = Run(
        load_scenario("demo", steps=["Rest for 1 min"], pack={"soc_pct": 25}), target
    ).play()
    assert "soc_dropped" in names(result) and result.soc_estimate_pct == pytest.approx(
        [25] * 6, abs=1
    )


def test_hard_use_saves_no_more_than_once_a_minute():
    steps = ["Discharge at 5 A for 40 minutes", "Charge at 4 A for 50 minutes"]
    result, target = watch("demo", steps=steps, repeat=4, step_s=5, pack={"soc_pct": 90})
    assert 100 < len(target.saves) <= result.duration_s / 60 + 41


def test_soc_does_not_leap_when_charging_begins():
    steps = ["Discharge at 1C for 20 min", "Rest for 20 min", "Charge at C/2 for 20 min"]
    result = simulate("demo", steps=steps, policy="none", pack={"cell": "panasonic-18650pf"})
    for a, b in pairwise(result.trace[1:]):
        leap = b.soc_estimate_pct[0] - a.soc_estimate_pct[0] - (b.soc_pct[0] - a.soc_pct[0])
        assert abs(leap) < 0.5


def test_thirty_days_that_never_fill_stay_inside_the_reported_band():
    steps = [
        "Charge at C/10 until 70% SOC",
        "Rest for 8 hours",
        "Discharge at C/10 until 30% SOC",
        "Rest for 8 hours",
    ]
    keys = {"pack": LFP | {"soc_pct": 30}, "sensors": {"current_offset_a": 0.003}, "step_s": 60}
    result = simulate("forward", steps=steps, policy="none", repeat=30, **keys)
    rows = zip(result.soc_estimate_pct, result.soc_pct, result.soc_sigma_pct, strict=True)
    assert all(abs(estimate - truth) < 1.96 * sigma < 20 for estimate, truth, sigma in rows)


@pytest.mark.parametrize("error_v", [0.0, -0.05])
def test_a_charge_ends_at_exactly_100_even_on_a_low_charger_and_raises_no_alarm(error_v):
    steps = ["Charge at 25 A for 4 hours", "Discharge at 10 A for 20 s"]
    result, target = watch(
        steps=steps,
        step_s=2,
        inverter={"voltage_error_v": error_v},
        sensors={"current_noise_a": 0.3},
    )
    after = [frame for frame in target.sent if frame.time_s > first(result, "full")["time_s"] + 5]
    assert {frame.soc for frame in after} == {100} and after[-1].charge_a == 0 < after[
        -1
    ].discharge_a
    assert {frame.alarms for frame in target.sent} == {bytes(4)}


def test_a_strong_balancer_on_shared_taps_trips_nothing_and_spares_the_neighbours():
    keys = {
        "balancer": {"cell_inductance_uh": 5, "pack_inductance_uh": 25, "peak_a": 25},
        "policy": "above-min",
    }
    keys |= {
        "settings": {"threshold_pct": 2},
        "pack": {"cell": "lg-4400", "nominal_ah": 15, "soc_pct": [70, 80, 70, 70]},
    }
    result = simulate("shared-flyback", **keys)
    assert min(row.balance_a[1] for row in result.trace) < -3.5 and not names(result, "trip")
    assert all(row.balance_a[n] >= 0 for row in result.trace for n in (0, 2, 3))


def test_starts_per_hour_are_bounded_whatever_the_noise():
    keys = {"estimator": "voltage", "sensors": {"voltage_noise_mv": 1.5}, "pack": {"soc_pct": 75}}
    result = simulate("demo", steps=["Rest for 1 hour"], **keys)
    running = [any(row.balance_a) for row in result.trace]
    assert 0 < sum(now and not before for before, now in pairwise(running)) <= 60


def test_a_tap_that_opens_during_a_transfer_is_a_wiring_fault():
    result = faulty("open-tap", cell=3)
    assert names(result, "trip") == ["open_tap"] and first(result, "open_tap")["cell"] == 3
    assert not any(any(row.balance_a) for row in result.trace if row.time_s > 66)


@pytest.mark.parametrize(
    ("scenario", "cell", "keys"),
    [
        ("demo", 1, {}),
        ("demo", 2, {}),
        ("shared-flyback", 2, {}),
        ("half-bridge", 1, {}),
        ("passive", 4, {"pack": {"soc_pct": [80] * 3 + [86] + [80] * 8}}),
        ("forward", 3, {"pack": {"soc_pct": [50, 50, 3, 50]}}),
        ("coaxial", 3, {}),
    ],
)
def test_a_dead_channel_is_named(scenario, cell, keys):
    result = faulty("dead-channel", ["Rest for 5 minutes"], scenario, keys, cell=cell, at_s=0)
    assert [e["cell"] for e in result.events if e["name"] == "channel_dead"] == [cell]


def test_the_other_cells_converge_around_a_dead_channel():
    result = faulty(
        "dead-channel", ["Rest for 3 hours or until balanced"], keys={"step_s": 5}, cell=2
    )
    others = result.soc_pct[:1] + result.soc_pct[2:]
    assert result.steps[0]["ended_by"] == "balanced" and max(others) - min(others) < 1


@pytest.mark.parametrize(
    ("kind", "name", "hours"),
    [("soft-short", "cell_leak", 8), ("stuck-channel", "channel_stuck", 1)],
)
def test_a_cell_that_loses_charge_is_found_although_the_balancer_hides_it(kind, name, hours):
    result = faulty(
        kind, [f"Rest for {hours} hours"], keys={"pack": {"soc_pct": 75}, "step_s": 5}, cell=4
    )
    assert names(result, "latched") == [name] and first(result, name)["cell"] == 4


def test_a_healthy_pack_empties_without_an_alarm():
    pack = {"soc_pct": 99, "capacity_ah": [47.5] + [50] * 11}
    _, target = watch(steps=["Discharge at 25 A until 2.8 V"], pack=pack, step_s=5)
    assert {frame.alarms for frame in target.sent} == {bytes(4)}


@pytest.mark.parametrize(
    ("kind", "name", "more"),
    [
        ("open-tap", "open_tap", {"cell": 6}),
        ("frozen-monitor", "stale", {}),
        ("bad-frame", "implausible", {"cell": 2}),
        ("zero-reply", "implausible", {}),
        ("voltage-offset", "pack_mismatch", {"cell": 1, "value": -600}),
        ("pack-voltage-offset", "pack_mismatch", {}),
        ("dead-current-sensor", "stale", {}),
        ("open-thermistor", "implausible", {}),
        ("temperature", "discharge_hot", {"cell": 5}),
        ("temperature", "charge_cold", {"value": -5}),
        ("hot-balancer", "balancer_hot", {}),
        ("balancer-chip", "balancer_chip", {}),
        ("overload", "discharge_current", {}),
        ("runaway-charger", "charge_current", {"value": 1.5}),
    ],
)
def test_each_passing_fault_trips_and_recovers_unaided(kind, name, more):
    result = faulty(kind, for_s=10, **more)
    assert (
        60
        <= first(result, name, "trip")["time_s"]
        <= 64
        < first(result, name, "released")["time_s"]
    )
    assert (
        result.status["faults"] == []
        and result.status["discharge_on"]
        and result.status["balance_ma"]
    )
    assert "cold" in name or not any("cold" in other for other in names(result))


@pytest.mark.parametrize("target", ["host", "wired"])
def test_a_lasting_overload_latches_and_stays_latched_through_a_reset(target):
    faults = [{"kind": "overload", "at_s": 1, "for_s": 110}, {"kind": "reset", "at_s": 115}]
    result = simulate("demo", steps=["Rest for 160 s"], fault=faults, target=target)
    assert names(result, "trip").count("discharge_current") == 3
    assert not result.status["discharge_on"] and result.status["charge_on"]
    assert ["discharge_current", "latched", 0] in result.status["faults"]


def test_the_user_clears_a_latch():
    rig = Rig()
    for _ in range(3):
        rig.run(1, pack_ma=-7000)
        rig.run(35, pack_ma=0)
    rig.run(1, pack_ma=-7000)
    assert not rig.run(600, pack_ma=0).discharge_on
    rig.bms.clear()
    assert rig.run(35).discharge_on


def test_one_zero_volt_reading_is_ignored():
    result = faulty("bad-frame", ["Discharge at 1 A for 2 minutes"], cell=2)
    assert result.steps[0]["ended_by"] == "time" and not names(result, "trip")


@pytest.mark.parametrize(("kind", "most_s"), [("frozen-monitor", 3), ("frozen-readings", 240)])
def test_a_monitor_that_freezes_while_charging_ends_the_charge(kind, most_s):
    result = faulty(kind, ["Charge at 4 A for 1 hour"])
    assert result.steps[0]["ended_by"] == "bms" and result.duration_s <= 60 + most_s


def test_a_planned_stop_zeroes_the_limits_first_and_waits_only_so_long():
    for obeys, least_s, most_s in ((True, 1, 2), (False, 4.8, 5.2)):
        rig = Rig(inverter={})
        rig.run(1, pack_ma=-6000)
        rig.bms.stop()
        assert dict(rig.run(0.1).frames)[0x351][2:6] == bytes(4) and rig.drive.discharge_on
        ticks = 1
        while rig.run(0.1, pack_ma=0 if obeys and ticks > 12 else -6000).discharge_on:
            ticks += 1
        assert least_s <= ticks / 10 <= most_s and rig.bms.stopped()


@pytest.mark.parametrize("cause", ["reset", "soft reset"])
@pytest.mark.parametrize("readings", [{}, {"link_mv": 0}, {"cell_dc": [-50] * 4}])
def test_every_restart_precharges(cause, readings):
    with closing(Board("pico-dual-flyback-6s")) as board:
        board.run(3, **readings)
        board.simulated.interrupt(cause)
        board.sample.link_mv, states = board.sample.pack_mv, []
        for _ in range(100):
            pins = board.simulated.pins()
            states.append((pins.precharge_on, pins.discharge_on))
            board.simulated.run(0.05)
    assert list(dict.fromkeys(states)) == [(False, False), (True, False), (False, True)]


def test_a_shorted_load_is_never_closed_on():
    result = faulty(
        "shorted-load",
        at_s=0,
        steps=["Rest for 3 minutes"],
        keys={"settings": {"precharge_ms": 1000}},
    )
    assert "precharge" in names(result, "latched") and not result.status["discharge_on"]


@pytest.mark.parametrize("lag_s", [2, 15, 45])
@pytest.mark.parametrize("obeys", [["current", "voltage"], ["current"], ["voltage"]])
def test_a_slow_inverter_in_patchy_sun_fills_the_pack_without_a_trip(lag_s, obeys):
    result, target = watch(
        steps=["Charge at 25 A for 3 hours"], step_s=2, inverter={"lag_s": lag_s, "obeys": obeys}
    )
    assert not names(result, "trip") and max(result.soc_pct) > 99
    assert max(abs(row.pack_a) for row in result.trace if row.time_s > 9000) < 1
    assert all(12 * 2.5 <= frame.volts <= 12 * 3.6 for frame in target.sent)


def test_our_own_switch_stops_an_inverter_that_obeys_nothing():
    result, _ = watch(steps=["Charge at 25 A for 3 hours"], inverter={"obeys": []})
    assert result.steps[0]["ended_by"] == "bms" and names(result, "trip") == ["cell_over"]


def test_the_voltage_limit_stays_plausible_with_dead_sensors_from_boot():
    _, target = watch(steps=["Rest for 10 s"], fault=[{"kind": "zero-reply", "for_s": 100}])
    assert {(f.charge_a, f.discharge_a, f.soc) for f in target.sent} == {(0, 0, None)}
    assert all(12 * 2.5 <= frame.volts <= 12 * 3.6 for frame in target.sent)


def test_a_board_behaves_the_same_across_the_tick_wrap():
    statuses = []
    for start_ms in (0, 2**30 - 7000):
        with closing(
            Board("pico-dual-flyback-6s", [3650, 3700, 3700, 3700, 3700, 3750], start_ms)
        ) as board:
            statuses.append(board.run(10, pack_ma=-1000))
    assert statuses[0] == statuses[1] and statuses[0]["balance_ma"]


def test_sixty_days_of_the_real_loop_cross_the_wrap_four_times(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario, wrap = (
        load_scenario(
            "forward", policy="none", pack={"cell": "lg-4400", "capacity_ah": 4.4, "soc_pct": 50}
        ),
        2**30,
    )
    world, clock = World(scenario), SimpleNamespace(ms=0)

    class Pack(AnyBoard):
        sample = staticmethod(world.sample)

        def drive(self, drive):
            world.step(drive, 0.15 if world.time_s % 86400 < 43200 else -0.15, 60.0)

    def read_byte(timeout_ms):
        clock.ms += timeout_ms
        if clock.ms >= 60 * 86_400_000:
            raise TimeoutError
        return -1

    port = SimpleNamespace(
        read_byte=read_byte,
        ticks_ms=lambda: clock.ms % wrap,
        collect=int,
        flush_files=int,
        backup_ram=int,
    )
    port.ticks_add, port.ticks_diff = (
        lambda a, b: (a + b) % wrap,
        lambda a, b: (a - b + wrap // 2) % wrap - wrap // 2,
    )
    port.watchdog = lambda: SimpleNamespace(feed=int)
    app = App(port, Pack(), scenario.firmware.config | {"tick_ms": 60_000}, None)
    with pytest.raises(TimeoutError):
        app.run()
    bms = app.controller.bms
    assert clock.ms // wrap == 4 and bms.events.time_s == 60 * 86400 - 60
    assert bms.estimator.soc_pct()[0] == pytest.approx(world.cells[0].soc_pct, abs=2)
    assert bms.drive.discharge_on and [row for row in bms.events.since(0) if row[2]] == []


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data.replace(b"EVS 1", b"EVS 2"),
        lambda data: data[:-3],
        lambda data: None,
    ],
    ids=["newer", "damaged", "out of range"],
)
def test_unusable_settings_keep_the_outputs_off_until_the_user_gives_them_up(spoil):
    with closing(Board("pico-dual-flyback-6s")) as board:
        board.link.ask('SET {"cell_over_trip_mv":4240}')
        board.run(1)
        files = board.simulated.files
        for name in ("state_settings_a", "state_settings_b"):
            files[name] = spoil(files[name])
        if files[name] is None:
            store = SimpleNamespace(write=lambda name, data: files.update({f"state_{name}": data}))
            record = Record(store, "settings")
            for _ in "ab":
                record.save({"wiring": 0, "changes": {"cell_over_trip_mv": 9000}})
        spoiled = dict(files)
        board.simulated.interrupt("reset")
        assert board.run(20)["faults"] == [["storage", "latched", 0]] and board.all_low()
        with pytest.raises(InputError, match="clear that fault"):
            board.link.ask('SET {"restart_s":5}')
        assert files == spoiled
        board.link.ask("CLEAR")
        assert board.run(8)["discharge_on"]


def test_the_frequency_of_a_running_board_cannot_be_retuned():
    with closing(Board("pico-forward-4s", [3200, 3300, 3300, 3300])) as board:
        with pytest.raises(InputError, match="no such setting"):
            board.link.ask('SET {"freq_hz":50000}')
        board.run(5)
        assert 0.368 < board.simulated.pins().gates[0].on_u16 / 65535 < 0.736


def test_a_pyboard_keeps_its_soc_in_backup_ram_and_spares_its_flash():
    with closing(Board("pyboard-forward-4s", policy="none", estimator="counting")) as board:
        board.run(10)
        files = dict(board.simulated.files)
        before = board.run(120, pack_ma=-2000)["soc_bp"][0]
        assert board.simulated.files == files
        board.simulated.interrupt("reset")
        assert board.run(1, pack_ma=0)["soc_bp"][0] == pytest.approx(before, abs=100)


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("large-pack", {}),
        ("large-pack", {"board": "pico-ltc3300-12s", "pack": {"soc_pct": [70, 76, 74, 78] * 3}}),
        ("home-battery", {"pack": {"soc_pct": [5, 11, 8, 14] * 4}}),
    ],
)
def test_many_strong_channels_on_shared_taps_are_not_taken_for_dead(scenario, keys):
    result = simulate(scenario, steps=["Rest for 15 minutes"], repeat=1, **keys)
    assert result.balancer["taken_wh"] > 0 and "channel_dead" not in names(result)
