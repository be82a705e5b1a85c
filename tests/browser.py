"""A real Chromium, for the tests of pages."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support import need

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 390, "height": 844}
# The browser itself must ask nothing of the network either.
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
expect.set_options(timeout=30_000)  # on a busy computer


@contextmanager
def opened(url, size=DESKTOP):
    """Yield the page. It must ask for nothing elsewhere, and raise no error or dialog."""
    program = os.environ.get("EVENCELL_CHROMIUM") or shutil.which("chromium")
    need(program, "no chromium command on PATH, and no EVENCELL_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        page = browser.new_page(viewport=size, has_touch=size is PHONE, is_mobile=size is PHONE)
        asked, troubles = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and troubles.append(line))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.goto(url)
        yield page
        browser.close()
    assert asked and [other for other in asked if not other.startswith((url, "data:"))] == []
    assert troubles == []


def time_ranges(page):
    """What each plot's axis spans."""
    expect(page.locator(".plot .scatterlayer").first).to_be_attached()
    return page.locator(".plot").evaluate_all("all => all.map(p => p.layout?.xaxis.range)")


def drag(page, plot, start_share, end_share):
    area = plot.locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + start_share * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end_share * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()


def is_wider_than_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]
