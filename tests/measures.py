"""Figures that both the tests and the validation program take, always against the truth."""

import numpy as np
from scipy import signal

from icrphase.core.detection import detect_peaks
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.spectrum.make import make_spectrum
from icrphase.core.transient.demodulation import Signal
from tests.cases import make, scattered

# Qi and co-workers (2012), Table S2: CnHm, and the two ions with C3 exchanged for SH4.
TRIPLET_FORMULAS = ((51, 68), (53, 64), (54, 72), (56, 68), (57, 76))
SH4_FOR_C3 = 31.97207117 + 4 * 1.00782503 - 36
TWELVE_TESLA = Instrument(
    tesla=12.0, bandwidth_hz=937_500.0, samples=1 << 22, sweep_low_hz=92_000.0, step_s=5e-6
)


def ppm_errors(listed_mz, true_mz):
    """For each true ion, the error of the nearest listed peak."""
    listed_mz = np.sort(listed_mz)
    nearest = listed_mz[np.searchsorted((listed_mz[1:] + listed_mz[:-1]) / 2, true_mz)]
    return 1e6 * (nearest / true_mz - 1)


def run(case, **settings):
    spectrum, decision = process_transient(case.transient, case.acquisition, Settings(**settings))
    assert decision.function, decision.reason
    return spectrum


def gains(decay, window="none"):
    instrument = Instrument(samples=1 << 20, delay_s=0.001, step_s=3e-6)
    case = make(instrument, scattered(instrument, 60), decay=decay, noise=0.2)
    return run(case, window=window, baseline=False).gains


def crude_oil(seed=0):
    """Table S2's triplets among 1,500 other ions, at 12 T with 4M samples."""
    rng = np.random.default_rng(seed)
    first = np.array([12 * c + 1.00782503 * h - 0.00054858 for c, h in TRIPLET_FORMULAS])
    triplets = (first[:, None] + SH4_FOR_C3 * np.arange(3)).ravel()
    others = samples.mixture(rng, 1520, 250, 1000)
    clear = np.flatnonzero(abs(others.mz[:, None] - triplets).min(axis=1) > 0.02)[:1500]
    ions = samples.Ions(others.mz[clear], others.snr[clear])
    ions += samples.Ions(triplets, np.tile([100.0, 160.0, 50.0], len(first)))
    case = make(TWELVE_TESLA, ions, seed, decay=1.5, harmonics=(0.01, 0.03))
    peaks = run(case).peaks
    peaks = peaks[peaks["flag"] == 0]
    acquisition = case.acquisition
    detected = detect_peaks(Signal.of(case.transient, acquisition))
    magnitude = make_spectrum(detected, None, Settings())
    own = abs(ppm_errors(ions.mz, peaks["mz"]))
    strong = ions.mz[ions.snr > 60]
    return case, {
        "triplet_ppm": abs(ppm_errors(peaks["mz"], triplets)).max(),
        "within_0.08_ppm": np.mean(own[peaks["snr"] > 20] < 0.08),
        "false": np.mean(own > 1),
        "found": np.mean(abs(ppm_errors(peaks["mz"], ions.mz)) < 1),
        "absorption_rms_ppm": np.sqrt(np.mean(ppm_errors(peaks["mz"], strong) ** 2)),
        "magnitude_rms_ppm": np.sqrt(
            np.mean(ppm_errors(magnitude_apexes(case, magnitude, strong), strong) ** 2)
        ),
    }


def magnitude_apexes(case, magnitude, true_mz):
    """The parabola's vertex at the tallest of the three points nearest to each ion."""
    instrument, values = case.instrument, magnitude.values.astype(float)
    point_hz = instrument.bandwidth_hz / (values.size - 1)
    near = np.rint(instrument.frequency_hz(true_mz) / point_hz).astype(int)[:, None] + [-1, 0, 1]
    top = near[np.arange(len(near)), values[near].argmax(axis=1)]
    left, middle, right = values[top - 1], values[top], values[top + 1]
    shift = np.clip(0.5 * (left - right) / (left - 2 * middle + right), -1, 1)
    return case.acquisition.calibration.mz((top + shift) * point_hz)


def vendors_peaks(case):
    """The maxima of the sine-bell magnitude spectrum, above six times its noise."""
    size, bandwidth_hz = case.transient.size, case.instrument.bandwidth_hz
    bell = np.sin(np.pi * np.arange(size) / size)
    level = abs(np.fft.rfft((case.transient - case.transient.mean()) * bell, 2 * size))
    top = signal.find_peaks(level, 6 * np.median(level) / 1.177)[0]
    left, middle, right = level[top - 1], level[top], level[top + 1]
    peaks = np.zeros(top.size, [("frequency_hz", float), ("flag", int)])
    peaks["frequency_hz"] = top + 0.5 * (left - right) / (left - 2 * middle + right)
    peaks["frequency_hz"] *= bandwidth_hz / size
    return peaks


def dip(spectrum, low, high):
    """The median between the peaks of an isotope cluster, as a share of its tallest."""
    inside = spectrum.intensity[(spectrum.mz > low) & (spectrum.mz < high)]
    return float(np.median(inside) / inside.max())
