"""The page, in real Chromium."""

import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from icrphase.core.simulate import samples, series
from icrphase.core.simulate.instrument import Instrument
from tests import runs
from tests.cases import SMALL
from tests.world import COMMAND, until

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
HOSTILE = "<img src=x onerror=alert(1)>"
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH, and CHROMIUM is not set")
expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    """A page that fails its test on a console error, a dialog, or a request to another host."""
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(60_000)
        page.faults = faults = []
        page.on("console", lambda m: m.type == "error" and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        own = re.compile(r"(blob:)?http://127\.0\.0\.1:|data:")
        page.on("request", lambda request: own.match(request.url) or faults.append(request.url))
        yield page
        browser.close()
        assert faults == []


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


def test_an_operators_day(lab, page):
    lab.start()
    page.goto(lab.where["http"])
    expect(page.locator("#empty")).to_contain_text(str(lab.watch))
    instrument = Instrument()
    protein = samples.protein(np.random.default_rng(0), *instrument.mz_range())
    lab.acquire("protein.d", instrument, protein, sample=HOSTILE)
    expect(page.locator("#verdict")).to_have_text("absorption")
    expect(page.locator("#name")).to_have_text(f"protein.d · {HOSTILE}")
    expect(page.locator("#facts")).to_contain_text("Autophaser")
    assert page.locator("img[src=x]").count() == 0

    # Drag to a charge state, go to its isotopes, and hover over one.
    top = plotted(page, "spectrum", "p.layout.yaxis.range[1]")
    page.mouse.move(*pixel(page, "spectrum", 800, top / 2))
    page.mouse.down()
    page.mouse.move(*pixel(page, "spectrum", 900, top / 2), steps=3)
    page.mouse.up()
    plotted(page, "spectrum", "p.data[0].x[0] > 790 && p.data[0].x.at(-1) < 910")
    page.fill("#go", "857.2-857.7")
    page.press("#go", "Enter")
    isotopes = plotted(
        page, "spectrum", "p.data[0].x[0] > 857 && p.data[0].x.length < 200 && p.data[1].x"
    )
    assert sorted(isotopes) == pytest.approx(np.sort(protein.within(857.2, 857.7).mz), abs=0.002)
    page.mouse.move(
        *pixel(page, "spectrum", isotopes[0], plotted(page, "spectrum", "p.data[1].y[0]"))
    )
    expect(page.locator("#spectrum .hovertext")).to_contain_text("Resolving power")
    page.check("#magnitude")
    plotted(page, "spectrum", "p.data[0].name === 'magnitude'")
    for button, start in (("#csv", b"mz,frequency_hz"), ("#png", b"\x89PNG")):
        with page.expect_download() as download:
            page.click(button)
        assert download.value.path().read_bytes().startswith(start)

    # The connection goes and comes back. The next spectrum keeps the zoom.
    lab.kill()
    expect(page.locator("#lost")).to_be_visible()
    lab.acquire("noise.d", ions=0)
    lab.start()
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("#verdict")).to_have_text("magnitude")
    expect(page.locator("#reason")).to_contain_text("No peak")
    page.faults[:] = [text for text in page.faults if "net::ERR_" not in text]  # the browser's own
    plotted(page, "spectrum", "p.layout.xaxis.range[0] === 857.2 && !p.data[2].x.length")
    page.check("#frequency")
    plotted(page, "spectrum", "p.layout.xaxis.range[0] > 125000")
    page.uncheck("#frequency")
    plotted(page, "spectrum", "p.layout.xaxis.range[0] === 857.2")
    page.dblclick("#spectrum", position={"x": 500, "y": 60})
    plotted(page, "spectrum", "p.layout.xaxis.range[1] > 1400")
    page.fill("#search", "onerror")
    expect(page.locator("#history li")).to_have_count(1)
    page.goto(f"{lab.where['http']}/#id={lab.record('protein')['id']}&mz=779-781")
    expect(page.locator("#name")).to_contain_text("protein.d")
    plotted(page, "spectrum", "p.layout.xaxis.range[0] === 779")

    # By hand: a slider spoils the function, the tune mends it, and it is stored.
    page.click("#by-hand")
    expect(page.locator("#hand-verdict")).to_contain_text("Passes")
    page.evaluate(
        "() => { const s = document.getElementById('term-0'); s.value = s.max; s.oninput(); }"
    )
    expect(page.locator("#hand-verdict")).to_contain_text("Refused")
    plotted(page, "spectrum", "Math.min(...p.data[0].y) < -5 * Math.max(...p.data[0].y)")
    page.click("#tune")
    expect(page.locator("#hand-verdict")).to_contain_text("Passes")
    page.click("#store")
    expect(page.locator("#facts")).to_contain_text("By hand")
    assert lab.phases("list")[0]["origin"] == lab.record("protein")["phase"]["origin"] == "manual"


def test_series_2d_and_faults_through_a_separate_viewer(lab, page):
    lab.start(rescan=0.3)
    sockets = [f"--{name}={lab.where[name]}" for name in ("publish", "query")]
    with subprocess.Popen(
        [*COMMAND, "view", *sockets, "--http=127.0.0.1:0", "--no-browser"],
        stdout=subprocess.PIPE,
        text=True,
    ) as viewer:
        try:
            page.goto(re.search(r"http://[\d.]+:\d+", viewer.stdout.readline())[0])
            expect(page.locator("#connection")).to_have_text("Live")
            rng = np.random.default_rng(0)
            truths = list(
                series.write_scans(
                    lab.watch / "image.d",
                    SMALL,
                    series.tissue(rng, 5, 200, 1000),
                    rng,
                    series.raster(5),
                )
            )
            expect(page.locator("#scan-label")).to_contain_text("25 scans")
            page.fill("#ion-mz", str(series.IMAGED_MZ))
            page.press("#ion-mz", "Enter")
            image = plotted(
                page, "image", "p.data[0].z.length === 5 && p.data[0].z.map((row) => [...row])"
            )
            assert np.array_equal(np.array(image) > 0, series.ring(5))
            page.mouse.move(*(place := pixel(page, "chromatogram", 7 * series.SCAN_MINUTES, 1e8)))
            expect(page.locator("#chromatogram .hovertext").first).to_contain_text("scan 7")
            page.mouse.click(*place)
            expect(page.locator("#name")).to_contain_text("scan 7")
            listed = plotted(
                page, "spectrum", f"p.data[1].x.length === {truths[6].mz.size} && p.data[1].x"
            )
            assert sorted(listed) == pytest.approx(np.sort(truths[6].mz), abs=0.01)

            run = runs.experiment_2d("paper", rows=96)
            runs.write_2d(lab.home / "2d.d", run, replace(runs.TWO_D, samples=1 << 15))
            (lab.home / "2d.d").rename(lab.watch / "2d.d")
            plotted(page, "precursor-scan", "true")
            assert plotted(
                page, "map", "p.data[0].z.some((r) => r.some((z) => z < p.data[0].zmin))"
            )
            lone = (
                abs(run.fragment_mz[:, None] - run.fragment_mz + 99 * np.eye(120))
                .min(axis=1)
                .argmax()
            )
            page.mouse.move(
                *(
                    place := pixel(
                        page, "map", run.fragment_mz[lone], run.precursor_mz[run.parent[lone]]
                    )
                )
            )
            expect(page.locator("#map .hovertext")).to_be_visible()
            page.mouse.click(*place)
            expect(page.locator("#cross-label")).to_contain_text(f"→ {int(run.fragment_mz[lone])}")

            lab.watch.rename(lab.home / "away")
            expect(page.locator("#faults")).to_contain_text("is missing")
            page.close()
        finally:
            viewer.terminate()
    assert viewer.returncode == 0
