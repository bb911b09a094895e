"""Each scan's own frequency shift, so that an ion has one m/z across a run."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..acquisition import Acquisition
from ..fourier.local import nearest
from ..masses.pairs import Ions
from ..masses.recalibrate import Recalibration, rms
from .alignment import AGREEING_BINS, LARGEST_SHIFT_HZ, MOST_KNOWN, Aligner

SOURCES = ("", "calibrants", "common ions")
SHIFT = np.dtype([("hz", "f8"), ("source", "u1")])  # an index into SOURCES
MISFIT_PPM = 0.05  # of a true peak in one scan, beyond its noise
AGREEING_SIGMAS = 3.0
LOCK_SHARE = 0.3  # of a lone calibrant's height; no other peak near it may be as tall


@dataclass(frozen=True)
class _Marks:
    """Frequencies at which ions stand in a scan that has no shift."""

    hz: np.ndarray  # rising
    sigma_ppm: np.ndarray

    def shift(self, ions: Ions, guess_hz: float, tolerance_hz: float) -> tuple[float, float] | None:
        """The mean distance of the ions that are near `guess_hz` above a mark, and its error."""
        if not self.hz.size:
            return None
        mark = nearest(self.hz, ions.hz - guess_hz)
        apart = ions.hz - self.hz[mark]
        if not (near := abs(apart - guess_hz) < tolerance_hz).any():
            return None
        variance = ions.sigma_ppm**2 + self.sigma_ppm[mark] ** 2 + MISFIT_PPM**2
        weight = 1 / (variance * (1e-6 * ions.hz) ** 2)[near]
        return float(np.average(apart[near], weights=weight)), float(weight.sum() ** -0.5)


def scan_shifts(
    scans: Iterable[np.ndarray], mean: np.ndarray, found: Recalibration, acquisition: Acquisition
) -> np.ndarray:
    """From the peak tables of the scans and of their mean, each scan's SHIFT against the mean."""
    duration_s, run = acquisition.duration_s, Ions.of(mean)[:MOST_KNOWN]
    run = run[np.argsort(run.hz)]
    common, calibrants = _Marks(run.hz, run.sigma_ppm), _calibrant_marks(found, acquisition)
    by_run = Aligner(duration_s, run.hz, run.height)
    by_calibrants = Aligner(duration_s, calibrants.hz, np.ones(calibrants.hz.size))
    tolerance_hz, rows = AGREEING_BINS / duration_s, []
    for peaks in scans:
        ions = Ions.of(peaks)
        guess = by_calibrants.compare(ions.hz, ions.height)
        if guess is None:
            guess = by_run.compare(ions.hz, ions.height)
        if guess is None:
            guess = _lock_shift(ions, calibrants)
        if guess is None:
            rows.append((0.0, 0))
            continue
        exact, usual = (marks.shift(ions, guess, tolerance_hz) for marks in (calibrants, common))
        if exact and usual and abs(exact[0] - usual[0]) < AGREEING_SIGMAS * exact[1]:
            both = np.average([exact[0], usual[0]], weights=[usual[1] ** 2, exact[1] ** 2])
            rows.append((float(both), 1))
        else:
            rows.append((exact[0], 1) if exact else (usual[0] if usual else guess, 2))
    return np.array(rows, SHIFT)


def _calibrant_marks(found: Recalibration, acquisition: Acquisition) -> _Marks:
    if found.matched is None or not found.holds:
        return _Marks(np.zeros(0), np.zeros(0))
    used = found.matched[found.matched["used"]][::-1]
    hz = (found.scale or acquisition.calibration).frequency_hz(used["reference_mz"])
    return _Marks(hz, np.full(hz.size, rms(used["after_ppm"])))


def _lock_shift(ions: Ions, calibrants: _Marks) -> float | None:
    """The shift by one calibrant alone, if no other peak could be taken for it."""
    if not calibrants.hz.size:
        return None
    apart = ions.hz - calibrants.hz[nearest(calibrants.hz, ions.hz)]
    near = np.flatnonzero(abs(apart) < LARGEST_SHIFT_HZ)
    if not near.size or (ions.height[near[1:]] > LOCK_SHARE * ions.height[near[0]]).any():
        return None
    return float(apart[near[0]])
