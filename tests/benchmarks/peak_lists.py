"""The figures of docs/validation.md on the peak list and the profile. Options: the parts to run."""

import importlib
import sys
from dataclasses import replace

import numpy as np

from icrphase.core.simulate.signal import unit_amplitude
from tests import altered, cases, doublets, measures, real_proteins
from tests.benchmarks import show
from tests.benchmarks.validation import workers
from tests.oil import CLOSE_CYCLES, match, oil
from tests.world import SHARED

OIL_SEEDS = (101, 102, 103)
OILS = {
    "Steady": {},
    "A drift that settles 3 Hz away": {"settling_hz": 3.0},
    "Steady, decays a fifth apart": {"decay_spread": 0.2},
    "That drift, decays a fifth apart": {"settling_hz": 3.0, "decay_spread": 0.2},
    "Sidebands of 5% at ±7 Hz": {"sidebands": (7.0, 0.05)},
}


def picker():
    """The plain peak picker of ../shared, which uses none of this project's code."""
    sys.path.insert(0, str(SHARED / "tools"))
    return importlib.import_module("pick_profile") if (SHARED / "tools").is_dir() else None


def oil_figures(name, seed):
    case = oil(seed, **OILS[name])
    spectrum, drifting = measures.run(case, window="auto"), "settling_hz" in OILS[name]
    found, tool = match(spectrum.peaks, case, drifting), picker()
    apart = found.listed & (found.neighbour_cycles > CLOSE_CYCLES[0])
    sigma_ppb = 1e3 * spectrum.peaks["mz_error_ppm"][found.row]
    vendors = match(measures.vendors_peaks(case), case, drifting)
    return (
        found.listed.mean(),
        found.listed[found.close].mean(),
        found.false_share,
        np.mean((abs(found.error_ppb) < 2 * sigma_ppb)[found.listed]),
        vendors.listed.mean(),
        vendors.listed[vendors.close].mean(),
        vendors.false_share,
        found.rms_ppb,
        np.sqrt(np.mean(found.error_ppb[apart] ** 2)),
        vendors.rms_ppb,
        tool.pick(spectrum.values[:-1])[0].size if tool else np.nan,
    )


def crude_oil():
    rows = []
    with workers() as pool:
        for name in OILS:
            means = np.mean(pool.starmap(oil_figures, [(name, s) for s in OIL_SEEDS], 1), axis=0)
            rows.append([name, *(f"{x:.2%}" for x in means[:7]), *(f"{x:.1f}" for x in means[7:])])
    headings = ["Listed", "Close pairs", "False", "Within 2σ", "Vendor's listed", "Its close pairs"]
    show(["Oil", *headings, "Its false", "RMS / ppb", "Over 0.7 cycles", "Its RMS", "Picks"], rows)


def abundance():
    rows, instrument = [], replace(measures.TWELVE_TESLA, samples=1 << 20)
    for decay in (0.5, 1.5, 3.0):
        case = cases.make(
            instrument, cases.scattered(instrument, 300, 7).scaled(10), 7, decay=decay
        )
        true = unit_amplitude(instrument.samples) * case.truth.snr
        for window in ("auto", "half-hann", "hann"):
            peaks = measures.run(case, window=window).peaks
            ratio = peaks["abundance"][match(peaks, case).row] / true
            rows.append([decay, window, f"{np.median(ratio):.3f}", f"{np.std(ratio):.1%}"])
    show(["Decay", "Window", "Abundance over the truth", "Scatter"], rows)


def real_doublets():
    rows = []
    for name in altered.NAMES if (SHARED / "data").is_dir() else ():
        for least_snr in (50, 30):
            shares = [doublets.split_share(name, least_snr)]
            shares += [x for c in (1.2, 0.8) for x in doublets.listed_shares(name, least_snr, c)]
            count = doublets.single_peaks(name, least_snr).size
            rows.append([name, least_snr, count, *(f"{share:.1%}" for share in shares)])
    headings = ["Single peaks", "Split", "Both at 1.2", "A third", "Both at 0.8", "A third"]
    show(["Transient", "Above S/N", *headings], rows)


def proteins():
    rows = []
    for name in real_proteins.FUNCTIONS if (SHARED / "data").is_dir() else ():
        for cut in real_proteins.CUTS:
            found = [real_proteins.outcome(name, cut, given) for given in (False, True)]
            rows.append([name, f"1/{cut}", *map(_in_words, found)])
    show(["Protein", "Cut to", "From an empty store", "With the function given"], rows)


def _in_words(found):
    if found.error_deg is None:
        return f"magnitude, width ×{found.width_ratio:.3f}"
    valleys = "no isotopes" if np.isnan(found.valley) else f"valleys {found.valley:+.0%}"
    return f"absorption, {found.error_deg:.0f}°, {valleys}"


if __name__ == "__main__":
    for part in (crude_oil, abundance, real_doublets, proteins):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
