"""The two figures that a run has only against other runs. None if they share too little."""

from collections.abc import Sequence

import numpy as np

from ..output.vitals import REFERENCE_MZ

SAME_ION_PPM = 12.0  # a larger shift is not followed: other ions would be taken for the same
AGREEING_PPM = 1.0  # ions that are the same have moved alike to within this
FEWEST_IONS = 4  # so many hardly ever agree by chance
AGREEING_SHARE = 0.6  # of the ions that have a partner
MANY_RUNS = 4  # among the ions of so many, a single partner may be there by chance
FEWEST_PHASES = 3  # points of the grid


def mass_shift_ppm(mz: np.ndarray, others: Sequence[np.ndarray]) -> float | None:
    """How far the ions that other runs also have are from their usual m/z."""
    if not others:
        return None
    known = np.sort(np.concatenate(others))
    first, end = (np.searchsorted(known, mz * (1 + s * 1e-6 * SAME_ION_PPM)) for s in (-1, 1))
    seen = end - first >= (2 if len(others) >= MANY_RUNS else 1)
    if seen.sum() < FEWEST_IONS:
        return None
    usual = (known[(first + end - 1)[seen] // 2] + known[(first + end)[seen] // 2]) / 2
    shifts = 1e6 * (mz[seen] / usual - 1)
    # The magnet moves all ions by the same ppm, and space charge by the same hertz.
    fits = [_agreement(shifts, shape) for shape in (np.ones(usual.size), usual / REFERENCE_MZ)]
    agreeing, shift = max(fits, key=lambda fit: fit[0])
    return shift if agreeing >= max(FEWEST_IONS, AGREEING_SHARE * shifts.size) else None


def _agreement(shifts: np.ndarray, shape: np.ndarray) -> tuple[int, float]:
    """How many shifts follow the shape, and the size of that shape."""
    size = float(np.median(shifts / shape))
    return int(np.count_nonzero(abs(shifts - size * shape) <= AGREEING_PPM)), size


def phase_drift_deg(turns: np.ndarray, others: Sequence[np.ndarray]) -> float | None:
    """The RMS distance from the mean of other runs' phases, where both are known."""
    if not others:
        return None
    usual = np.nansum(np.exp(2j * np.pi * np.array(others)), axis=0)
    shared = np.isfinite(turns) & (usual != 0)
    if shared.sum() < FEWEST_PHASES:
        return None
    apart = np.angle(np.exp(2j * np.pi * turns[shared]) / usual[shared], deg=True)
    return float(np.sqrt(np.mean(apart**2)))
