"""The reports, in a real browser."""

import re
from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect

from browser import PHONE, drag, is_wider_than_the_screen, opened, time_ranges
from evencell_sim import simulate
from evencell_tools.cli import run
from evencell_tools.views import browser
from evencell_tools.views.charts import telling_rows
from evencell_tools.views.page import place_beside
from evencell_tools.views.report import report_html
from rigs import eventually
from support import data_path

NAME = "<script>alert(1)<b>&amp;"
TRIPPING = """board = "pico-dual-flyback-6s"
steps = ["Discharge at 2 A for 40 minutes"]
pack = {soc_pct = [70, 78, 75, 72, 70, 79]}
fault = [{kind = "temperature", value = 50, at_s = 1500}]
"""


def lines_drawn(plot):
    return plot.locator(".xy .scatterlayer .trace").count()


@pytest.mark.long
def test_a_run_leads_with_its_answer_and_can_be_explored_and_printed(tmp_path):
    (tmp_path / f"{NAME}.toml").write_text(TRIPPING)
    assert run(["sim", str(tmp_path / f"{NAME}.toml"), "--out", str(tmp_path)]) == 0
    with opened((tmp_path / "report.html").as_uri()) as page:
        expect(page.locator("h1")).to_have_text(f"evencell: {NAME}")
        answer = re.compile("its job. Yes.*tripped once.*without balancing.*cost", re.S)
        expect(page.locator("h1 + .answer")).to_contain_text(answer)
        volts, whole = page.locator(".plot").first, time_ranges(page)
        assert whole == [[0, 2400]] * len(whole)

        drag(page, volts, 0.25, 0.5)
        eventually(lambda: time_ranges(page)[-1] == pytest.approx([600, 1200], abs=10))
        page.get_by_role("button", name="Drag to pan").click()
        drag(page, volts, 0.75, 0.25)
        eventually(lambda: time_ranges(page)[-1] == pytest.approx([900, 1500], abs=15))

        page.locator(".plot").nth(1).hover()
        expect(page.locator(".readout")).to_contain_text(re.compile(r"00:(19|20):.*pack: -2\.000"))
        before = lines_drawn(volts)
        page.get_by_role("button", name="cell 2", exact=True).click()
        assert lines_drawn(volts) == before - 1

        page.get_by_role("cell", name="trip: too hot to charge").click()
        start_s, end_s = time_ranges(page)[0]
        assert start_s < 1500 < end_s < start_s + 100
        expect(page.locator(".plot").last).to_contain_text("charge_hot")
        assert page.pdf().startswith(b"%PDF")
        page.emulate_media(media="print")
        expect(volts.locator(".scatterlayer .trace").first).to_be_visible()
        expect(page.locator(".tools")).to_be_hidden()


@pytest.mark.long
@pytest.mark.parametrize("command", ["compare", "replay", "fit"])
def test_every_other_report_draws_and_zooms_on_a_phone(command, tmp_path):
    logs = data_path("a123_26650_lfp")
    drive, report = logs / "drive_udds_25c.csv", tmp_path / "compare.html"
    (tmp_path / "s.toml").write_text(TRIPPING)
    arguments = {
        "compare": [tmp_path / "s.toml", "--out", tmp_path],
        "replay": [drive, "--cell", "a123-26650", "--out", report.with_suffix(".csv")],
        "fit": [
            "--ocv",
            logs / "ocv_25c.csv",
            "--drive",
            drive,
            "--out",
            report.with_suffix(".toml"),
        ],
    }
    assert run([command, *map(str, arguments[command])]) == 0
    with opened(report.as_uri(), PHONE) as page:
        expect(page.locator("h1 + .answer")).to_contain_text(re.compile(r"\d"))
        start, end = time_ranges(page)[0]
        page.get_by_role("button", name="In", exact=True).first.tap()
        first, second, *_ = time_ranges(page)
        assert first == second and start < first[0] < first[1] < end
        assert not is_wider_than_the_screen(page)


def test_without_plotly_a_report_has_a_picture_and_one_line_says_what_to_install(
    monkeypatch, capsys
):
    monkeypatch.setattr(browser, "find_spec", lambda name: None)
    html = report_html(simulate("demo", steps=["Rest for 10 s"]))
    assert "<svg" in html and "<script" not in html
    assert capsys.readouterr().err.endswith("pip install plotly\n")


@pytest.mark.long
def test_a_long_trace_keeps_every_step_around_a_trip():
    fault = {"kind": "temperature", "value": 50, "at_s": 20_000}
    keys = {"board": "pico-passive-12s", "cells": 4, "policy": "none", "fault": [fault]}
    result = simulate(keys | {"steps": ["Discharge at 0.1 A for 10 hours"], "step_s": 1})
    [trip_s] = [e["time_s"] for e in result.events if e["state"] == "trip"]
    gaps_s = {a.time_s: b.time_s - a.time_s for a, b in pairwise(result.trace)}
    assert max(gap_s for at_s, gap_s in gaps_s.items() if -60 < at_s - trip_s < 28) < 1.001
    assert max(gaps_s.values()) > 5 and min(gaps_s.values()) > 0


def test_thinning_a_long_log_keeps_its_peaks():
    amps = np.zeros(2_000_000)
    amps[[123_457, 1_999_001]] = 9, -7
    rows = telling_rows([amps], lines=10)
    assert len(rows) < 110_000 and (amps[rows].max(), amps[rows].min()) == (9, -7)


def test_a_report_never_replaces_a_page_that_is_the_users(tmp_path):
    (tmp_path / "cell.html").write_text("<p>My notes")
    assert place_beside(tmp_path / "cell.toml").name == "cell-2.html"
