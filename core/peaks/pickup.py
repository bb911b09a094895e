"""Electronic pick-up: tones that do not decay with the ions, or have no share in their drift."""

from typing import Protocol

import numpy as np
from scipy import fft

from ..acquisition import Acquisition
from ..fourier.local import vertex_at
from ..fourier.turns import unit_phasors
from ..transient.demodulation import Pickup
from ..transient.envelope import Envelope
from ..transient.traces import Tones, best_tones, cut
from .table import Lines

STEADY_SIGMAS, STEADY_DECAY = 2.5, 0.08  # in e-foldings: within this of none, a line is steady
SLOWEST_ION = 0.7  # of the usual decay: the heaviest ions collide less often
FEWEST_TO_COMPARE = 7  # lines, whose median decay is then the ions'

MOST_STEADY = 400  # lines that are looked at, the tallest first
SWEPT_DECAY = 0.8  # e-foldings that a tone may seem to decay by, as drifting ions sweep past it
LIKELY_GAIN = 2.0  # of χ² over an ion; a tone that gains less is not much harmed by the drift
SURE_RATIO = 1.03  # of its height as a tone to that as a usual ion: not all share a slight drift
TRIALS = np.array([-1.5, 1.5])  # points
APART_POINTS = 5.0  # beyond the drift: an ion this far from a line is another than that line
NEIGHBOURS = 2  # such ions are taken from its trace, in which they would hide a weak tone
MULTIPLET, MULTIPLET_GAIN = 4, 40.0  # ions that can imitate a tone, and the χ² that shows they do


class Decaying(Protocol):
    """Any table of peaks with decays, in e-foldings during the transient."""

    @property
    def decay(self) -> np.ndarray: ...
    @property
    def decay_sigma(self) -> np.ndarray: ...
    @property
    def is_cluster(self) -> np.ndarray: ...


def is_steady(lines: Decaying, usual_decay: float = np.inf) -> np.ndarray:
    """Mark lines that do not decay while the ions clearly do, by `usual_decay` e-foldings."""
    tolerance = STEADY_SIGMAS * lines.decay_sigma + STEADY_DECAY
    steady = (abs(lines.decay) < tolerance) & ~lines.is_cluster
    return steady & (lines.decay < SLOWEST_ION * usual_decay - tolerance)


def is_steadier_than_most(lines: Decaying, ions: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Mark the lines that are steady against the median of the `ions`, if there are enough."""
    if (decay := lines.decay[ions]).size < FEWEST_TO_COMPARE:
        return np.zeros(lines.decay.size, bool)
    return is_steady(lines, float(np.median(decay)))


def find_pickup(
    spectrum: np.ndarray, lines: Lines, acquisition: Acquisition, envelope: Envelope
) -> Pickup:
    """The lines that fit a steady tone better than the envelope, in a half-Hann spectrum."""
    size = spectrum.size - 1
    lines = lines[abs(lines.decay) < SWEPT_DECAY + 3 * lines.decay_sigma]
    points = np.rint(lines.u[np.argsort(-lines.height)[:MOST_STEADY]] * size).astype(np.intp)
    time, values = cut(spectrum, points, acquisition)
    shapes = envelope.disturbance(time) * np.exp(-np.outer([envelope.decay, 0], time))
    ion = np.linalg.qr(shapes.T)[0].astype(np.complex64)

    reach = abs(np.gradient(envelope.phase(time), time)).max() / np.pi + TRIALS[-1]
    alone = _without_ions(values, time, ion, NEIGHBOURS, reach + APART_POINTS)
    trials = np.arange(-reach, reach, 0.25)
    usual, lasting = (best_tones(alone, time, x / np.linalg.norm(x), trials)[1] for x in shapes)
    as_ion = np.maximum(usual, lasting)
    found = Tones.of(alone, time, TRIALS)
    steady = found.are_steady(as_ion, LIKELY_GAIN)
    steady[steady] = ~_are_multiplets(values[steady], found[steady].at(time), time, ion)
    sure = found.are_steady(np.maximum(SURE_RATIO * usual, lasting))
    return Pickup(2 / size * found.mean, (points + found.frequency) / size, sure)[steady]


def _are_multiplets(
    values: np.ndarray, tone: np.ndarray, time: np.ndarray, ion: np.ndarray
) -> np.ndarray:
    """Ions alone describe the trace much better than a tone among ions does."""
    if not len(values):
        return np.zeros(0, bool)
    with_tone, without = (
        (abs(_without_ions(signal, time, ion, count)) ** 2).sum(axis=1)
        for signal, count in ((values - tone, MULTIPLET - 1), (values, MULTIPLET))
    )
    return 2 * time.size * (1 - without / with_tone) > MULTIPLET_GAIN


def _without_ions(
    values: np.ndarray, time: np.ndarray, ion: np.ndarray, count: int, beyond_points: float = 0.0
) -> np.ndarray:
    """Take the tallest ions from each trace. The orthonormal columns of `ion` span one at 0 Hz."""
    size = fft.next_fast_len(3 * time.size)
    cycles = fft.fftfreq(size, time[1] - time[0])
    for _ in range(count):
        inner = abs(fft.fft(values * ion[:, 0].conj(), size))
        level = np.concatenate([inner[:, -1:], inner, inner[:, :1]], axis=1)
        peaks = (
            (inner >= level[:, :-2]) & (inner >= level[:, 2:]) & (2 * abs(cycles) >= beyond_points)
        )
        top = (inner * peaks).argmax(axis=1)
        wave = unit_phasors(np.outer(cycles[top] + cycles[1] * vertex_at(level, top + 1)[0], time))
        values = values - wave * ((values * wave.conj()) @ ion.conj() @ ion.T)
    return values
