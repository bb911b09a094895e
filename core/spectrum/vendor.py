"""The spectrum that the operator already has: the raw magnitude under a full sine bell."""

from functools import cache

import numpy as np

from ..fourier.windows import HALF_HANN, SINE_BELL, shape
from ..transient.demodulation import Signal
from .shapes import Shapes, width_at_half_height

REACH = 80  # points on each side that are read
STEP = 0.25
OFFSETS = np.arange(-48, 48 + STEP, STEP)  # wide enough for a peak that has drifted by 20 turns
APEX_POINTS = 4  # from the absorption peak, within which the apex is sought, besides any drift


@cache
def _rewindowing() -> np.ndarray:
    """The matrix that takes points of a half-Hann spectrum to the sine-bell one at OFFSETS."""
    x = np.linspace(0, 1, 6 * REACH)[:, None]
    have = shape(HALF_HANN, x) * np.exp(-1j * np.pi * x * np.arange(-REACH, REACH + 1))
    want = shape(SINE_BELL, x) * np.exp(-1j * np.pi * x * OFFSETS)
    normal = have.conj().T @ have + 1e-6 * np.eye(2 * REACH + 1)
    return np.linalg.solve(normal, have.conj().T @ want).astype(np.complex64)


def vendor_shapes(signal: Signal, points: np.ndarray) -> Shapes:
    """Measure the peaks near `points`. A width can be NaN."""
    level = abs(signal.raw_around(points, REACH) @ _rewindowing())
    drift_points = abs(signal.envelope.drift_cycles) if signal.envelope and signal.corrected else 0
    top = (level * (abs(OFFSETS) <= APEX_POINTS + drift_points)).argmax(axis=1)
    height = level[np.arange(points.size), top].astype(float)
    return Shapes(points + OFFSETS[top], height, STEP * width_at_half_height(level, top, height))
