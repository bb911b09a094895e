"""What the fitted peaks leave of the spectrum, under the window that shows a further one best."""

import math

import numpy as np
from scipy import fft

from ..fourier.local import around, ranges, vertex_at
from ..fourier.noise import Noise
from ..fourier.reweight import times
from ..fourier.turns import unit_phasors
from ..numerics.blocks import in_blocks
from . import taper
from .fit import Model, Peaks

MOST_MATCHED = 6.0  # e-foldings; a steeper window could not be undone in single precision
REACHES = (32, 64, taper.REACH_POINTS)  # points; a weak peak is subtracted over fewer
NEAR_POINTS = 12  # on each side of a peak, within which a misfit is its own
TIMES = np.arange(1, NEAR_POINTS) / NEAR_POINTS  # at which so many points give the signal


class Residual:
    """It lives for one search, and follows the peaks that it is shown."""

    def __init__(self, model: Model, decay: float) -> None:
        self.decay = round(2 * min(decay, MOST_MATCHED)) / 2
        self.shape = taper.tapered_shape(self.decay)
        self.noise_gain = float(taper.norms(np.array([self.decay]))[0])
        self.values = times(model.bare, lambda t: taper.weight(t) * np.exp(-self.decay * t))
        self._model, self._taken = model, Peaks.empty()

    def follow(self, peaks: Peaks) -> None:
        """Leave these peaks out, and no others. One whose position is the same has not changed."""
        if peaks is self._taken:
            return
        _, old, new = np.intersect1d(self._taken.position, peaks.position, False, True)
        gone, come = (
            table[np.delete(np.arange(len(table)), same)]
            for table, same in ((self._taken, old), (peaks, new))
        )
        both, sign = Peaks.joined([gone, come]), np.r_[np.ones(len(gone)), -np.ones(len(come))]
        amplitude = sign * both.amplitude * self._model.phasors(both)
        centre, kind = (
            np.rint(both.position).astype(np.intp),
            np.searchsorted(REACHES[:-1], both.reach),
        )
        for number, reach in enumerate(REACHES):
            rows = np.flatnonzero(kind == number)
            aside = both.position[rows] - centre[rows]
            added = self.shape.spectra(amplitude[rows], both.decay[rows], aside, reach)
            points = centre[rows, None] + np.arange(-reach, reach + 1)
            np.add.at(self.values, points.clip(0, self.values.size - 1).ravel(), added.ravel())
        self._taken = peaks

    def points_above(self, snr: float, noise: Noise, start: int) -> np.ndarray:
        """Where the magnitude is `snr` times the noise. `noise` is that without a window."""

        def above(a: int, b: int) -> np.ndarray:
            floor = snr * self.noise_gain * noise.least(a, b)
            return np.flatnonzero(abs(self.values[a:b]) > floor) + a

        return np.concatenate(in_blocks(above, start, self.values.size - 2))

    def maxima(self, points: np.ndarray, model: Model) -> tuple[np.ndarray, ...]:
        """The position, the height and the phase error of those `points` that are maxima.

        That is in absorption if the model has a function, or else in magnitude.
        """
        three = points[:, None] + np.arange(-1, 2)
        values, error = self.values[three], model.error.at(points)
        turned = values * unit_phasors(-model.turns(three) - error[:, None])
        level = turned.real if model.function else abs(values)
        top = (level[:, 1] >= level[:, 0]) & (level[:, 1] > level[:, 2])
        shift, height = vertex_at(level[top], np.ones(top.sum(), np.intp))
        if model.function:
            return points[top] + shift, height, error[top]
        per_point = np.angle(values[top, 2] * values[top, 0].conj()) / 2
        return (
            points[top] + shift,
            height,
            (np.angle(values[top, 1]) + shift * per_point) / math.tau,
        )

    def lobes(self, apart: np.ndarray) -> np.ndarray:
        """The most of a peak's height that it reaches so many points away."""
        return (apart < taper.REACH_POINTS) * np.minimum(1, (2 + self.decay) / apart.clip(1))

    def amplitudes(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The most that the signal in each range of points can reach at any time."""
        first, last = (np.rint(end).astype(np.intp) for end in (low, high))
        which, points = ranges(first, last - first + 1)
        return np.bincount(which, abs(self.values.take(points, mode="clip")), low.size) / 2

    def band(self, centre: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the signal that is left within `reach` of each centre, brought to 0 Hz."""
        time = np.arange(1, reach) / reach
        rows = fft.ifftshift(around(self.values, centre, reach)[:, :-1], axes=1)
        return time, fft.ifft(rows)[:, 1:reach] * (reach * np.exp(self.decay * time))

    def signals(self, at: Peaks, *kept: Peaks) -> np.ndarray:
        """What is left around each of `at`, at TIMES, with its frequency brought to 0.

        The `kept` peaks, one of each table for each of `at`, are put back in.
        """
        centre = np.rint(at.position).astype(np.intp)
        left = self.band(centre, NEAR_POINTS)[1]
        for peaks in kept:
            rate = 1j * np.pi * (peaks.position - centre) - peaks.decay
            start = peaks.amplitude * self._model.phasors(peaks)
            left += start[:, None] * np.exp(np.outer(rate, TIMES))
        return left * unit_phasors(np.outer(centre - at.position, TIMES) / 2)

    def left_by(self, peaks: Peaks) -> np.ndarray:
        """The root of the energy that is left around each peak, beyond the noise."""
        excess = abs(self.signals(peaks)) ** 2 - 2 * NEAR_POINTS * peaks.noise[:, None] ** 2
        return np.sqrt((excess.sum(axis=1) / NEAR_POINTS).clip(0))
