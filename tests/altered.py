"""The real transients, cut short, buried in noise, or with one window of ions isolated.

The truth is the function of the whole transient, which check_xmass.py judges independently.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import fft

from icrphase.core.bruker.folder import open_source
from icrphase.core.fourier.turns import wrap
from icrphase.core.phasing.decide import Candidate
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from tests.world import SHARED

NAMES = ("histonepeptide_ms2_000002", "drifting-peptides")
CHANGES = (
    *(("cut", part) for part in (2, 4, 8, 16, 32)),
    *(("noise", times) for times in (2, 5, 10, 20, 40)),
    *(("isolated", (start, share)) for share in (0.1, 0.3) for start in (0.05, 0.35, 0.65)),
)


@cache
def whole(name):
    source = open_source(SHARED / f"data/{name}.d")
    spectrum, decision = process_transient(source.read(), source.acquisition, Settings())
    return source, decision.function, spectrum.peaks[spectrum.peaks["flag"] == 0]


def altered(name, kind, amount):
    """Return the transient, its acquisition, and the peaks of the whole that are still in it."""
    source, _, peaks = whole(name)
    transient, acquisition = source.read().astype(float), source.acquisition
    if kind == "cut":
        samples = transient.size // amount
        return transient[:samples], replace(acquisition, samples=samples), peaks
    spectrum = fft.rfft(transient)
    sigma = np.median(abs(spectrum[spectrum.size // 2 :])) / np.sqrt(np.log(2) * transient.size)
    noise = sigma * np.random.default_rng(0).standard_normal(transient.size)
    if kind == "noise":
        return transient + amount * noise, acquisition, peaks[peaks["snr"] > 5 * amount]
    # The window's edges are soft, since a sharp one would ring through the whole transient.
    low, high = np.quantile(peaks["frequency_hz"], [amount[0], sum(amount)])
    hz = np.linspace(0, acquisition.bandwidth_hz, spectrum.size)
    kept = np.clip(np.minimum(hz - low, high - hz) / 300 + 0.5, 0, 1)
    inside = (peaks["frequency_hz"] > low) & (peaks["frequency_hz"] < high)
    filled = kept * spectrum + np.sqrt(1 - kept**2) * fft.rfft(noise)
    return fft.irfft(filled), acquisition, peaks[inside]


def error_deg(name, change, stored):
    """None for magnitude, or else the RMS distance from the truth, weighted by height."""
    transient, acquisition, peaks = altered(name, *change)
    true = whole(name)[1]
    candidates = [Candidate(true)] * stored
    found = process_transient(transient.astype(np.int32), acquisition, Settings(), candidates)[1]
    if not found.function:
        return None
    u = peaks["frequency_hz"] / acquisition.bandwidth_hz
    apart = wrap(found.function.turns(u) - true.turns(u))
    return 360 * float(np.sqrt(np.average(apart**2, weights=peaks["intensity"])))
