"""The isotopes of clusters that beat only once: absorption resolves them, and magnitude does not.

Such data hold little more than one number for each isotope, too few for the peak fit. But each
stands where the beat has the phase of the function. With the places known, and one decay for all,
the amplitudes follow by linear least squares. Units are those of ../peaks/lineshape.py.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..fourier.local import around, nearest
from ..fourier.turns import wrap
from ..peaks import taper
from ..peaks.fit import Model, Peaks
from ..peaks.scope import Scope
from ..peaks.seeds import spanned
from .clusters import Clusters

LATE = np.array([1, -4, 6, -4, 1], np.float32) / 16  # the kernel of sin⁴(πt/2), which hides a burst
LATE_NOISE = 0.52  # of that without a window
SPACING_SHARE = 0.25  # by which neighbouring isotopes may miss their spacing
SEEN_SNR = 3.0  # of the beat, at an isotope whose place it shows
FEWEST_ISOTOPES = 4  # in a row; fewer may be a single line and its lobes
STEEPEST_FLANK = 5.0  # from one isotope to the next, among those
DECAYS = np.arange(0, 4.6, 0.75)  # that are tried
DECAY_SPREAD = 1.0  # about the one that is expected, which decides if no burst was recorded
EXACT_SHARE = 0.03  # of the signal: the model is not held to be truer than this
COUPLED = taper.REACH_POINTS // 2  # isotopes on each side that can overlap


def fit_one_beat(model: Model, states: Clusters, scope: Scope) -> Peaks:
    """The isotopes of the charge `states` and of their adducts, under the model's function.

    Those on the flanks may be under the detection limit. They still have their part in the dip.
    """
    if not len(states):
        return Peaks.empty()
    position, spacing = _places(model, states, scope)
    position, spacing = (
        x[_in_runs(position, spacing, 1 + 0 * spacing)] for x in (position, spacing)
    )
    if not position.size:
        return Peaks.empty()
    tried = [_amplitudes(model, position, decay, scope) for decay in DECAYS]
    explained = np.array([energy for _, energy in tried])
    cost = (explained.max() - explained) / (1 + EXACT_SHARE**2 * explained.max())
    cost += ((DECAYS - model.decay.value.mean()) / DECAY_SPREAD) ** 2
    peaks = tried[int(cost.argmin())][0]
    peaks, spacing = peaks[tall := peaks.evidence > SEEN_SNR], spacing[tall]
    sigma = spacing / (2 * np.pi * peaks.evidence)
    peaks = replace(peaks, position_sigma=sigma, own_position_sigma=sigma)
    return peaks[_in_runs(peaks.position, spacing, peaks.amplitude)]


def _places(model: Model, states: Clusters, scope: Scope) -> tuple[np.ndarray, np.ndarray]:
    """Where the late transient has the function's phase, and the spacing that is expected there."""
    points = np.unique(spanned(*states.with_adducts).clip(scope.start, model.bare.size - 2))
    near, spacing = around(model.bare, points, 3), states.spacing[nearest(states.position, points)]
    late = np.stack([near[:, 1:-1] @ LATE, near[:, 2:] @ LATE])
    here, above = np.angle(late) / (2 * np.pi) - model.turns(points + np.array([[0], [1]]))
    fall = 1 / spacing + wrap(here - above - 1 / spacing)
    found = (here % 1 < fall) & (abs(fall * spacing - 1) < SPACING_SHARE)
    found &= abs(late[0]) > SEEN_SNR * LATE_NOISE * scope.noise.at(points)
    return (points + here % 1 / fall)[found], spacing[found]


def _in_runs(position: np.ndarray, spacing: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    follows = abs(np.diff(position, prepend=-np.inf) / spacing - 1) < SPACING_SHARE
    follows &= abs(np.diff(np.log(amplitude), prepend=0)) < np.log(STEEPEST_FLANK)
    run = np.cumsum(~follows)
    return np.bincount(run)[run] >= FEWEST_ISOTOPES


def _amplitudes(
    model: Model, position: np.ndarray, decay: float, scope: Scope
) -> tuple[Peaks, float]:
    """Also return the χ² that they explain."""
    same, noise = np.ones(position.size), scope.noise.at(position)
    peaks = Peaks.guessed(position, same, 0 * same, decay * same, noise)
    shape, phasors = taper.tapered_shape(), model.phasors(peaks)
    centre, rows = np.rint(position).astype(np.intp), np.arange(position.size)
    seen = (shape.signals(peaks.decay, centre - position) * shape.read(model.bare, centre)).sum(1)
    seen, bands = (seen * phasors.conj()).real, np.zeros((min(COUPLED, rows.size), rows.size))
    for step, band in enumerate(bands):
        own = rows[: rows.size - step]
        own = own[position[own + step] - position[own] < taper.REACH_POINTS]
        band[own] = model.overlaps(peaks, phasors, own, own + step)[0].real
    bands[0] *= 1.001  # isotopes that are barely resolved hardly fix their difference
    amplitude = linalg.solveh_banded(bands, seen, lower=True)
    return (
        replace(
            peaks,
            amplitude=amplitude,
            evidence=amplitude * np.sqrt(bands[0]) / noise,
            own_position=position,
            error_sigma=same / 4,  # their phase is the function's, and says nothing
            own_decay=peaks.decay,
            decay_sigma=same * np.diff(DECAYS[:2]) / 2,
        ),
        float(amplitude @ (seen / noise**2)),
    )
