"""Real Chromium, and ways to read the page's plots."""

import contextlib
import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.world import until

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
HOSTILE = "<img src=x onerror=alert(1)>"
needs_chromium = pytest.mark.skipif(
    not CHROMIUM, reason="no Chromium on PATH (Wine has none), and CHROMIUM is not set"
)
expect.set_options(timeout=60_000)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
        with playwright.chromium.launch(executable_path=CHROMIUM, args=quiet) as browser:
            yield browser


@contextlib.contextmanager
def watched_page(browser):
    """A page that fails its test on a console error, a dialog, or a request to another host."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as tabs:
        tabs.set_default_timeout(60_000)
        page = tabs.new_page()
        page.faults = faults = []
        tabs.on("console", lambda m: m.type == "error" and faults.append(m.text))
        tabs.on("weberror", lambda error: faults.append(str(error.error)))
        tabs.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        own = re.compile(r"(blob:)?http://127\.0\.0\.1:|data:")
        tabs.on("request", lambda request: own.match(request.url) or faults.append(request.url))
        yield page
    assert faults == []


def forgive_the_outage(page):
    """The browser logs each request that found no server."""
    page.faults[:] = [text for text in page.faults if "net::ERR_" not in text]


def plotted(page, plot, condition):
    """Wait until a condition holds of a plot `p`, and return its value."""
    script = f"(id) => [document.getElementById(id)].map((p) => p.data?.[0] && ({condition}))[0]"
    return until(lambda: page.evaluate(script, plot))


def pixel(page, plot, x, y):
    return page.evaluate(
        """([id, x, y]) => { const p = document.getElementById(id);
            const { xaxis, yaxis } = p._fullLayout, box = p.getBoundingClientRect();
            return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
        }""",
        [plot, x, y],
    )


def downloaded(page, item):
    page.click("#downloads summary")
    with page.expect_download() as download:
        page.click(item)
    return download.value.path()
