"""The figures of docs/validation.md. Options: the parts to run, such as `success hostile`."""

import importlib
import itertools
import multiprocessing
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np

import icrphase
from icrphase.core.detection import detect_peaks
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.spectrum.make import make_spectrum
from icrphase.core.transient.demodulation import Signal
from tests import altered, cases, drifts, measures, proteins
from tests.benchmarks import run_measured, scratch, show
from tests.world import COMMAND, ROOT, SHARED, Lab

PROTEIN_SEEDS = [seed for seed in range(40_289, 40_810) if seed != 40_559]  # that one is a test
HARMLESS_SEEDS = range(2400, 2760)
FAINTEST_SNR = 6.0  # a protein whose noise-free spectrum stays below this is lost in the noise
GOOD_DEG = 5.0
WRONG_DEG = 15.0  # RMS; beyond this a spectrum that is called absorption counts as wrong


def outcome(case, stored=()):
    """None for magnitude, or else the RMS error at the true ions."""
    function = case.decide(stored).function
    return function and (case.error_deg(function) if case.truth.mz.size else np.inf)


def random_outcome(seed, count=None, prior=None):
    kind, case = cases.random_case(seed, count, prior)
    return kind, outcome(case)


def hard_outcome(name, seed):
    return name, outcome(cases.hard_case(name, seed))


def hostile_outcome(seed):
    kind, case, stored = cases.hostile_case(seed)
    return kind, outcome(case, stored)


def workers():
    return multiprocessing.get_context("spawn").Pool()


def grouped(work, tasks):
    found = defaultdict(list)
    with workers() as pool:
        for task, (kind, error) in zip(tasks, pool.starmap(work, tasks, 1), strict=True):
            if error and error >= GOOD_DEG:
                print(f"{work.__name__}{task}: {kind}, {error:.1f}°", file=sys.stderr)
            found[kind].append(error)
    return dict(sorted(found.items()))


def tally(title, found):
    def row(name, errors):
        phased = np.array([e for e in errors if e is not None])
        counts = (phased < GOOD_DEG).sum(), ((phased >= GOOD_DEG) & (phased < WRONG_DEG)).sum()
        median = f"{np.median(phased):.1f}°" if phased.size else ""
        return [name, len(errors), *counts, errors.count(None), (phased >= WRONG_DEG).sum(), median]

    everything = [error for errors in found.values() for error in errors]
    show(
        [title, "Cases", "Under 5°", "5° to 15°", "Magnitude", "Wrong", "Median error"],
        [*(row(name, errors) for name, errors in found.items()), row("**All**", everything)],
    )


def success():
    tally("Sample", grouped(random_outcome, [(seed,) for seed in range(8000, 8400)]))


def hard():
    tally("Hard spectrum", grouped(hard_outcome, [(n, s) for n in cases.HARD for s in range(10)]))


def hostile():
    tally("Hostile case", grouped(hostile_outcome, [(seed,) for seed in range(6000, 7002)]))


def peaks():
    counts, rows = (4, 6, 8, 10, 12, 16, 20), defaultdict(list)
    for count in counts:
        tasks = [(5000 + seed, count, prior) for seed in range(20) for prior in ("right", "none")]
        for kind, errors in grouped(random_outcome, tasks).items():
            wrong = sum(e is not None and e >= WRONG_DEG for e in errors)
            phased = sum(e is not None for e in errors) - wrong
            rows[kind].append(f"{phased}" + (f" (+{wrong} wrong)" if wrong else ""))
    show(["Phased, of 20; ions:", *counts], [[kind, *row] for kind, row in rows.items()])


def protein_outcome(seed):
    """From an empty store; and through the whole job, with a store that a calibrant has taught."""
    protein = proteins.random_protein(seed)
    case = protein.listable()
    with scratch() as home, Lab(home) as lab:
        protein.calibrant().write(lab.watch / "calibrant.d")
        case.write(lab.watch / "protein.d")
        taught = lab.process("calibrant.d")["phase"]["coefficients"]
        record = lab.process("protein.d")
        peaks = icrphase.load(record["output"]).peaks
        kept = taught is None or lab.phases("list")[0]["coefficients"] == taught
    terms, real = record["phase"]["coefficients"], protein.is_ion(peaks["frequency_hz"])
    tallest = np.inf if terms else protein.tallest_snr()
    found = {
        "seed": seed,
        "kind": protein.resolution if tallest >= FAINTEST_SNR else "no signal left",
        "tallest": round(tallest, 1),
        "prior": protein.prior,
        "empty": outcome(case),
        "taught": terms and cases.error_deg(terms, case.truth, case.instrument),
        "confirmed": record["phase"]["confirmed"],
        "displaced": not kept,
        "ions": int(real.sum()),
        "flagged": int((real & (peaks["flag"] != "")).sum()),
        "false": int((~real & (peaks["flag"] == "")).sum()),
        "gain": (record["gains"] or {}).get("resolving_power", 0),
    }
    poor = (found["empty"] or 0) >= 2 * GOOD_DEG or (found["taught"] or 99) >= GOOD_DEG
    if poor or found["false"] > found["ions"] or not kept:
        print(found, file=sys.stderr)
    return found


def intact(seeds=PROTEIN_SEEDS):
    with workers() as pool:
        found = pool.map(protein_outcome, seeds, 1)

    def by(name, value, among):
        kinds = sorted({f[name] for f in among})
        return {kind: [f[value] for f in among if f[name] == kind] for kind in kinds}

    true = [f for f in found if f["prior"] == "right"]
    tally("Empty store, true method file", by("kind", "empty", true))
    tally("Empty store, method file", by("prior", "empty", [f for f in found if f not in true]))
    tally("The same, by isotopes", by("kind", "empty", [f for f in found if f not in true]))
    tally("After a calibrant", by("kind", "taught", found))
    sums = {
        k: sum(f[k] for f in found) for k in ("confirmed", "displaced", "ions", "flagged", "false")
    }
    sums["more false than true"] = [f["false"] for f in found if f["false"] > f["ions"]]
    print(sums, "largest gain:", max(f["gain"] for f in found), "\n", flush=True)


def crowded_outcome(seed):
    rng = np.random.default_rng([20, seed])
    instrument = replace(measures.TWELVE_TESLA, samples=1 << 20 + seed % 3)
    instrument = cases.misreported(instrument, ("right", "none")[seed % 2], rng)
    ions = samples.mixture(rng, 20_000, 215, 1500)
    flaws = cases.random_flaws(rng, instrument) | {"harmonics": ()}
    return f"{1 << seed % 3}M samples", outcome(cases.make(instrument, ions, seed, **flaws))


def crowded():
    tally("20,000 ions", grouped(crowded_outcome, [(seed,) for seed in range(6)]))


def altered_outcome(name, change, stored):
    return f"{name}, {change[0]}" + ", stored" * stored, altered.error_deg(name, change, stored)


def altered_real():
    tasks = [(n, c, s) for n in altered.NAMES for c in altered.CHANGES for s in (False, True)]
    if (SHARED / "data").is_dir():
        tally("Altered real transient", grouped(altered_outcome, tasks))


def effect_figures(name, window):
    case = drifts.crude(measures.TWELVE_TESLA, **drifts.EFFECTS.get(name, {}))
    return drifts.listed(case, window=window)[0]


def run_figures(spread_hz):
    with scratch() as home, Lab(home) as lab:
        return drifts.mean_of_shifted(
            lab, replace(measures.TWELVE_TESLA, samples=1 << 21), spread_hz
        )[0]


def envelope():
    names, rows = ["Steady", *drifts.EFFECTS], []

    def row(name, found, steady):
        kept = (f"{found.kept(steady, figure):.1%}" for figure in ("resolving_power", "snr"))
        return [name, *kept, int(found.found.sum()), f"{found.false_share:.1%}"]

    with workers() as pool:
        for window in ("half-hann", "auto"):
            found = pool.starmap(effect_figures, [(name, window) for name in names])
            rows += [row(f"{n}, {window}", f, found[0]) for n, f in zip(names, found, strict=True)]
        steady, shifted = pool.map(run_figures, [0, 5])
    rows += [row("24 steady scans", steady, steady), row("24 scans within 5 Hz", shifted, steady)]
    show(["Effect", "Resolving power kept", "S/N kept", "Ions listed", "False"], rows)


def harmless(seeds=HARMLESS_SEEDS):
    with workers() as pool:
        found = pool.map(drifts.harm, seeds, 1)
    for seed, (kind, _, lost, kept, false) in zip(seeds, found, strict=True):
        if lost or kept < 0.98 or false:
            print(
                f"harm({seed}): {kind}, lost {lost}, kept {kept:.3f}, false {false}",
                file=sys.stderr,
            )
    rows = []
    for kind in drifts.HARMLESS:
        _, done, lost, kept, false = zip(*(f for f in found if f[0] == kind), strict=True)
        rows.append([kind, len(done), sum(done), sum(lost), f"{min(kept):.1%}", sum(false)])
    show(
        ["Kind", "Cases", "Corrected", "Ions lost", "Least resolving power", "New false ions"], rows
    )


def papers():
    rows = []
    for window, decay in (("none", 0), ("none", 12), ("half-hann", 0), ("half-hann", 3)):
        gains = measures.gains(decay, window)
        rows.append([window, decay, f"{gains.resolving_power:.2f}", f"{gains.noise:.2f}"])
    show(["Window", "Decay / e-foldings", "Narrower by", "Noise lower by"], rows)
    figures = [measures.crude_oil(seed)[1] for seed in range(3)]
    show(["Crude oil, seed", 0, 1, 2], [[k, *(f"{f[k]:.4f}" for f in figures)] for k in figures[0]])


def blind():
    rows = []
    instrument = replace(measures.TWELVE_TESLA, misreport=cases.NO_SWEEP)
    for count, scatter in ((2000, 0), (20, 0), (2000, 10), (20, 10)):
        with scratch() as home, Lab(home) as lab:
            lab.acquire("a.d", instrument, count, phase_scatter_turns=scatter)
            time_s, mb = run_measured(
                [*COMMAND, "process", lab.watch, "--output", lab.out, "--store", lab.store]
            )
            name = f"{count} ions" + ", random phases" * bool(scatter)
            rows.append([name, lab.record("a")["status"], f"{time_s:.1f}", f"{mb:.0f}"])
    show(["Blind, 4M samples", "Result", "Whole command / s", "Peak memory / MB"], rows)


def real():
    if not (SHARED / "data").is_dir():
        print("The real acquisitions are not in ../shared/data.")
        return
    sys.path.insert(0, str(SHARED / "tools"))
    judge = importlib.import_module("check_xmass").judge
    pick = importlib.import_module("pick_profile").judge
    compare = importlib.import_module("compare_with_vendor").compare
    variants = {
        "half-Hann, no drift correction": {"drift_correction": False},
        "half-Hann, no baseline": {"baseline": False},
        "half-Hann": {},
        "auto": {"window": "auto"},
    }
    rows = []
    names = (*altered.NAMES, "hemoglobin")
    for name, (variant, settings) in itertools.product(names, variants.items()):
        folder = SHARED / f"data/{name}.d"
        with scratch() as home:
            [record] = icrphase.process(folder, home / "out", store=home / "store", **settings)
            dataset, spectrum = Path(record["output"], "1"), icrphase.load(record["output"])
            flagged = spectrum.peaks["snr"][spectrum.peaks["flag"] != ""].max(initial=0)
            print(
                name,
                variant,
                judge(folder, dataset),
                record["phase"]["coefficients"],
                record["envelope"],
            )
            print(
                "  dip",
                measures.dip(spectrum, 586.6, 587.7) if name == names[0] else None,
                record["gains"],
                "flagged to",
                flagged,
            )
            over = compare(folder, dataset)
            gains = over["width_gain"], over["snr_gain"], f"{over['lobe']:.1%}"
            gains += tuple(count["ringing"] for count in pick(folder, dataset).values())
            power = f"{record['resolving_power_400'] or np.nan:,.0f}"
            rows.append(
                [name, f"{variant}: {record['window']}", *gains, power, record["peaks"]["ions"]]
            )
    headings = ["Width", "S/N", "Lobe", "Ringing", "The vendor's", "R at 400", "Ions"]
    show(["Transient", "Settings", *headings], rows)


def picture():
    matplotlib.use("Agg")
    case, _ = measures.crude_oil()
    acquisition = case.acquisition
    magnitude = make_spectrum(
        detect_peaks(Signal.of(case.transient, acquisition)), None, Settings(zero_fill=3)
    )
    figure, panels = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
    shown = (
        ("Sine-bell magnitude", magnitude, "#d9822b"),
        ("Absorption", measures.run(case, window="auto", zero_fill=3), "#1459c7"),
    )
    for panel, (title, spectrum, colour) in zip(panels, shown, strict=True):
        mz = acquisition.calibration.mz(
            np.linspace(0, acquisition.bandwidth_hz, spectrum.values.size)
        )
        inside = (mz > 760.585) & (mz < 760.610)
        panel.plot(mz[inside], spectrum.values[inside] / spectrum.values[inside].max(), colour)
        for true in case.truth.mz[(case.truth.mz > 760.585) & (case.truth.mz < 760.610)]:
            panel.axvline(true, color="0.6", linewidth=0.6, linestyle=":")
        panel.set(title=title, xlabel="m/z")
        panel.ticklabel_format(useOffset=False)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Relative intensity")
    figure.savefig(ROOT / "docs/images/magnitude-absorption.png", dpi=110)


PARTS = (
    real,
    papers,
    picture,
    blind,
    hard,
    success,
    peaks,
    hostile,
    crowded,
    altered_real,
    intact,
    envelope,
    harmless,
)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
