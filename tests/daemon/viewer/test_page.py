"""The page, in real Chromium."""

import json
import re
import shutil
import subprocess
from dataclasses import asdict, replace

import numpy as np
import pytest
from playwright.sync_api import expect
from pyteomics import mzml

from icrphase.core.masses.scale import Scale
from icrphase.core.simulate import samples, series
from icrphase.core.simulate.instrument import Instrument
from tests import history, logs, runs
from tests.browser import (
    HOSTILE,
    chromium,
    downloaded,
    forgive_the_outage,
    needs_chromium,
    pixel,
    plotted,
    watched_page,
)
from tests.cases import SMALL, scattered
from tests.world import COMMAND, table, until

SCRIPT = "text/javascript"
pytestmark = needs_chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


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
    assert downloaded(page, "#png").read_bytes().startswith(b"\x89PNG")
    expect(page.locator("#facts")).to_contain_text("Instrument's")
    expect(page.locator("#mass-pane")).to_be_hidden()
    page.click("[data-opens=trend]")
    assert plotted(page, "trend", "p.data[0].y") == [lab.record("protein")["phase"]["fom"]]

    # The connection goes and comes back. The next spectrum keeps the zoom.
    lab.kill()
    expect(page.locator("#lost")).to_be_visible()
    lab.acquire("noise.d", ions=0)
    lab.start()
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("#verdict")).to_have_text("magnitude")
    expect(page.locator("#reason")).to_contain_text("No peak")
    forgive_the_outage(page)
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
    a_leak_is_told_everywhere_and_its_chart_shows_it(lab, page)


def test_masses_views_downloads_and_the_pin(lab, page):
    ions, drift_hz = scattered(SMALL, 80).within(400, 900), 20.0
    (listed := lab.home / "known.txt").write_text("\n".join(f"{mz:.6f}" for mz in ions.mz))
    first = "a_long_name_of_a_study_and_its_sample_replicate_01.d"
    truth = lab.acquire(first, ions=ions, lowered_hz=2.5)
    lab.start(f"--calibrants={listed}")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(lab.where["http"])
    expect(page.locator("#facts")).to_contain_text("ions of known.txtInternal")
    record, true_mz = lab.record(first[:-2]), np.sort(ions.mz)
    expect(page.locator("#facts")).to_contain_text(f"by {record['calibration']['count']} ions")
    assert page.locator("#history b").evaluate("(name) => name.scrollWidth <= name.clientWidth")

    # The first view is that of the ions, and a double-click gives the band.
    low, high = plotted(page, "spectrum", "p.layout.xaxis.range")
    assert 370 < low < true_mz[0] and true_mz[-1] < high < 930
    page.dblclick("#spectrum", position={"x": 500, "y": 30})
    plotted(page, "spectrum", "p.layout.xaxis.range[1] > 1400")

    mz, before, after = plotted(
        page, "mass-errors", "[p.data[0].x, p.data[0].y, p.data[1].y].map((a) => [...a])"
    )
    true_ppm = 1e6 * (SMALL.frequency_hz(ions.mz) / truth.frequency_hz - 1)[np.argsort(ions.mz)]
    assert np.median(abs(before - np.interp(mz, true_mz, true_ppm))) < 0.5
    assert np.median(np.abs(after)) < 0.5 < 10 < np.median(before)

    # The page converts as the daemon does, also between and beyond the knots.
    scale = Scale(1e8, 5.0, 300.0, (1e5, 2e5, 3e5), (1.0, -2.0, 0.5))
    hz = np.linspace(5e4, 3.5e5, 13)
    converted = page.evaluate(
        """async ([scale, hz]) => { const { toHz, toMz, state } = await import("./static/state.js");
            const own = state.record;
            state.record = { ...own, calibration: { scale } };
            const both = [hz.map((f) => toMz(f)), hz.map((f) => toHz(toMz(f)))];
            state.record = own;
            return both;
        }""",
        [json.loads(json.dumps(asdict(scale))), hz.tolist()],
    )
    assert np.allclose(converted, [scale.mz(hz), hz], rtol=1e-10, atol=0)

    # The table sorts and copies. A click zooms to a peak, whose label stands on its drawn top.
    page.click("[data-opens=peaks]")
    page.uncheck("#artefacts")
    page.click("#peaks th:first-child button")
    expect(page.locator("#peaks tbody tr")).to_have_count(true_mz.size)
    page.click("#copy-peaks")
    expect(page.locator("#toast")).to_contain_text("Copied")
    rows = page.evaluate("navigator.clipboard.readText()").splitlines()[1:]
    assert [float(row.split("\t")[0]) for row in rows] == pytest.approx(true_mz, rel=1e-5)
    tallest = ions.mz[truth.snr.argmax()]
    page.click(f"#peaks tbody tr >> nth={np.searchsorted(true_mz, tallest)}")
    label = plotted(page, "spectrum", "p.data[0].x.length < 200 && p.layout.annotations[0]")
    assert label["x"] == pytest.approx(tallest, rel=1e-6)
    assert label["y"] == (top := plotted(page, "spectrum", "Math.max(...p.data[0].y)"))
    expect(page.locator("#peaks tbody tr")).to_have_count(true_mz.size)

    folder = lab.out / first[:-2]
    for form in ("peaks", "masslist", "calibrants"):
        saved = downloaded(page, f"#downloads [data-format={form}]")
        assert table(saved) == table(folder / f"{form}.csv")
    profile = np.loadtxt(downloaded(page, "[data-format=xy]"))
    assert profile[profile[:, 1].argmax(), 0] == pytest.approx(tallest, abs=0.02)
    with mzml.MzML(str(downloaded(page, "[data-format=mzml]"))) as spectra:
        written = next(spectra)
    assert written["m/z array"][written["intensity array"].argmax()] == pytest.approx(
        tallest, abs=0.02
    )
    assert lab.get(f"/export/{record['id']}/fid")[0] == 404
    assert lab.get(f"/export/{record['id']}/xy", origin="http://other.invalid")[0] == 403

    # The next result is laid over the pinned one, until that one's output is gone.
    page.click("#pin")
    expect(page.locator("#pin")).to_have_text("Unpin")
    lab.acquire("half.d", ions=replace(ions, snr=ions.snr / 2), drift_hz=drift_hz, lowered_hz=8.5)
    expect(page.locator("#pinned")).to_have_text(f"Pinned: {first} (absorption)")
    tops = "p.data[0].name === 'pinned' && p.data.slice(0, 2).map(({ y }) => Math.max(...y))"
    assert plotted(page, "spectrum", tops) == [top, pytest.approx(top / 2, rel=0.2)]
    page.check("#mirror")
    filled = """p.layout.yaxis2 && [Math.max(...p.data[0].y) / p.layout.yaxis2.range[0],
        Math.max(...p.data[1].y) / p.layout.yaxis.range[1]]"""
    assert plotted(page, "spectrum", filled) == pytest.approx([0.87, 0.87], abs=0.05)
    page.click("[data-opens=transient]")
    expect(page.locator("#advice")).to_contain_text("too many ions")
    drawn = plotted(page, "transient", "p.data[2].y[180] - p.data[2].y[20]")
    assert drawn == pytest.approx(0.8 * drift_hz, rel=0.15)
    shutil.rmtree(lab.watch / first)
    shutil.rmtree(folder)
    page.click(f"#history button:has-text('{first}')")
    expect(page.locator("#verdict")).to_have_text("gone")
    expect(page.locator("#history .gone")).to_contain_text("output gone")
    expect(page.locator("#spectrum")).to_be_hidden()
    expect(page.locator("#pin")).to_have_text("Pin")


def a_leak_is_told_everywhere_and_its_chart_shows_it(lab, page):
    """The end of the operator's day, which has a daemon and a browser running."""
    for number in range(history.STEADY_RUNS):
        lab.acquire(f"steady{number}.d", history.TINY, ions=30, seed=number + 1)
    until(lambda: all(lab.results(f"steady{n}.d") for n in range(history.STEADY_RUNS)))
    assert page.locator("#faults p").count() == 0 and page.locator("#health").is_hidden()
    leak = "leak &lt;b&gt;.d"
    lab.acquire(leak, history.TINY, ions=30, decay=3.3)
    expect(page.locator("#faults")).to_contain_text(re.compile("decay time.*to [23].%.*vacuum"))
    [notice] = until(lambda: lab.messages("notice"))
    assert (notice["state"], notice["result"]) == ("raised", lab.result(leak)["id"])
    assert lab.get("/healthz")[0] == 200 and lab.health()["notices"] == [notice["text"]]
    labels = f'figure="decay_time",method="{notice["method"]}"'
    assert f"icrphase_instrument_notice{{{labels}}} 1.0" in lab.get("/metrics")[1]

    expect(page.locator("#faults")).to_contain_text(f"Latest run: {leak}.")
    page.click("#faults button")
    expect(page.locator("#health .alarm h3")).to_have_text("Decay time")
    times = plotted(page, "chart-decay_time", "p.data[0].y")
    assert times[-1] / np.median(times) == pytest.approx(1 / 3.3, rel=0.25)
    page.mouse.move(*pixel(page, "chart-decay_time", 9, np.log10(times[9])))
    expect(page.locator("#health-label")).to_contain_text(leak)
    page.mouse.move(*(place := pixel(page, "chart-decay_time", 2, np.log10(times[2]))))
    expect(page.locator("#health-label")).to_contain_text("steady2.d")
    page.mouse.click(*place)
    expect(page.locator("#name")).to_contain_text("steady2.d")
    expect(page.locator("#health .alarm .dim")).to_have_text(f"{times[2]:.3g} s")

    history.health(lab, "accept", notice["method"][:6])
    expect(page.locator("#faults")).to_be_hidden()
    expect(page.locator("#chart-decay_time")).to_contain_text("Learning: 0 of 8")
    assert until(lambda: lab.messages("notice")[1:])[0]["state"] == "cleared"


def test_ten_tabs_stay_live_also_when_the_first_is_closed(lab, page):
    lab.start()
    tabs = [page, *(page.context.new_page() for _ in range(10))]
    no_plots = "Plotly = { react(node) { node.on = () => {}; } };"  # spares a second for each tab
    for tab in tabs[:-1]:
        tab.route("**/plotly.min.js", lambda r: r.fulfill(body=no_plots, content_type=SCRIPT))
    for tab in tabs:
        tab.goto(lab.where["http"])
    tabs.pop(0).close()
    lab.acquire("noise.d", ions=0)
    for tab in tabs:
        expect(tab.locator("#history")).to_contain_text("noise.d")  # which takes a request
        expect(tab.locator("#connection")).to_have_text("Live")
    plotted(tabs[-1], "spectrum", "p.data[0].x.length")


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
            plotted(page, "image", "p.layout.xaxis.title.text.startsWith('m/z')")
            image = plotted(page, "image", "p.data[0].z.map((row) => [...row])")
            assert np.array_equal(np.array(image) > 0, series.ring(5))
            sizes = (page.locator(plot).bounding_box() for plot in ("#image", "#chromatogram"))
            assert next(sizes)["height"] > 3 * next(sizes)["height"]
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
            peak = min(
                table(lab.out / "2d/peaks2d.csv"),
                key=lambda row: (
                    abs(float(row["fragment_mz"]) - run.fragment_mz[lone]) > 0.05,
                    -float(row["intensity"]),
                ),
            )
            label = f"{float(peak['precursor_mz']):.3f} → {float(peak['fragment_mz']):.4f};"
            expect(page.locator("#cross-label")).to_contain_text(label)
            with page.expect_download() as methods:
                page.click("#two-d [data-format=methods]")
            assert "from 96 transients" in methods.value.path().read_text("utf-8")

            lab.watch.rename(lab.home / "away")
            expect(page.locator("#faults")).to_contain_text("is missing")
            (lab.home / "away").rename(lab.watch)

            # With no daemon, neither a map nor a spectrum stays under another run's name.
            page.click("#history button:has-text('image.d')")
            plotted(page, "spectrum", "true")
            viewer.terminate()
            viewer.wait()
            page.click("#history button:has-text('2d.d')")
            expect(page.locator("#name")).to_contain_text("2d.d")
            expect(page.locator("#maps .message")).to_have_text("The daemon does not answer.")
            assert not page.evaluate("document.getElementById('map').data")
            page.close()
            forgive_the_outage(page)
        finally:
            viewer.terminate()
    assert viewer.returncode == 0


@pytest.mark.slow
def test_a_plate_shows_its_wells_by_name(lab, page):
    wells = ["A1", "A2", "B1", "B2", HOSTILE]
    runs.write_ser(
        folder := lab.home / "plate.d", [(SMALL, scattered(SMALL, 30, n)) for n in range(5)]
    )
    logs.write_log(folder, [{"PATCHNO": f"{well}:0"} for well in wells])
    with (folder / "ser").open("r+b") as file:
        file.write(bytes(4 * SMALL.samples))
    folder.rename(lab.watch / "plate.d")
    lab.start().result("plate.d")
    page.goto(lab.where["http"])
    expect(page.locator("#well option")).to_have_text(["All wells", *wells])
    page.select_option("#well", label="B1")
    expect(page.locator("#scan-label")).to_have_text("scan 3 of 5")
    plotted(page, "spectrum", "p.data.length")
    page.select_option("#well", label="A1")
    expect(page.locator("#verdict")).to_have_text("failed")
