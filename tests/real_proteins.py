"""The real proteins, cut short, and what is measured on them with plain transforms."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import fft, signal

from icrphase.core.bruker.folder import open_source
from icrphase.core.fourier.turns import wrap
from icrphase.core.phasing.function import PhaseFunction
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from icrphase.core.spectrum.make import Spectrum
from tests.world import SHARED

CUTS = (1, 2, 4, 8, 16)
# Hemoglobin's is from a plain search on the phases of its sine-bell peaks. Myoglobin's true one is
# not known: this fits its fragments of m/z 5,200 to 7,700.
FUNCTIONS = {"hemoglobin": (0.44, 604.3, 1185.0), "myoglobin": (0.888, 115.226, 25.952)}
SINE_POWER = {"hemoglobin": 1, "myoglobin": 2}  # of the window that the method names
ISOTOPES = {"hemoglobin": (15_130, 760, 1200), "myoglobin": (16_950, 16_900, 17_000)}  # Da, m/z


@dataclass(frozen=True)
class Outcome:
    spectrum: Spectrum
    error_deg: (
        float | None
    )  # from the function above, at the protein, by height; None for magnitude
    width_ratio: float  # of a magnitude spectrum's tallest peaks, to the vendor's
    valley: float  # the median between an absorption spectrum's isotopes; NaN if there are none

    def lists(self, mz):
        ions = self.spectrum.peaks[self.spectrum.peaks["flag"] == 0]
        return bool(abs(ions["mz"] / mz - 1).min() < 3e-5)


def cut_short(name, cut):
    source = open_source(SHARED / f"data/{name}.d")
    samples = source.acquisition.samples // cut
    return source.read()[:samples], replace(source.acquisition, samples=samples)


@cache
def whole_function(name):
    """The function of the whole transient, or else the one above."""
    found = process_transient(*cut_short(name, 1), Settings())[1].function
    return found.coefficients if found else FUNCTIONS[name]


def outcome(name, cut, given):
    transient, acquisition = cut_short(name, cut)
    settings = Settings(window="auto", phase=whole_function(name) if given else None)
    spectrum, decision = process_transient(transient, acquisition, settings)
    if not decision.function:
        return Outcome(spectrum, None, _width_ratio(spectrum.values, transient, name), np.nan)
    ions, (_, low, high) = spectrum.peaks[spectrum.peaks["flag"] == 0], ISOTOPES[name]
    ions = ions[(ions["mz"] > low) & (ions["mz"] < high)]
    u = ions["frequency_hz"] / acquisition.bandwidth_hz
    apart = wrap(decision.function.turns(u) - PhaseFunction(FUNCTIONS[name]).turns(u))
    error_deg = 360 * float(np.sqrt(np.average(apart**2, weights=ions["intensity"].clip(0))))
    return Outcome(spectrum, error_deg, np.nan, _valley(spectrum.values, acquisition, name))


def _width_ratio(values, transient, name):
    bell = np.sin(np.pi * np.arange(transient.size) / transient.size) ** SINE_POWER[name]
    theirs = abs(fft.rfft((transient - transient.mean()) * bell, 2 * (values.size - 1)))
    ours = signal.find_peaks(values)[0]
    ours = ours[np.argsort(-values[ours] * (ours > values.size // 4))[:50]]
    tops = signal.find_peaks(theirs)[0]
    tops = tops[abs(tops - ours[:, None]).argmin(axis=1)]
    return float(
        np.median(signal.peak_widths(values, ours)[0] / signal.peak_widths(theirs, tops)[0])
    )


def _valley(values, acquisition, name):
    mass, *mz = ISOTOPES[name]
    high, low = acquisition.calibration.frequency_hz(np.array(mz)) / acquisition.bandwidth_hz
    first, part = int(low * values.size), values[int(low * values.size) : int(high * values.size)]
    tops = signal.find_peaks(part, 0.15 * part.max())[0]
    pairs = np.flatnonzero(np.diff(tops) < 1.5 * (first + tops[1:]) / mass)
    valleys = [part[tops[n] : tops[n + 1]].min() / part[tops[n : n + 2]].min() for n in pairs]
    return float(np.median(valleys)) if valleys else np.nan
