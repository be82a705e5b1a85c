import pytest

from evencell_sim import simulate


def run(*steps, **keys):
    return simulate("demo", **({"steps": list(steps), "policy": "none"} | keys))


def test_the_demo_balances_as_in_the_paper():
    result = simulate("demo")
    assert result.steps[0]["ended_by"] == "balanced"
    assert result.duration_s / 60 == pytest.approx(93, rel=0.15)
    assert result.spread_pct <= 1 and not result.violations
    assert result.soc_estimate_pct == pytest.approx(result.soc_pct, abs=0.5)


def test_a_seed_decides_the_run():
    first, again, other = (run("Discharge at 1 A for 5 min", seed=seed) for seed in (1, 1, 2))
    assert first.summary() == again.summary() != other.summary()


def test_each_kind_of_step_ends_as_written():
    result = run(
        "Discharge at 2 A for 15 minutes",
        "Discharge at 40 W for 6 minutes",
        "Discharge at 1C until 40% SOC",
        "Charge at C/2 until 4.1 V",
        "Hold at 4.1 V until C/20",
        "Rest for 90.5 seconds",
    )
    endings = [step["ended_by"] for step in result.steps]
    assert endings == ["time", "time", "soc", "voltage", "current", "time"]
    assert result.steps[0]["charge_ah"] == pytest.approx(-0.5)
    assert result.steps[1]["energy_wh"] == pytest.approx(-4.0, rel=0.002)
    assert result.cell_v_max == pytest.approx(4.1, abs=0.002)
    assert result.steps[5]["duration_s"] == 90.5


@pytest.mark.parametrize("limits", ["45% or 90%", "90% or 45%"])
def test_a_log_is_followed_until_either_of_two_limits(tmp_path, limits):
    rows = "".join(f"{60 * n},-2,{3.7 - n / 100:.2f}\n" for n in range(30))
    (log := tmp_path / "drive.csv").write_text("time_s,current_a,voltage_v\n" + rows)
    result = run(f"Follow {log} until {limits}", pack={"soc_pct": 50})
    assert result.steps[0]["ended_by"] == "soc"
    assert min(result.soc_pct) == pytest.approx(45, abs=0.1)


@pytest.mark.parametrize("step_s", [1, 30])
def test_the_run_goes_on_after_the_bms_ends_a_step(step_s):
    result = run(
        "Discharge at 1C for 2 hours", "Charge at 4 A for 3 hours", repeat=2, step_s=step_s
    )
    assert [s["ended_by"] for s in result.steps] == ["bms"] * 4
    assert all(abs(s["charge_ah"]) > 2.5 for s in result.steps)
    assert not result.violations


@pytest.mark.parametrize(("capacity_ah", "noted"), [(4400, True), (3.5, False)])
def test_a_capacity_in_the_wrong_unit_is_noted(capacity_ah, noted):
    result = simulate("demo", steps=["Rest for 1 s"], pack={"capacity_ah": capacity_ah})
    assert any("check its unit" in note for note in result.notes) == noted
