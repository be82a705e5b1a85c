"""`monitor --web` against `evencell serve`, in a real browser and over plain HTTP."""

import json
import re
import socket
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from browser import PHONE, drag, is_wider_than_the_screen, opened, time_ranges
from evencell_tools.cli import run
from rigs import eventually, free_port, monitoring, said, served

pytestmark = pytest.mark.long
NAME = "<script>alert(1)</script><img src=x>"
LOADED = 'board = "pico-passive-12s"\nsteps = ["Discharge at 2 A for 1 hour"]\n'
HOT = '[[fault]]\nkind = "temperature"\nvalue = 50\nat_s = 20\n'


@contextmanager
def page_of(port, *arguments):
    with monitoring(port, "--web", 0, *arguments) as process:
        yield said(process, r"http://\S+")[0]


def ask(url, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as answer:
        return answer.status, answer.read()


def state(url):
    return json.loads(ask(url, "/state.json")[1])


def test_the_page_follows_a_board_through_a_fault_and_an_unplugging(tmp_path):
    number, sound, hot = free_port(), tmp_path / "sound.toml", tmp_path / "hot.toml"
    sound.write_text(LOADED)
    hot.write_text(LOADED + HOT)
    with page_of(f"socket://127.0.0.1:{number}", "--name", NAME) as url, opened(url) as page:
        expect(page.locator("#old")).to_contain_text("Waiting for the board")
        with served(sound, "--tcp", number):
            expect(page.locator(".cell")).to_have_count(12)
            expect(page.locator("#tiles")).to_contain_text("−2.00 A")
            expect(page.locator("#old")).to_be_hidden()
            expect(page.locator("h1")).to_have_text(NAME)
            assert page.title() == NAME and page.locator("h1 *, #faults *").count() == 0
            cell = page.locator(".cell").first
            expect(cell).to_contain_text(re.compile(r"3\.\d{3} V.*\d % *± \d"))
            expect(cell).not_to_have_text(cell.text_content())
        expect(page.locator("#old")).to_contain_text(re.compile(r"are \d+ s old.*not connected"))
        with served(hot, "--tcp", number):
            expect(page.locator("#faults")).to_contain_text("Tripped: too hot to charge")
            expect(page.locator("#faults")).to_contain_text("Let the pack cool")
            expect(page.locator("#old")).to_be_hidden()
            expect(page.locator(".plot").last).to_contain_text("charge_hot")
            start, end = time_ranges(page)[0]
            drag(page, page.locator(".plot").first, 0.25, 0.5)
            zoomed = eventually(lambda: (now := time_ranges(page))[0][0] > start and now)
            assert zoomed == [zoomed[0]] * 6 and zoomed[0][1] < end
            with page.expect_response("**/hour.json"):
                pass
            assert time_ranges(page) == zoomed  # newer data leaves the reader's zoom alone


def test_96_cells_fit_a_phone_and_a_monitor_that_has_gone_shows_as_old():
    with served("large-pack") as port, monitoring(port, "--web", 0) as monitor:
        url = said(monitor, r"http://\S+")[0]
        with opened(url, PHONE) as page:
            expect(page.locator(".cell")).to_have_count(96)
            assert time_ranges(page) and not is_wider_than_the_screen(page)
            overflowing = "all => all.filter(cell => cell.scrollWidth > cell.clientWidth).length"
            assert page.locator(".cell").evaluate_all(overflowing) == 0
            monitor.terminate()
            expect(page.locator("#old")).to_contain_text("The monitor does not answer")


def test_it_answers_only_reads_by_its_own_names_and_no_slow_client_holds_it_up():
    with served() as port, page_of(port, "--web-name", "shed.example") as url:
        assert url.startswith("http://127.0.0.1:")
        for host in ("localhost", "SHED.example:80"):
            assert ask(url, "/", Host=host)[0] == 200
        for host in ("other.example", "localhost.other.example", ""):
            assert ask(url, "/state.json", Host=host)[0] == 403
        # RFC 9112, section 3.2: a Host that is not a host at all is a bad request.
        assert ask(url, "/state.json", Host="127.0.0.1@other.example")[0] == 400
        assert {ask(url, "/state.json", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
        assert ask(url, "/../page.py")[0] == 404

        idlers = [socket.create_connection(("127.0.0.1", urlsplit(url).port)) for _ in range(12)]
        for idler in idlers[:8]:  # more than the server has threads, and none reads its answers
            idler.sendall(b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        for idler in idlers[8:]:
            idler.sendall(b"GET / HT")
        first_s = eventually(lambda: state(url).get("time_s"))
        eventually(lambda: state(url)["time_s"] > first_s)
        for idler in idlers:
            idler.close()


def test_the_plots_and_the_energy_survive_a_restart(tmp_path):
    log, scenario = tmp_path / "pack.csv", tmp_path / "loaded.toml"
    scenario.write_text(LOADED)
    with served(scenario) as port:
        with page_of(port, "--log", log) as url:
            before_wh = eventually(lambda: state(url).get("energy_out_wh"))
        header, first, *rows = log.read_text().splitlines(keepends=True)
        yesterday = f"{time.time() - 86400:.0f},{first.partition(',')[2]}"
        log.write_text("".join([header, yesterday, first, *rows, first[:40]]))  # a torn last row
        with page_of(port, "--log", log) as url:
            assert eventually(lambda: state(url).get("energy_out_wh")) >= before_wh

            def oldest_s():
                chart = json.loads(ask(url, "/week.json")[1])
                return chart["xs"][0]["steps"][0] / 1000 if chart else time.time()

            eventually(lambda: oldest_s() < time.time() - 86000)
    assert log.read_text().splitlines()[-1].count(",") == header.count(",")


def test_json_is_a_line_for_each_update_and_nothing_else(capsys):
    with served() as port:
        assert run(["monitor", "--port", port, "--json", "--count", "3", "--every", "0.1"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["format"] for line in lines] == [1, 1, 1]
    assert lines[-1]["cells"][0]["voltage_v"] == pytest.approx(3.832, abs=0.03)


def test_a_port_that_is_taken_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        number = taken.getsockname()[1]
        assert run(["monitor", "--web", str(number)]) == 2
    assert f"cannot listen on 127.0.0.1:{number}" in capsys.readouterr().err
