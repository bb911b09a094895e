"""Bands of the spectrum in the time domain, each fitted as a sum of damped lines.

Time is a share of the transient, and frequencies are in cycles per transient from a band's middle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, ndimage

from ..fourier.local import around, vertex
from ..fourier.windows import HALF_HANN, shape
from ..numerics.averages import median
from .traces import LEVEL_SHARE, RAYLEIGH_MEDIAN

FITTED_SAMPLES, BAND_COUNTS = 8000, (16, 64)  # over all bands; the time that a fit takes sets them
LAST_TIME = 0.97  # later, the window has left too little to divide by
EARLIEST_TIME = -0.05  # the start rings into the time before it, where a divisor must go on
FIRST_SAMPLE, BLURRED_SAMPLES = 1, 3  # left out at the start, and before LAST_TIME
RINGING_TERMS = 3  # hold what a band's edges make of the abrupt start, for lines in it or outside
MOST_LINES = 32  # in a band: an oil has about as many at one nominal mass
LEAST_SAMPLES_PER_LINE = 4  # a line takes two of them
NEW_LINE_SIGMAS = 4.5  # noise reaches this in about one band of fifty
NEW_LINE_SHARE = 0.25  # of the tallest peak that is left, whose side lobes are lower
NEW_LINES_APART_CYCLES = 2.0  # nearer peaks of what is left may be the misfit of one line
DECAY_SPREAD = 0.5  # e-foldings, expected among the lines of a band, some of which are blends
LONGEST_STEP_CYCLES, LONGEST_STEP_DECAY = 0.3, 0.7  # over which a line is about linear in them
RIDGE = 1e-4  # of a line's information, which keeps lines that coincide apart in single precision
LEAST_MISFIT = 1e-3  # of a band's RMS; single precision and the band's edges allow no less


@dataclass(frozen=True)
class Bands:
    """Twice as much is kept as is fitted, so that a division moves no signal across an edge."""

    wide: np.ndarray  # band, time; over the transient and its zero fill, without the window
    reach: int  # points on each side that are fitted, and samples during the transient

    @classmethod
    def around(cls, spectrum: np.ndarray, points: np.ndarray, reach: int) -> "Bands":
        """`spectrum` is half-Hann, with one zero fill. The strongest of `points` come first."""
        rows = fft.ifftshift(around(spectrum, _middles(points, reach), 2 * reach)[:, :-1], axes=1)
        time = _wide_time(reach)
        window = np.where(time < LAST_TIME, shape(HALF_HANN, time.clip(0, 1)), np.inf)
        wide = fft.ifft(rows * _taper(2 * reach)) / window.astype(np.float32)
        return cls(wide / abs(wide).max(axis=1, keepdims=True), reach)

    @property
    def time(self) -> np.ndarray:
        return self._samples / self.reach

    @property
    def _samples(self) -> np.ndarray:
        return np.arange(FIRST_SAMPLE, int(LAST_TIME * self.reach) - BLURRED_SAMPLES + 1)

    def divided_by(self, divisor: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each band's signal at `time`."""
        factor = 1 / divisor(_wide_time(self.reach).clip(EARLIEST_TIME, LAST_TIME))
        spectra = fft.fft(self.wide * factor.astype(np.complex64), overwrite_x=True)
        narrow = np.hstack([spectra[:, : self.reach], spectra[:, -self.reach :]])
        return np.ascontiguousarray(fft.ifft(narrow * _taper(self.reach))[:, self._samples])


@dataclass(frozen=True)
class BandLines:
    """One row for each band. A row is filled from the left, and then has amplitudes of 0."""

    cycles: np.ndarray
    decay: np.ndarray  # e-foldings during the transient
    amplitude: np.ndarray  # complex

    @classmethod
    def none(cls, bands: int) -> "BandLines":
        return cls(np.zeros((bands, 0)), np.zeros((bands, 0)), np.zeros((bands, 0), np.complex64))

    def waves(self, time: np.ndarray) -> np.ndarray:
        """Band, line, time. Splitting the evenly spaced time in two saves most exponentials."""
        rate, width = (2j * np.pi * self.cycles - self.decay)[..., None], int(time.size**0.5)
        coarse = (
            np.exp(rate * time[::width]).astype(np.complex64) * (self.amplitude != 0)[..., None]
        )
        fine = np.exp(rate * (time[:width] - time[0])).astype(np.complex64)
        waves = coarse[..., None] * fine[..., None, :]
        return waves.reshape(*self.cycles.shape, coarse.shape[-1] * width)[..., : time.size]

    def residual(self, values: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lines' signal, and what it leaves of `values`."""
        model = (self.amplitude[:, None] @ self.waves(time))[:, 0]
        _clear_ringing(left := values - model)
        return model, left

    def with_peaks_of(
        self, left: np.ndarray, time: np.ndarray, least_share: float, decay: float
    ) -> "BandLines":
        """Add the peaks of what is `left`, down to a share of each band's tallest line."""
        size = fft.next_fast_len(3 * time.size)
        fading = np.exp(-decay * time).astype(np.float32)
        spectra = fft.fft(left * fading, size) / (fading**2).sum()
        level, cycles = abs(spectra), fft.fftfreq(size, time[1] - time[0])
        tallest = np.maximum(abs(self.amplitude).max(axis=1, initial=0), level.max(axis=1))
        floor = np.maximum(least_share * tallest, NEW_LINE_SHARE * level.max(axis=1))
        noise = NEW_LINE_SIGMAS * median(level[:, ::3]) / RAYLEIGH_MEDIAN
        floor = np.maximum(floor, noise * self.amplitude.any(axis=1))  # each band has one at least
        near = 2 * round(NEW_LINES_APART_CYCLES / cycles[1]) + 1
        is_top = level == ndimage.maximum_filter1d(level, near, mode="wrap")
        peaks = level * (is_top & (level > floor[:, None]))
        top = np.argsort(-peaks, axis=1)[:, :MOST_LINES]
        rows = np.arange(len(top))[:, None]
        shift = vertex(*(level[rows, (top + step) % size] for step in (-1, 0, 1)))[0]
        found = cycles[top] + shift * cycles[1]
        middle = np.average(time, weights=fading**2)
        turns = cycles[top] * time[0] + shift * cycles[1] * middle
        new = spectra[rows, top] * np.exp(-2j * np.pi * turns) * (peaks[rows, top] > 0)
        amplitude = np.hstack([self.amplitude, new.astype(np.complex64)])
        most = min(MOST_LINES, time.size // LEAST_SAMPLES_PER_LINE, (amplitude != 0).sum(1).max())
        kept = rows, np.argsort(amplitude == 0, axis=1, kind="stable")[:, :most]
        return BandLines(
            np.hstack([self.cycles, found])[kept],
            np.hstack([self.decay, np.full(found.shape, decay)])[kept],
            amplitude[kept],
        )


class Step:
    """A Gauss-Newton step for the lines of all bands, and for real terms that they share.

    Each column of `changes` is how a term alters the logarithm of the envelope. With its own lines
    eliminated, band k has the χ² of x·information[k]·x − 2·gradient[k]·x for a step x of the terms.
    """

    def __init__(
        self,
        values: np.ndarray,
        time: np.ndarray,
        lines: BandLines,
        decay: float,
        changes: np.ndarray,
    ) -> None:
        self._lines, count = lines, lines.cycles.shape[1]
        waves = lines.waves(time)
        model = (lines.amplitude[:, None] @ waves)[:, 0]
        self._middle = float(np.average(time, weights=(abs(model) ** 2).sum(axis=0) + 1e-30))
        rows = np.empty((len(values), 2 * count + changes.shape[1] + 1, time.size), np.complex64)
        own, shared = slice(2 * count), slice(2 * count, None)
        rows[:, :count], rows[:, -1] = waves, values - model
        np.multiply(waves, (time - self._middle).astype("f4"), out=rows[:, count : 2 * count])
        np.multiply(model[:, None], changes.T.astype(np.complex64), out=rows[:, 2 * count : -1])
        _clear_ringing(rows)
        products = rows.conj() @ rows.transpose(0, 2, 1)

        least = LEAST_MISFIT**2 * (abs(values) ** 2).mean(axis=1) + 1e-30
        variance = products[:, -1, -1].real / time.size + least
        stiffness = variance[:, None] / (DECAY_SPREAD**2 * abs(lines.amplitude) ** 2 + 1e-12)
        normal, crossed = products[:, own, own].copy(), products[:, own, shared].copy()
        diagonal = np.einsum("kii->ki", normal)
        diagonal += RIDGE * diagonal + 1e-6
        diagonal[:, count:] += stiffness
        crossed[:, count:, -1] += stiffness * (lines.decay - decay) * lines.amplitude
        self._solved = np.linalg.solve(normal, crossed)
        reduced = products[:, shared, shared] - crossed.conj().transpose(0, 2, 1) @ self._solved
        scale = 2 / variance[:, None, None]
        self.variance = variance
        self.information = scale * reduced.real[:, :-1, :-1].astype(float)
        self.gradient = (scale * reduced.real)[:, :-1, -1].astype(float)
        self.plain_information = (
            scale[:, 0] * np.einsum("kii->ki", products).real[:, 2 * count : -1]
        )

    def lines(self, step: np.ndarray) -> BandLines:
        """The lines that go with a `step` of the shared terms."""
        old = self._lines
        heights, slopes = np.split(self._solved @ np.r_[-step, 1], 2, axis=1)
        amplitude = old.amplitude + heights
        rate = slopes / (amplitude + 1e-30)
        cycles = (rate.imag / (2 * np.pi)).clip(-LONGEST_STEP_CYCLES, LONGEST_STEP_CYCLES)
        decay = (old.decay - rate.real.clip(-LONGEST_STEP_DECAY, LONGEST_STEP_DECAY)).clip(-1)
        amplitude *= np.exp(-self._middle * (2j * np.pi * cycles + old.decay - decay))
        return BandLines(old.cycles + cycles, decay, amplitude.astype("c8") * (old.amplitude != 0))


def _middles(points: np.ndarray, reach: int) -> np.ndarray:
    """Half are the strongest, and half are spread out, since a spectrum is less crowded elsewhere.

    Bands overlap only where they taper off, so that one can be held out of the fit of the others.
    """
    points = points[np.sort(np.unique(points // (2 * reach), return_index=True)[1])]
    order = np.argsort(points)
    overlap = np.diff(points[order]) < 2 * LEVEL_SHARE * reach
    points = np.delete(points, np.maximum(order[1:], order[:-1])[overlap])
    count = min(int(np.clip(FITTED_SAMPLES // reach, *BAND_COUNTS)), points.size)
    others = np.sort(points[count // 2 :])
    spread = others[np.linspace(0, others.size - 1, count - count // 2).astype(np.intp)]
    return np.sort(np.r_[points[: count // 2], spread])


def _clear_ringing(rows: np.ndarray) -> None:
    """Project it out in place. The ringing of lines that start in phase would pass for a drift."""
    ringing = _ringing()
    start = rows[..., : len(ringing)]
    start -= start @ ringing @ ringing.T


@cache
def _ringing(samples: int = 32, fine: int = 16) -> np.ndarray:
    """Orthonormal columns: by how much a tone that starts at 0 differs from itself, once cut."""
    size = 4 * samples
    edges = np.insert(_taper(size // 2), size // 2, np.zeros((fine - 1) * size))
    response = fft.ifft(edges).real[: size * fine // 2]
    tones = np.exp(2j * np.pi * np.outer(np.linspace(-1, 1, 41), np.arange(response.size) / fine))
    parts = response * tones.conj()
    missing = tones * (np.cumsum(parts[:, ::-1], axis=1)[:, ::-1] - parts / 2)
    missing = missing[:, FIRST_SAMPLE * fine :: fine][:, :samples]
    return np.linalg.svd(missing.real.T @ missing.real + missing.imag.T @ missing.imag)[0][
        :, :RINGING_TERMS
    ].astype(np.complex64)


def _wide_time(reach: int) -> np.ndarray:
    return np.roll(np.arange(-reach, 3 * reach), -reach) / (2 * reach)


def _taper(reach: int) -> np.ndarray:
    edge = (abs(fft.fftfreq(2 * reach, 0.5)) - LEVEL_SHARE).clip(0) / (1 - LEVEL_SHARE)
    return shape(HALF_HANN, edge).astype(np.float32)
