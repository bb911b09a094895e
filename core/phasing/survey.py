"""From a transient to the peaks that testify about its phase."""

from dataclasses import dataclass

import numpy as np

from ..acquisition import Acquisition
from ..spectrum.noise import Noise
from ..spectrum.transform import transform
from ..spectrum.windows import HALF_HANN
from .detection import Lines, detect
from .harmonics import Kinship, find_kinship
from .symmetry import adjust_symmetry
from .witnesses import Witnesses, choose_witnesses, is_clipped

LARGEST_SKEW_TURNS = 20 / 360
LARGEST_DECAY = 6.0  # e-foldings; beyond this most of the transient is noise
SHORTEST_SAMPLES = 1 << 14


@dataclass(frozen=True)
class Survey:
    spectrum: np.ndarray  # complex, half-Hann, one zero fill
    noise: Noise
    lines: Lines
    kinship: Kinship
    peaks: Witnesses
    skew_turns: float
    clipped: bool

    @property
    def unrelated(self) -> Lines:
        return self.lines[self.kinship.parent < 0]


def survey(transient: np.ndarray, acquisition: Acquisition) -> Survey:
    return survey_spectrum(transform(transient, HALF_HANN), acquisition, is_clipped(transient))


def survey_spectrum(spectrum: np.ndarray, acquisition: Acquisition, clipped: bool) -> Survey:
    lines, noise = detect(spectrum, acquisition)
    lines, skew = adjust_symmetry(lines)
    kinship = find_kinship(lines, acquisition.harmonic)
    peaks = choose_witnesses(lines[kinship.parent < 0], acquisition.bandwidth_hz, clipped)
    return Survey(spectrum, noise, lines, kinship, peaks, skew, clipped)


def clearest(whole: Survey, transient: np.ndarray, acquisition: Acquisition) -> Survey:
    """If the ions drift far or die early, measure their phases on the transient's first part."""
    seen = whole
    while len(seen.peaks) and transient.size >= 4 * SHORTEST_SAMPLES:
        if (
            abs(seen.skew_turns) < LARGEST_SKEW_TURNS
            and np.median(seen.peaks.decay) < LARGEST_DECAY
        ):
            break
        transient = transient[: transient.size // 3 // 1024 * 1024]
        early = survey(transient, acquisition)
        if early.peaks.clusters < min(0.8 * seen.peaks.clusters, 60):
            break
        seen = early
    return seen
