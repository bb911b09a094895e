"""What the page shows belongs together, and a result can be done again from it.

One daemon and one page serve all these tests. Each has names and a pulse sequence of its own.
"""

import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from icrphase.core.simulate.signal import Ions
from tests import logs, runs
from tests.browser import chromium, downloaded, needs_chromium, plotted, watched_page
from tests.cases import SMALL, scattered
from tests.world import Lab, table, until

pytestmark = needs_chromium
# Notes each moment at which the page is drawn with a spectrum under its banner.
OBSERVER = """() => { window.seen = new Set();
    const name = () => document.getElementById("name").textContent.split(" ")[0];
    const ions = () => document.getElementById("spectrum").data?.find((t) => t.name === "ions");
    const note = () => ions() && seen.add(`${name()} ${ions().x.length}`);
    new MutationObserver(note).observe(document.body, { subtree: true, childList: true }); }"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("bench")) as lab, chromium() as browser:
        (config := lab.home / "config.toml").write_text(
            "follow_growing = true\nmin_free_mb = 0\npatience = 600"
        )
        lab.start(f"--config={config}", "--settle=0.5")
        with watched_page(browser) as page:
            page.goto(lab.where["http"])
            yield lab, page


@pytest.fixture
def lab(bench):
    return bench[0]


@pytest.fixture
def page(bench):
    page = bench[1]
    page.evaluate("location.hash = 'fresh'")  # follows again, with no zoom
    page.fill("#search", "")
    return page


def own_method(number):
    return replace(SMALL, samples=1 << 16, delay_s=SMALL.delay_s + 1e-4 * number)


def shows(page, name, verdict="absorption"):
    expect(page.locator("#name")).to_contain_text(name)
    expect(page.locator("#verdict")).to_have_text(verdict)


def series(lab, name, instrument, contents):
    list(runs.lc_scans(lab.home / name, contents, instrument))
    (lab.home / name).rename(lab.watch / name)
    return lab.result(name)


def keep_growing(lab, name, instrument):
    """Each call writes a scan."""
    scans = runs.lc_scans(lab.watch / name, [scattered(instrument, 30)] * 500, instrument)
    return lambda: next(scans)


def test_a_failed_request_never_leaves_another_runs_data(lab, page):
    method = own_method(1)
    weak = Ions(np.array([500.0]), np.array([40.0]))
    tall = scattered(method, 30)
    series(lab, "one.d", method, [tall, tall + weak, tall])
    series(lab, "two.d", method, [scattered(method, 12, 1)] * 2)
    shows(page, "two.d")
    counts = {name: lab.result(name)["peaks"]["ions"] for name in ("one.d", "two.d")}
    page.evaluate(OBSERVER)
    page.fill("#ion-mz", "76058510")
    page.press("#ion-mz", "Enter")
    expect(page.locator("#ion-key")).to_contain_text("the m/z must be 10,000,000 or less")
    page.click("#history button:has-text('one.d')")
    shows(page, "one.d")
    assert plotted(page, "chromatogram", "p.data[0].y.length") == 3
    assert set(page.evaluate("[...seen]")) == {f"{name} {n}" for name, n in counts.items()}

    # A weak ion has its own axis, and one that is absent is called so.
    page.fill("#ion-mz", "500")
    page.press("#ion-mz", "Enter")
    expect(page.locator("#ion-key")).to_contain_text("in 1 of 3 scans")
    assert plotted(page, "chromatogram", "p.data[1].y[1] / p.data[0].y[1]") < 0.03
    assert plotted(page, "chromatogram", "p.data[1].y[1] / p._fullLayout.yaxis2.range[1]") > 0.8
    page.fill("#ion-mz", "500.5")
    page.press("#ion-mz", "Enter")
    expect(page.locator("#ion-key")).to_contain_text("is absent")

    # The source is archived. A scan still has its peaks.
    (lab.watch / "one.d").rename(lab.home / "one.d")
    page.evaluate(f"location.hash = 'id={lab.result('one.d')['id']}&scan=2'")
    expect(page.locator("#no-profile")).to_contain_text("one.d is gone")
    listed = plotted(page, "spectrum", "p.data[1].x")
    assert sorted(listed) == pytest.approx(np.sort((tall + weak).mz), abs=0.01)
    page.click("#again")
    expect(page.locator("#again-error")).to_contain_text("is gone")
    page.click("#again-cancel")

    page.evaluate(f"location.hash = 'id={lab.result('two.d')['id']}&mz=5000-5001'")
    shows(page, "two.d")
    expect(page.locator("#spectrum-pane .message")).to_contain_text("lies outside this spectrum")
    page.dblclick("#spectrum-pane")
    assert plotted(page, "spectrum", "p.data[1].x.length") == counts["two.d"]


def test_the_page_follows_the_acquisition_and_the_search_what_it_shows(lab, page):
    method = own_method(2)
    lab.acquire("blank.d", method, ions=0, sample="sample 12")
    shows(page, "blank.d", "magnitude")
    lab.acquire("good.d", method, sample="sample 7")
    lab.result("blank.d", 2)
    expect(page.locator("#last-done")).to_contain_text("blank.d")
    page.fill("#search", "sample")
    expect(page.locator("#history b")).to_have_text(["good.d", "blank.d"])
    shows(page, "good.d")
    for words in ("sample 12", "blank"):
        page.fill("#search", words)
        expect(page.locator("#history b")).to_have_text(["blank.d"])
    page.fill("#search", "sample :")  # as every time has it
    expect(page.locator("#no-match")).to_contain_text("matches “sample :”")

    shutil.copytree(lab.watch / "good.d", lab.home / "empty.d", ignore=lambda *_: ["fid"])
    (lab.home / "empty.d").rename(lab.watch / "empty.d")
    expect(page.locator("#incomplete")).to_contain_text("for empty.d to get its transient")
    shutil.rmtree(lab.watch / "empty.d")
    expect(page.locator("#incomplete")).not_to_contain_text("empty.d")


def test_a_growing_run_keeps_clicks_and_a_held_scan_and_goes_when_deleted(lab, page):
    method = own_method(3)
    lab.acquire("before.d", method)
    shows(page, "before.d")
    with lab.unsettled("grows.d"):
        grow = keep_growing(lab, "grows.d", method)
        for _ in range(3):
            grow()
        expect(page.locator("#scan-label")).to_have_text("scan 3 of 3")

        # The button is pressed, the list is renewed, and only then is it let go.
        row = page.locator("#history button:has-text('before.d')")
        row.hover()
        page.mouse.down()
        with page.expect_response(lambda r: '"limit":60' in (r.request.post_data or "")):
            page.evaluate("document.getElementById('search').oninput()")
        grow()
        expect(page.locator("#scan-label")).to_have_text("scan 4 of 4")
        page.mouse.up()
        shows(page, "before.d")
        grow()
        until(lambda: any(s["scan"] == 5 and s["name"] == "grows.d" for s in lab.messages("scan")))
        expect(row).to_be_focused()

        page.click("#history button:has-text('grows.d')")
        expect(page.locator("#scan-label")).to_have_text("scan 5 of 5")
        page.evaluate(f"location.hash = 'id={lab.health()['growing'][0]}&scan=2'")
        expect(page.locator("#scan-label")).to_have_text("scan 2 of 5")
    expect(page.locator("#mean")).to_have_text("Mean spectrum")
    expect(page.locator("#name")).to_contain_text("grows.d · scan 2")

    page.check("#follow")
    with lab.unsettled("doomed.d"):
        grow = keep_growing(lab, "doomed.d", method)
        grow(), grow()
        shows(page, "doomed.d")
        until(lambda: lab.leftovers() and (lab.watch / "doomed.d").rename(lab.home / "doomed.d"))
    shows(page, "grows.d")
    expect(page.locator("#history")).not_to_contain_text("doomed.d")
    lab.acquire("after.d", method, seed=1)
    shows(page, "after.d")
    until(lambda: not lab.leftovers())


def test_a_function_set_by_hand_says_its_limits_asks_first_and_is_undone(lab, page):
    method = own_method(4)
    lab.acquire("rich.d", method, ions=200)
    good = lab.result("rich.d")["phase"]
    narrow = Ions(np.linspace(600, 655, 12), np.full(12, 200.0))
    lab.acquire("sparse.d", method, narrow)
    shows(page, "sparse.d")
    plotted(page, "spectrum", "p.data[1].x.length === 12")

    def stored():
        [own] = [f for f in lab.ask("functions")[0]["functions"] if f["key"] == good["key"]]
        return own["origin"]

    page.click("#by-hand")
    page.fill("#value-2", str(float(page.input_value("#value-2")) + 60))
    page.press("#value-2", "Enter")
    expect(page.locator("#hand-verdict")).to_contain_text(
        re.compile(r"Passes.*cannot confirm it below m/z 60\d or above 65\d.*in [5-9]\d% of")
    )
    page.dblclick("#store")
    expect(page.locator("#better")).to_contain_text("better support")
    page.click("#better-dialog [value=only]")
    expect(page.locator("#facts")).to_contain_text("By hand")
    assert stored() == "autophaser"
    page.click("#by-hand")
    page.click("#store")
    page.click("#better-dialog [value=replace]")
    expect(page.locator("#toast")).to_contain_text("Stored.")
    assert stored() == "manual"

    # A run arrives meanwhile. It falls to magnitude, is not skipped, and is mended by the undo.
    page.click("#by-hand")
    lab.acquire("later.d", method, Ions(np.array([300.0, 410, 950]), np.full(3, 200.0)))
    assert lab.result("later.d")["status"] == "magnitude"
    expect(page.locator("#history")).to_contain_text("later.d")
    shows(page, "sparse.d", "Preview")
    page.click("#restore")
    shows(page, "later.d")
    assert stored() == "autophaser"
    until(lambda: (lab.record("sparse") or {}).get("phase", {}).get("origin") == "stored")

    page.click("#history button:has-text('rich.d')")
    shows(page, "rich.d")
    shutil.rmtree(lab.watch / "rich.d")
    page.click("#by-hand")
    page.click("#store")
    expect(page.locator("#toast")).to_contain_text(re.compile("stays as it is.*rich.d is gone"))


def test_a_result_is_processed_again_and_a_pin_never_changes_its_data(lab, page):
    method, name = own_method(5), "R&D <b>.d" if os.name != "nt" else "R&D.d"
    ions = scattered(method, 60)
    (listed := lab.home / "known.txt").write_text("\n".join(f"{mz:.6f}" for mz in ions.mz))
    lab.acquire(name, method, ions, lowered_hz=2.5)
    shows(page, name)
    page.click("#again")
    page.select_option("#set-window", "auto")
    page.fill("#set-calibrants", "nowhere.txt")
    page.click("#again-go")
    expect(page.locator("#again-error")).to_contain_text("there is no such calibrant list")
    page.fill("#set-calibrants", f'"{listed}"')
    page.fill("#set-min_snr", "50,5")
    page.check("#set-export [value=xy]")
    page.dblclick("#again-go")
    expect(page.locator("#facts")).to_contain_text("ions of known.txt")
    expect(page.locator("#reason")).to_contain_text("window from half-hann to auto")
    record = lab.record(name[:-2])
    assert [record["settings"][key] for key in ("min_snr", "export")] == [50.5, ["xy"]]
    text = downloaded(page, "#downloads [data-format=methods]").read_text("utf-8")
    assert f"internally on {record['calibration']['count']} ions" in text
    page.click("[data-opens=peaks]")
    tallest = max(table(lab.out / name[:-2] / "peaks.csv"), key=lambda row: float(row["intensity"]))
    expect(page.locator("#peaks tbody tr").first).to_contain_text(
        f"{float(tallest['mz']):.5f}"[:-1]
    )
    expect(page.locator("#peaks thead")).to_contain_text("Abundance")

    page.evaluate(
        """() => { const own = Plotly.toImage;
        Plotly.toImage = (figure, size) => own((window.taken = figure), size); }"""
    )
    assert downloaded(page, "#png").read_bytes().startswith(b"\x89PNG")
    title, keys = page.evaluate(
        "[taken.layout.title.text, taken.data.filter((t) => t.showlegend).map((t) => t.name)]"
    )
    assert title.startswith("R&amp;D") and "<" not in title and keys[0].endswith(".d (absorption)")

    page.click("#again")
    page.check("#set-magnitude")
    page.click("#again-go")
    shows(page, name, "magnitude")
    expect(page.locator("#banner")).to_have_class(re.compile("asked"))
    expect(page.locator("#facts")).to_contain_text("ions of known.txt")
    page.click("#again")
    expect(page.locator("#back-changes")).to_have_text("magnitude from on to off")
    page.click("#back")
    shows(page, name)

    page.click("#pin")
    lab.acquire("other.d", method, seed=1)
    expect(page.locator("#pinned")).to_contain_text(f"Pinned: {name}")
    shutil.rmtree(lab.watch / name)
    lab.acquire(name, method, seed=2)
    expect(page.locator("#toast")).to_contain_text(f"The pin on {name} is let go")
    expect(page.locator("#pin")).to_have_text("Pin")


def test_a_flawed_spectrum_is_not_green(lab, page):
    lab.acquire("flawed.d", own_method(5))
    fid = np.fromfile(path := lab.watch / "flawed.d/fid", "<i4")
    lab.result("flawed.d")
    expect(page.locator("#banner")).to_have_class(re.compile("absorption"))
    fid.clip(*np.quantile(fid, [0.002, 0.998]).astype(int)).astype("<i4").tofile(path)
    expect(page.locator("#facts")).to_contain_text("Take careclipped")
    expect(page.locator("#banner")).to_have_class(re.compile("doubtful"))
    tones = """async () => { const { toneOf, state } = await import("./static/state.js");
        const bursts = [{ doubtful: true }, { count: 1 }].map((interference) => ({ interference }));
        return [{}, { drift_left: true }, ...bursts]
            .map((flaw) => toneOf({ ...state.record, clipped: false, ...flaw })); }"""
    assert page.evaluate(tones) == ["absorption", "doubtful", "doubtful", "absorption"]


@pytest.mark.slow
def test_a_scan_whose_kind_has_no_function_refutes_none(lab, page):
    positive = own_method(6)
    negative = replace(positive, receiver_turns=0.6)
    scans = [(positive, scattered(positive, 40)), (negative, scattered(positive, 1, 1))] * 2
    runs.write_ser(folder := lab.home / "both.d", scans, Polarity_Alternate=1)
    logs.write_log(folder, [{"AutoMS": ("MS", 0, 0, own is negative, 0)} for own, _ in scans])
    folder.rename(lab.watch / "both.d")
    page.evaluate(f"location.hash = 'id={lab.result('both.d')['id']}&scan=2'")
    shows(page, "scan 2", "magnitude")
    expect(page.locator("#reason")).to_contain_text("No function was found for scans of this")
