"""The strongest lines along the transient, each shifted to 0 Hz, and what they have in common.

A transient is close to e(t)·Σ aⱼ·exp(2πi·fⱼ·t), with one complex envelope e(t). The lines are
fitted under the envelope, and the envelope is taken from the lines, in turn and ever further out.
Time is a share of the transient, and frequencies are in points of its spectrum.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..acquisition import MULTIPLES, Acquisition
from ..fourier.local import around, maxima, vertex_at
from ..fourier.noise import measure_noise
from ..fourier.transform import transform
from ..fourier.turns import unit_phasors
from ..fourier.windows import HALF_HANN, shape
from ..numerics.averages import median, quantile
from ..numerics.columns import Columns

REACH_HZ = 85.0  # around a line: magnetron and mains sidebands lie within the flat part of this
LEVEL_SHARE = 0.75  # of the reach; the rest tapers off, so that the cut does not ring
REACH_POINTS = (64, 4096)
LAST_TIME = 0.95  # later, the window has left too little to divide by
BLURRED_SAMPLES = 2  # at the start, where the tails of all other lines fall
HEAD = 8  # lines are sought in the first 1/HEAD of the transient, where they have not drifted far
SHORTEST_HEAD = 1024  # samples
LEAST_SNR = 7.0  # in the head
DOMINANT_POINTS = 6  # of the head's spectrum, within which a line must be the tallest
PARENT_POINTS, PARENT_HEIGHT = 2, 1.5  # a harmonic's parent is this near its place, and this tall
MOST_LINES = 160  # more do not improve the envelope of real ions
MOST_CANDIDATES = 2500  # three in four may be harmonics, and a dense spectrum has many in a band
SPANS = (1 / HEAD, 0.25, 0.5, 1.0, 1.0)  # over which the lines are fitted, in turn
TRIALS = np.linspace(-2, 2, 17)  # points, over the span
CAPPING_QUANTILE = 0.7  # no line weighs more than this one: the largest clouds drift differently
FINE_TRIALS = np.linspace(-0.5, 0.5, 11)  # points
# By this share, and so many times its noise, a third of a steady tone may differ from the whole.
LEVEL_THIRDS, LEVEL_SIGMAS = 0.15, 4.0
STEADY_GAIN = 16.0  # of χ², by which a tone must fit better than an ion, to be surely none
RAYLEIGH_MEDIAN = 1.177
STRAY_COHERENCE = 0.5  # of the usual one; a line that follows the envelope less has no weight

_NEAR_PARENT = np.arange(-PARENT_POINTS, PARENT_POINTS + 1)


@dataclass(frozen=True)
class Surroundings:
    """The power that the median trace holds beside the mean of all, as a share of the mean's."""

    near: float  # in the line's near neighbours
    anywhere: float  # in all other lines of the trace
    noise: float  # within the width of a peak


@dataclass(frozen=True)
class Traces:
    """The complex signal of each strong line, at times that are shares of the transient."""

    time: np.ndarray
    values: np.ndarray  # line, time; shifted to 0 Hz, and scaled to be the envelope
    weight: np.ndarray  # of each line in the mean

    def mean(self, rows: slice = slice(None)) -> np.ndarray:
        return self.weight[rows] @ self.values[rows] / (self.weight[rows].sum() + 1e-30)

    def surroundings(self, near_cycles: float) -> Surroundings:
        mean, size = self.mean(), fft.next_fast_len(self.time.size)
        power = abs(fft.fft(self.values - mean, size)) ** 2 / (size * (abs(mean) ** 2).sum())
        near = abs(fft.fftfreq(size, self.time[1] - self.time[0])) < near_cycles
        noise = np.sort(power)[:, size // 4] / -math.log(0.75)  # by its lower quartile
        power -= noise[:, None]
        parts = power[:, near].sum(axis=1), power.sum(axis=1), noise
        return Surroundings(*(float(median(part)) for part in parts))


@dataclass(frozen=True)
class Tones(Columns):
    """Each trace as a tone that neither drifts nor decays."""

    frequency: np.ndarray
    mean: np.ndarray
    norm: np.ndarray  # of the part of the trace that the tone explains
    noise: np.ndarray  # of that norm, with all that its neighbours leave in the trace
    level: np.ndarray  # each third of the trace is the same. A drifting doublet fails only this.

    @classmethod
    def of(cls, values: np.ndarray, time: np.ndarray, trials: np.ndarray) -> "Tones":
        flat = np.ones(time.size)
        rough = best_tones(values, time, flat, np.arange(trials[0], trials[-1] + 0.1, 0.5))[0]
        fine = best_tones(values := to_baseband(values, time, rough), time, flat, FINE_TRIALS)[0]
        values = to_baseband(values, time, fine)
        mean, spectra = values.mean(axis=1), fft.fft(values, fft.next_fast_len(time.size))
        noise = median(abs(spectra)) / (RAYLEIGH_MEDIAN * np.sqrt(time.size))
        thirds = np.stack([part.mean(axis=1) for part in np.array_split(values, 3, axis=1)])
        slack = LEVEL_THIRDS * abs(mean) + LEVEL_SIGMAS * noise / np.sqrt(time.size)
        level = abs(thirds - mean).max(axis=0) < slack
        norm, left = abs(mean) * np.sqrt(time.size), values.std(axis=1) / np.sqrt(2)
        return cls(rough + fine, mean, norm, left, level)

    def at(self, time: np.ndarray) -> np.ndarray:
        return self.mean[:, None] * unit_phasors(np.outer(self.frequency / 2, time))

    def are_steady(self, as_ion: np.ndarray, gain: float = STEADY_GAIN) -> np.ndarray:
        """`as_ion` is the norm of what the ions' envelope explains of each trace."""
        return self.level & (self.norm**2 - as_ion**2 > gain * self.noise**2)


def reach_points(acquisition: Acquisition) -> int:
    return fft.next_fast_len(int(np.clip(2 * REACH_HZ * acquisition.duration_s, *REACH_POINTS)))


def cut(
    spectrum: np.ndarray, points: np.ndarray, acquisition: Acquisition
) -> tuple[np.ndarray, np.ndarray]:
    """The times, as shares of the transient, and the signal around each of `points`.

    `spectrum` is a half-Hann spectrum. The window is divided out of the signal.
    """
    reach = reach_points(acquisition)
    edge = (abs(np.arange(-reach, reach)) / reach - LEVEL_SHARE).clip(0) / (1 - LEVEL_SHARE)
    band = around(spectrum, points, reach)[:, :-1] * shape(HALF_HANN, edge).astype(np.float32)
    samples = np.arange(BLURRED_SAMPLES, int(LAST_TIME * reach))
    signal = fft.ifft(fft.ifftshift(band, axes=1))[:, samples]
    return samples / reach, signal * (reach / shape(HALF_HANN, samples / reach)).astype(np.float32)


def best_tones(
    values: np.ndarray, time: np.ndarray, envelope: np.ndarray, trials: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's frequency in points, among equidistant `trials`, and its sum under `envelope`."""
    waves = envelope.conj()[:, None] * unit_phasors(-np.outer(time, trials) / 2)
    level = abs(values @ waves.astype(np.complex64))
    top = level[:, 1:-1].argmax(axis=1) + 1
    shift, height = vertex_at(level, top)
    return trials[top] + shift * (trials[1] - trials[0]), height


def to_baseband(values: np.ndarray, time: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Shift each row down by its `frequency`, in points."""
    return values * unit_phasors(np.outer(-frequency / 2, time))


def follow_lines(spectrum: np.ndarray, points: np.ndarray, acquisition: Acquisition) -> Traces:
    """Trace the first of the lines at `points`. `spectrum` is half-Hann, with one zero fill."""
    time, values = cut(spectrum, np.sort(points[:MOST_LINES]), acquisition)
    traces = Traces(time, values, np.zeros(len(values), np.float32))
    tones = Tones.of(values, time, TRIALS * HEAD)
    envelope = np.ones(time.size, np.complex64)
    for span in SPANS if len(values) else ():
        fitted = envelope * (time < span)
        values = to_baseband(values, time, best_tones(values, time, fitted, TRIALS / span)[0])
        power = float((abs(fitted) ** 2).sum())
        amplitude = values @ fitted.conj() / power + 1e-30
        coherence = abs(amplitude) ** 2 * power / (abs(values[:, time < span]) ** 2).sum(axis=1)
        weight = np.minimum(abs(amplitude), quantile(abs(amplitude), CAPPING_QUANTILE)) ** 2
        weight *= coherence * (coherence > STRAY_COHERENCE * median(coherence))
        if span == 1 and np.mean(steady := tones.are_steady(abs(amplitude) * power**0.5)) < 0.5:
            weight *= ~steady  # pick-up, which would dilute the drift and count against it
        traces = Traces(
            time, values * (1 / amplitude)[:, None], (weight / weight.max()).astype("f4")
        )
        envelope = traces.mean()
    followed = traces.weight > 0
    return Traces(time, traces.values[followed], traces.weight[followed])


def may_be_harmonic(spectrum: np.ndarray, points: np.ndarray, harmonic: int) -> np.ndarray:
    """A taller signal could be its parent, directly or folded. It would drift by a multiple."""
    last = spectrum.size - 1
    places = np.rint(
        [
            (fold * last + (last - points if fold % 2 else points)) / multiple
            for multiple in MULTIPLES[harmonic]
            for fold in range(math.ceil(multiple))
        ]
    ).astype(np.intp)
    beside = spectrum.take(places + _NEAR_PARENT[:, None, None], mode="clip")
    parent = (abs(beside).max(axis=0) * (places <= last)).max(axis=0)
    return parent > PARENT_HEIGHT * abs(spectrum[points])


def strong_lines(transient: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    """Where the strongest ions start, in points with one zero fill, and the strongest first."""
    head = transient[: transient.size // HEAD]
    if head.size < SHORTEST_HEAD:
        return np.zeros(0, np.intp)
    spectrum = transform(head, HALF_HANN)
    differenced = spectrum[2:] - spectrum[:-2]  # as in peaks/picking.py, this has no long tails
    level, start = abs(differenced), acquisition.first_point(spectrum.size)
    noise = measure_noise(differenced.__getitem__, start, differenced.size)
    found = maxima(level, LEAST_SNR * noise.sigma.min())
    found = found[(found > start) & (level[found] > LEAST_SNR * noise.at(found))]
    found = found[level[found] >= around(level, found, DOMINANT_POINTS).max(axis=1)]
    found = found[np.argsort(-level[found])[:MOST_CANDIDATES]]
    found = found[~may_be_harmonic(spectrum, found + 1, acquisition.harmonic)]
    shift = vertex_at(level, found)[0]
    return np.rint((found + 1 + shift) * transient.size / head.size).astype(np.intp)
