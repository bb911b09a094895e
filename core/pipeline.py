"""One transient, from its samples to its spectrum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .acquisition import Acquisition, Calibration
from .lines.signal import steadied
from .lines.survey import survey
from .masses.library import Calibrants
from .masses.recalibrate import Recalibration, recalibrate
from .masses.scale import on_scale
from .phasing.decide import Candidate, Decision
from .phasing.examine import examine, expected_function, slope_of
from .phasing.function import PhaseFunction
from .settings import Settings
from .spectrum.auto import may_be_sharp
from .spectrum.render import Spectrum, Taker, render, take_nothing


def process_transient(
    transient: np.ndarray,
    acquisition: Acquisition,
    settings: Settings,
    candidates: Sequence[Candidate] = (),
    take: Taker = take_nothing,
) -> tuple[Spectrum, Decision]:
    """One transform serves all stages: a drift and a sharp window are applied to its spectrum."""
    expected = expected_function(acquisition, settings, candidates)
    correct, sharp = settings.drift_correction, may_be_sharp(settings)
    signal = steadied(transient, acquisition, correct, sharp)  # the shared envelope
    seen = survey(signal, slope_of(expected))  # what oscillates, and its phase
    decision, seen = examine(seen, settings, candidates)  # a stored function, a new one, or none
    spectrum = render(seen, decision.function, settings, take=take)  # baseline, peak list and gains
    return spectrum, decision


def calibrate(
    spectrum: Spectrum,
    acquisition: Acquisition,
    settings: Settings,
    calibrants: Calibrants,
    by_abundance: bool = True,
) -> tuple[Spectrum, Acquisition, Recalibration]:
    """The last stage. The spectrum and the acquisition come back on the scale that was found."""
    found = recalibrate(
        spectrum.peaks, acquisition, calibrants, settings.calibration_ppm, by_abundance
    )
    if not found.scale:
        return spectrum, acquisition, found
    peaks = on_scale(spectrum.peaks, found.scale)
    return replace(spectrum, peaks=peaks), replace(acquisition, calibration=found.scale), found


def warm_up() -> None:
    """Build the small tables that the first spectrum would otherwise wait for."""
    acquisition = Acquisition(1e5, 4096, Calibration(1e8))
    noise = np.random.default_rng(0).normal(0, 10, acquisition.samples)
    transient = noise + 100 * np.cos(np.arange(acquisition.samples))
    render(survey(steadied(transient, acquisition)), PhaseFunction((0, 0, 0)), Settings())
