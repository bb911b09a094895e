"""The steps of one transient, in order.

1. `correct_transient`   notice clipping; take out bursts, spikes and the shared drift  transient/
2. `detect_peaks`        find the lines, their phases and any protein      peaks/, proteins/
3. `find_phase`          check a stored phase function, or search for one               phasing/
4. `make_spectrum`       fit the peaks; the profile, the peak list and the gains        spectrum/
5. `calibrate`           internal calibration                                           masses/

`process_transient` does the first four. A caller that has its own way to the function, such as a
series, a 2D run or an operator at the page, takes `analyse` and `read_phases`, and then step 4.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .acquisition import Acquisition, Calibration
from .detection import Detection, detect_peaks
from .masses.library import Calibrants
from .masses.recalibrate import Recalibration, recalibrate
from .masses.scale import on_scale
from .peaks.picking import pick_lines
from .peaks.pickup import find_pickup
from .phasing.decide import Candidate, Decision
from .phasing.find import expected_function, find_phase, slope_of
from .phasing.function import PhaseFunction
from .phasing.selection import read_phases
from .settings import Settings
from .spectrum.make import Spectrum, Taker, list_peaks, make_spectrum, take_nothing
from .transient.demodulation import Signal, demodulate
from .transient.interference import NO_INTERFERENCE, Interference, remove_interference
from .transient.measure import shared_envelope

__all__ = [
    "analyse",
    "calibrate",
    "correct_transient",
    "list_peaks",
    "make_spectrum",
    "process_transient",
    "read_phases",
    "warm_up",
]


def process_transient(
    transient: np.ndarray,
    acquisition: Acquisition,
    settings: Settings,
    candidates: Sequence[Candidate] = (),
    take: Taker = take_nothing,
    clipped: bool = False,
    removed: Interference = NO_INTERFERENCE,
) -> tuple[Spectrum, Decision]:
    """Return the spectrum of a transient, in counts, and how its phase function was decided.

    `candidates` are stored functions, the most trusted first. The last two are as for `analyse`.
    """
    expected = expected_function(acquisition, settings, candidates)
    detected = analyse(transient, acquisition, settings, expected, clipped, removed)
    decision, detected = find_phase(detected, settings, candidates)
    return make_spectrum(detected, decision.function, settings, take=take), decision


def analyse(
    transient: np.ndarray,
    acquisition: Acquisition,
    settings: Settings,
    expected: PhaseFunction | None = None,
    clipped: bool = False,
    removed: Interference = NO_INTERFERENCE,
) -> Detection:
    """Steps 1 and 2: all that is known of a transient before its phase function is.

    The `expected` function gives the excitation-to-detection delay, which a protein needs. A mean
    no longer shows that its transients were clipped, or what was `removed` from them, so its
    maker must say so.
    """
    signal = correct_transient(transient, acquisition, settings, clipped, removed)
    return detect_peaks(signal, slope_of(expected))


def correct_transient(
    transient: np.ndarray,
    acquisition: Acquisition,
    settings: Settings,
    clipped: bool = False,
    removed: Interference = NO_INTERFERENCE,
) -> Signal:
    """Step 1: take out interference, transform, and take out the shared drift and sidebands."""
    transient, found = remove_interference(transient)
    signal = Signal.of(transient, acquisition, clipped or found.clipped)
    signal = replace(signal, interference=removed + found)
    envelope = shared_envelope(transient, signal.spectrum, acquisition)
    if not (settings.drift_correction and envelope and envelope.is_removable):
        return replace(signal, envelope=envelope)
    lines, _ = pick_lines(signal.spectrum, acquisition)
    return demodulate(signal, envelope, find_pickup(signal.spectrum, lines, acquisition, envelope))


def calibrate(
    spectrum: Spectrum,
    acquisition: Acquisition,
    settings: Settings,
    calibrants: Calibrants,
    by_abundance: bool = True,
) -> tuple[Spectrum, Acquisition, Recalibration]:
    """Step 5. The spectrum and the acquisition come back on the m/z scale that was found."""
    found = recalibrate(
        spectrum.peaks, acquisition, calibrants, settings.calibration_ppm, by_abundance
    )
    if not found.scale:
        return spectrum, acquisition, found
    peaks = on_scale(spectrum.peaks, found.scale)
    return replace(spectrum, peaks=peaks), replace(acquisition, calibration=found.scale), found


def warm_up() -> None:
    """Build the small tables that the first spectrum would otherwise wait for."""
    acquisition, settings = Acquisition(1e5, 4096, Calibration(1e8)), Settings()
    noise = np.random.default_rng(0).normal(0, 10, acquisition.samples)
    transient = noise + 100 * np.cos(np.arange(acquisition.samples))
    make_spectrum(analyse(transient, acquisition, settings), PhaseFunction((0, 0, 0)), settings)
