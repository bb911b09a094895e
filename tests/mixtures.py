"""Peak lists of crude oil and organic matter, with and without classes that imitate a list."""

from dataclasses import replace

import numpy as np

from icrphase.core.simulate.petroleum import CLASSES, crude_oil
from icrphase.core.simulate.samples import Ions, mixture
from tests.masses import SH4_FOR_C3, H, PeakCase, law_error, listed, organic_matter, unrelated

NITROGEN = 14.0030740048
USUAL = ("CH", "N", "S", "S2", "O", "O2", "OS", "NS")
UNUSUAL = ("O3", "O4", "NO", "N2", "O3S")
MERGED_WIDTHS = 0.7  # ions that are closer give one peak
OIL_SCATTER_PPM = 0.012
TALL_SNR, GOAL_PPM = 100, 0.06


def merged(ions, power):
    """Return the peaks, each at the centroid of its ions, and the m/z of each one's tallest ion."""
    order = np.argsort(ions.mz)
    mz, snr = ions.mz[order], ions.snr[order]
    peak = np.r_[0, np.cumsum(np.diff(mz) > MERGED_WIDTHS * mz[1:] ** 2 / (400 * power))]
    height = np.bincount(peak, snr)
    tallest = np.lexsort((snr, peak))[np.cumsum(np.bincount(peak)) - 1]
    return Ions(np.bincount(peak, mz * snr) / height, height), mz[tallest]


def measured(ions, rng, negative, power, scatter_ppm, most_ppm=10.0, bent=False):
    """`bent` adds what a real instrument does: a wave, a shift by height, and some offset."""
    peaks, true_mz = merged(ions, power)
    mz = peaks.mz
    error = law_error(rng, mz, rng.uniform(0.3, most_ppm))
    if bent:
        error = error + rng.uniform(0, 0.15) * np.sin(mz / rng.uniform(30, 90) + rng.uniform(0, 7))
        error += rng.uniform(0, 0.3) * peaks.snr / peaks.snr.max() + rng.normal(0, 150) / mz
    return replace(PeakCase.of(peaks, error, rng, negative, power, scatter_ppm), true_mz=true_mz)


def varied_oil(rng, negative, classes=USUAL, count=None):
    """A third of the classes are missing, and the others' shares vary about tenfold."""
    shares = {name: rng.lognormal(0, 1.2) * (rng.random() > 1 / 3) for name in classes}
    shares[str(rng.choice(classes))] += 1.0
    even = float(rng.choice([0.1, 0.5, 2, 30]))
    count = count or int(rng.integers(500, 1500)) * sum(share > 0 for share in shares.values())
    ions = crude_oil(rng, count, rng.uniform(10, 40), 1.0, shares, negative, even)
    return ions, shares, even


def series_of(name, negative, even):
    """Through the most abundant ion of a class of `crude_oil`."""
    nitrogen, oxygen, sulfur, _ = CLASSES[name]
    hydrogens = 2 * (38 - 9 - 2 * (nitrogen + sulfur) + 1) + nitrogen
    hydrogens += (even > 1) * (-1 if negative else 1)
    others = "".join(f"{e}{n}" for e, n in zip("NOS", (nitrogen, oxygen, sulfur), strict=True) if n)
    return f"series:C38H{hydrogens}{others}{'-' if negative else '+'}"


def oil_case(seed, bent=False):
    """Return an oil, and a series of its most abundant class."""
    rng, negative = np.random.default_rng([1, seed]), bool(seed % 2)
    ions, shares, even = varied_oil(rng, negative)
    case = measured(ions, rng, negative, rng.uniform(8e5, 1.4e6), OIL_SCATTER_PPM, bent=bent)
    return case, series_of(max(shares, key=shares.get), negative, even)


def share_within_goal(case, found):
    """Of the peaks above 100 times the noise. One that is merged counts as its tallest ion."""
    return float(np.mean(case.errors_ppm(found)[case.peaks["snr"] > TALL_SNR] < GOAL_PPM))


def with_rival(ions, rng, apart_mda=None, height=None):
    """Most of the ions once more, 1 to 3.4 mDa away, from a third to four times as tall."""
    apart_mda = apart_mda or rng.choice([-1, 1]) * rng.uniform(1, 3.4)
    height = height or np.exp(rng.uniform(np.log(1 / 3), np.log(4)))
    some = rng.random(ions.mz.size) < rng.uniform(0.6, 1)
    snr = height * ions.snr * rng.lognormal(0, 0.3, ions.mz.size)
    return ions + Ions(ions.mz[some] + 1e-3 * apart_mda, snr[some])


def varied_matter(rng, negative):
    count = int(np.exp(rng.uniform(np.log(300), np.log(5000))))
    return organic_matter(rng, count, negative, rng.uniform(350, 550), rng.uniform(60, 140))


def matter_with_rival(seed, bent=False):
    rng, negative = np.random.default_rng([4, seed]), bool(seed % 2)
    ions = with_rival(varied_matter(rng, negative), rng)
    return measured(ions, rng, negative, 1e6, rng.choice([0.03, 0.1, 0.3]), bent=bent)


def lipid_case(seed):
    """A few short series among other ions, with poor peaks, and a list of 3 to 25 of their ions."""
    rng = np.random.default_rng([5, seed])
    step, series = rng.choice([1, 2]) * (12 + 2 * H), []
    for _ in range(rng.choice([3, 10, 40])):
        chain = rng.integers(200, 800) * 1.0007 + rng.normal(0, 0.04) + step * np.arange(7)
        chain = chain[: rng.integers(2, 8)]
        series += [chain, chain[rng.random(chain.size) < 0.5] - 2 * H]
    mz = np.concatenate(series)
    lipids = Ions(mz, np.exp(rng.uniform(3, 7, mz.size)))
    ions = lipids + unrelated(rng, rng.choice([20, 300]))
    known = rng.permutation(mz[np.argsort(-lipids.snr)[:40]])[: rng.choice([3, 8, 25])]
    error, scatter = law_error(rng, ions.mz, rng.uniform(3, 12)), rng.choice([0.1, 0.4, 1.0])
    return "lipids", PeakCase.of(ions, error, rng, False, 2e5, scatter), listed(known, 1)


RIVALS = (
    "cho, another class",
    "petroleum, another class",
    "series, another class",
    "cho, a rival",
    "petroleum, a rival",
    "series, a rival",
)
OTHER_CLASSES = (SH4_FOR_C3, 2 * SH4_FOR_C3, -0.002405, -0.002193, NITROGEN - 12 - 2 * H)


def rival_case(seed):
    """Return the kind, a spectrum, and a list that another class of its ions imitates.

    Half of the instruments follow the law, and half are `bent`.
    """
    rng, kind = np.random.default_rng([2, seed]), RIVALS[seed % len(RIVALS)]
    negative, given = bool(rng.integers(2)), kind.split(",")[0]
    organic = given == "cho" or (kind == "petroleum, another class" and rng.random() < 0.4)
    if kind == "cho, another class" and rng.random() < 0.3:
        ions, organic = varied_oil(rng, negative, USUAL + UNUSUAL)[0], False
    elif organic:
        ions = varied_matter(rng, negative)
        if kind == "cho, another class":
            other = rng.choice([*OTHER_CLASSES, rng.choice([-1, 1]) * rng.uniform(1e-3, 3.4e-3)])
            ions = Ions(ions.mz + other, ions.snr)
    elif kind == "series, another class" and rng.random() < 0.3:  # series with many gaps
        ions = mixture(rng, int(rng.integers(500, 4000)), 200, 900)
        given = series_of(str(rng.choice(USUAL)), negative, rng.choice([0, 2]))
    elif kind == "petroleum, another class":
        ions = varied_oil(rng, negative, UNUSUAL)[0]
    else:
        absent = str(rng.choice(USUAL))
        ions, shares, even = varied_oil(rng, negative, [c for c in USUAL if c != absent])
        if given == "series":
            name = absent if "another" in kind else max(shares, key=shares.get)
            given = series_of(name, negative, even)
    if "rival" in kind:
        ions = with_rival(ions, rng)
    scatter = rng.choice([0.03, 0.1, 0.3] if organic else [OIL_SCATTER_PPM, 0.03, 0.1])
    power = rng.uniform(8e5, 1.4e6)
    return kind, measured(ions, rng, negative, power, scatter, bent=rng.random() < 0.5), given
