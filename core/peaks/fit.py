"""The least-squares fit of peaks to the transient, by Gauss-Newton steps.

Each peak has its own amplitude, phase, decay and frequency. Its phase and its decay are drawn
towards those of the spectrum's other ions, as hard as those agree among themselves. Close peaks
form a group, which is solved together, with the tails of all others taken away. Units are those of
lineshape.py.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Protocol

import numpy as np

from ..fourier.local import ranges
from ..fourier.turns import unit_phasors, wrap
from ..numerics.columns import Columns
from . import taper
from .lineshape import MOST_DECAY
from .trends import Trend

FOLLOWED_SIGMAS = 0.1  # a peak's tails are followed until they are this far below the noise
GROUP_POINTS, GROUP_POINTS_PER_DECAY = 7.0, 2.0  # further apart, peaks hardly pull at each other
LARGEST_GROUP = 16  # peaks; bounds the time
CLOSE_CUT, CUT_STRIDE = 0.4, 0.6  # of that distance, and of a whole step
MOST_STEPS = 8
SETTLED_SIGMAS = 1.0  # after a step that changes a peak by less, the next would be far smaller
LONGEST_STEP = 0.7  # of a peak's amplitude, and in radians; the linear model holds no further
LEAST_DECAY = -1.0  # e-foldings; noise can make a steady tone seem to grow


class Phase(Protocol):
    """A phase function in turns, of u = frequency / SW_h."""

    def turns(self, u: Any) -> Any: ...
    def slope(self, u: Any) -> Any: ...


@dataclass(frozen=True)
class Peaks(Columns):
    """By rising position. The first five columns are enough to start a fit from."""

    position: np.ndarray
    amplitude: np.ndarray  # its size
    error: np.ndarray  # its phase less the function's, in turns
    decay: np.ndarray
    noise: np.ndarray  # of the spectrum without a window
    evidence: np.ndarray  # the signal-to-noise of the part that no neighbour could explain
    position_sigma: np.ndarray
    own_position: np.ndarray  # as `position`, but by the data alone
    own_position_sigma: np.ndarray
    own_error: np.ndarray  # likewise
    error_sigma: np.ndarray  # of that
    own_decay: np.ndarray  # likewise
    decay_sigma: np.ndarray

    @classmethod
    def guessed(cls, *first: np.ndarray) -> "Peaks":
        rest = np.zeros((len(fields(cls)) - len(first), first[0].size))
        return cls(*(column.astype(float) for column in first), *rest)

    @property
    def reach(self) -> np.ndarray:
        """How many points from each peak its tails still matter."""
        distance, level = taper.tail_levels()
        return np.interp(-FOLLOWED_SIGMAS * self.noise / abs(self.amplitude), -level, distance)

    @property
    def size(self) -> np.ndarray:
        """The root of each one's energy in the fit."""
        return self.amplitude * taper.norms(self.decay)

    @property
    def gaps(self) -> np.ndarray:
        """Before each peak, against that at which two peaks hardly pull at each other."""
        decay = np.minimum(self.decay[1:], self.decay[:-1]).clip(0)
        gap = np.diff(self.position) / (GROUP_POINTS + GROUP_POINTS_PER_DECAY * decay)
        return np.r_[np.inf, gap][: len(self)]

    def groups(self) -> np.ndarray:
        """The number of each peak's group. A long run of peaks is cut at wide gaps."""
        gap = self.gaps
        first = gap > 1
        while (size := np.bincount(group := np.cumsum(first) - 1)).max(initial=0) > LARGEST_GROUP:
            inner = np.flatnonzero((size[group] > LARGEST_GROUP) & ~first)
            run, before = group[inner], inner - np.flatnonzero(first)[group[inner]]
            clear_of_ends = np.minimum(before, size[run] - before).clip(max=LARGEST_GROUP // 4)
            order = np.lexsort((-gap[inner] * clear_of_ends, run))
            first[inner[order][np.diff(run[order], prepend=-1) > 0]] = True
        return group


@dataclass(frozen=True)
class Model:
    """The data, and all that is expected of a peak in them."""

    bare: np.ndarray  # the complex spectrum without a window, with one zero fill
    function: Phase | None
    error: Trend  # in turns
    decay: Trend

    def turns(self, position: np.ndarray) -> np.ndarray:
        """The function's phase."""
        u = position / (self.bare.size - 1)
        return self.function.turns(u) if self.function else 0 * u

    def phasors(self, peaks: Peaks) -> np.ndarray:
        """e^(i · phase) of each peak at the first sample."""
        return unit_phasors(self.turns(peaks.position) + peaks.error)

    def delays(self, position: np.ndarray) -> np.ndarray:
        """From excitation to detection, as shares of the transient."""
        last = self.bare.size - 1
        return 2 * self.function.slope(position / last) / last if self.function else 0 * position

    def overlaps(
        self, peaks: Peaks, phasors: np.ndarray, own: np.ndarray, other: np.ndarray
    ) -> np.ndarray:
        """Of each `other` peak at unit amplitude with its `own`, times 1, t and t²."""
        apart = peaks.position[own] - peaks.position[other]
        rate = peaks.decay[own] + peaks.decay[other] + 1j * np.pi * apart
        return taper.overlaps(rate) * (phasors[own].conj() * phasors[other])


def refine(model: Model, peaks: Peaks, changed: np.ndarray | bool = True) -> Peaks:
    """Fit the groups that have a peak which is marked as `changed`."""
    if not (changed := np.broadcast_to(changed, len(peaks))).any():
        return peaks
    peaks = Peaks(*(column.copy() for column in vars(peaks).values()))
    group, shape, phasors = peaks.groups(), taper.tapered_shape(), model.phasors(peaks)
    size = np.bincount(group)[group]
    rows = np.flatnonzero(np.bincount(group, changed)[group])
    rows = rows[np.argsort(size[rows], kind="stable")]
    centre = np.rint(peaks.position[rows]).astype(np.intp)
    data, powers = shape.read(model.bare, centre), np.vander(shape.time, 2, True).astype("c8")
    own, other = _tails(peaks, group)
    # Groups that were cut from one run would overshoot each other, if each took a whole step.
    cut = (peaks.gaps < CLOSE_CUT) & (np.diff(group, prepend=0) > 0)
    stride = np.where(np.isin(group, np.r_[group[cut], group[cut] - 1]), CUT_STRIDE, 1.0)
    for _ in range(MOST_STEPS):
        moving, row_of = peaks[rows], np.full(len(peaks), -1)
        row_of[rows] = np.arange(rows.size)
        left = (shape.signals(moving.decay, centre - moving.position) * data) @ powers
        left = (left.T * phasors[rows].conj()).astype(complex)
        own, other = own[wanted := row_of[own] >= 0], other[wanted]
        tails = model.overlaps(peaks, phasors, own, other)[:2] * peaks.amplitude[other]
        for moment, tail in zip(left, tails, strict=True):
            np.subtract.at(moment, row_of[own], tail)
        moved, change = _step(model, moving, phasors[rows], size[rows], left, stride[rows])
        phasors[rows] = model.phasors(moved)
        for name, column in vars(moved).items():
            getattr(peaks, name)[rows] = column
        going = np.bincount(group[rows], change > SETTLED_SIGMAS)[group[rows]] > 0
        rows, centre, data = rows[going], centre[going], data[going]
        if not rows.size:
            break
    return peaks[np.argsort(peaks.position, kind="stable")]


def _tails(peaks: Peaks, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a peak and one of another group whose tail reaches it."""
    position, reach = peaks.position, peaks.reach
    first, end = (np.searchsorted(position, position + side * reach) for side in (-1, 1))
    other, own = ranges(first, end - first)
    apart = group[own] != group[other]
    return own[apart], other[apart]


def _step(
    model: Model,
    peaks: Peaks,
    phasors: np.ndarray,
    size: np.ndarray,
    left: np.ndarray,
    stride: np.ndarray,
) -> tuple[Peaks, np.ndarray]:
    """One step for whole groups, by rising `size`. Also return each peak's change in sigmas.

    A peak's signal is multiplied by 1 + (x₀ + i·x₁ + (x₂ + i·x₃)·t) / amplitude. `left` is the
    overlap of that signal, times 1 and t, with the data less all other groups.
    """
    rows, amplitude, noise = np.arange(len(peaks)), peaks.amplitude, peaks.noise
    first = rows - (rows - np.searchsorted(size, size)) % size  # of each one's group
    own, other = ranges(first, size)
    overlap, diagonal = model.overlaps(peaks, phasors, own, other), np.flatnonzero(own == other)
    left = left - np.add.reduceat(overlap[:2] * amplitude[other], np.cumsum(size) - size, axis=1)
    gradient, blocks = np.ascontiguousarray(left.T).view(float), np.empty((own.size, 4, 4))
    paired = overlap.T[:, [[0, 1], [1, 2]]]
    blocks[:, ::2, ::2] = blocks[:, 1::2, 1::2] = paired.real
    blocks[:, 1::2, ::2], blocks[:, ::2, 1::2] = paired.imag, -paired.imag

    # What x does to the phase error, in turns, and to the decay. A peak that moves turns its phase.
    effects = np.zeros((2, rows.size, 4))
    effects[0, :, 1], effects[0, :, 3], effects[1, :, 2] = 1, -model.delays(peaks.position), -1
    effects /= np.array([2 * np.pi * amplitude, amplitude])[:, :, None]
    off = np.array([peaks.error, peaks.decay])
    off -= model.error.at(peaks.position), model.decay.at(peaks.position)
    off[0] = wrap(off[0])
    precision = np.array([model.error.precision(off[0]), model.decay.precision(off[1])])
    drawn = effects * (precision * noise**2)[:, :, None]
    blocks[diagonal] += drawn.transpose(1, 2, 0) @ effects.transpose(1, 0, 2)
    gradient -= (drawn * off[:, :, None]).sum(axis=0)

    step, covariance, information = _solve(blocks, diagonal, gradient, size)
    change = np.sqrt(abs((step[:, None] @ blocks[diagonal] @ step[:, :, None]).ravel())) / noise
    sizes = abs(step.view(complex)) / amplitude[:, None]
    length = np.maximum(sizes[:, 0], sizes[:, 1] / (2 + 0.7 * peaks.decay.clip(0))) / LONGEST_STEP
    heads = np.flatnonzero(first == rows)
    step /= np.repeat(np.maximum.reduceat(length, heads), size[heads]).clip(1 / stride)[:, None]

    moves = (effects * step).sum(axis=2)
    variance = ((effects[:, :, None] @ covariance)[:, :, 0] * effects).sum(axis=2) * noise**2
    by_data = np.maximum(1 - precision * variance, 1e-3)  # their share in each estimate
    undrawn, sigma = (off + moves) * (1 / by_data - 1), np.sqrt(abs(variance) / by_data)
    error, decay = peaks.error + moves[0], (peaks.decay + moves[1]).clip(LEAST_DECAY, MOST_DECAY)
    height = amplitude + step[:, 0]
    position = peaks.position + step[:, 3] / (np.pi * amplitude)
    position_sigma = np.sqrt(abs(covariance[:, 3, 3])) * noise / (np.pi * abs(height))
    per_turn = (covariance[:, 3] * effects[0]).sum(axis=1) * noise**2
    per_turn /= np.pi * amplitude * variance[0]  # points that a peak moves with its phase error
    freed = np.sqrt(abs(sigma[0] ** 2 - variance[0]))
    return replace(
        peaks,
        position=position,
        amplitude=height,
        error=wrap(error),
        decay=decay,
        evidence=height * np.sqrt(abs(information)) / noise,
        position_sigma=position_sigma,
        own_position=position + per_turn * undrawn[0],
        own_position_sigma=np.hypot(position_sigma, per_turn * freed),
        own_error=wrap(error + undrawn[0]),
        error_sigma=sigma[0],
        own_decay=decay + undrawn[1],
        decay_sigma=sigma[1],
    ), change


def _solve(
    blocks: np.ndarray, diagonal: np.ndarray, gradient: np.ndarray, size: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each peak's step and its covariance, in units of the noise.

    Also return the information on its amplitude that is left when its neighbours are free.
    """
    step, covariance = np.empty_like(gradient), np.empty((size.size, 4, 4))
    information = blocks[diagonal, 0, 0]
    for n in np.unique(size):
        rows = slice(*np.searchsorted(size, [n, n + 1]))
        own = blocks[diagonal[rows.start] : diagonal[rows.stop - 1] + 1].reshape(-1, n, n, 4, 4)
        matrix = own.transpose(0, 1, 3, 2, 4).reshape(-1, 4 * n, 4 * n)
        inverse = np.linalg.inv(matrix * (1 + 1e-7 * np.eye(4 * n)))  # two peaks may coincide
        step[rows] = (inverse @ gradient[rows].reshape(-1, 4 * n, 1)).reshape(-1, 4)
        each = np.einsum("gaiaj->gaij", inverse.reshape(-1, n, 4, n, 4))
        covariance[rows] = each.reshape(-1, 4, 4)
        if n > 1:
            information[rows] = np.linalg.inv(covariance[rows])[:, 0, 0]
    return step, covariance, information
