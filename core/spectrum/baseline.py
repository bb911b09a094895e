"""Autophaser step 6: the baseline of an absorption spectrum.

The delay before detection puts a shallow, wide dip under every peak, which ripples with a period of
1/delay. dips.py fills in most of it from the peaks. What remains is as smooth as that ripple, and
is measured here: the mean of the points between the peaks, in blocks of a twelfth of the period,
smoothed by a Savitzky-Golay filter as in the paper.
"""

from dataclasses import dataclass

import numpy as np

from ..detection import Detection
from ..fourier.local import ranges
from ..fourier.noise import Noise
from ..numerics.blocks import BLOCK, in_blocks
from ..peaks.table import Lines
from ..phasing.function import PhaseFunction
from ..proteins import Clusters

RIPPLING_SHARE = 0.02  # of the tallest line; the ripples of lower ones do not show
RIPPLE_QUANTILE = 0.9  # of their delays, so that one artefact at the band's edge does not decide
RIPPLE_POINTS = (8, 1e4)  # the shortest and the longest period that the baseline can follow
BLOCKS_PER_RIPPLE = 12
SMOOTHING = np.array([-21, 14, 39, 54, 59, 54, 39, 14, -21], "f4") / 231  # nine points, cubic
OUTLIER_SIGMAS = 3.5  # a point that stands higher is taken for a peak
LONG_GAP_BLOCKS = 6  # half a ripple, which a straight line cannot bridge
CLUSTER_FOOT_WIDTHS = 3.2
BLOCK_BITS = (3, 7)  # shorter blocks are all noise, and longer ones gain nothing
BLOCK_ROUNDING = 0.3  # of an octave
FEWEST_BLOCKS = 64
# A peak's foot is wider if it is damped, and shows for longer if it is tall.
FOOT_POINTS, FOOT_PER_DECAY, MOST_DECAY = 3.5, 0.8, 15.0
FOOT_PER_DECADE, FOOT_SNR = 0.25, 6.0
CLUSTER_FOOT_POINTS = 3.0
OUTLIER_FOOT_POINTS = 2
VALLEY_PART = 10  # under a long run of peaks, the lowest tenth of the points are its valleys
FREE_PART = 4  # a block needs a quarter of its points free of peaks


@dataclass(frozen=True)
class Baseline:
    level: np.ndarray  # at the middle of each block
    block: int  # points

    def stretched(self, steps: int) -> "Baseline":
        """For a spectrum with so many points in place of each."""
        return Baseline(self.level, self.block * steps)

    def subtract_from(self, values: np.ndarray) -> None:
        x = (np.arange(self.block) - (self.block - 1) / 2) / self.block
        ramps = np.stack([np.maximum(-x, 0), 1 - abs(x), np.maximum(x, 0)]).astype(np.float32)
        padded = _edged(self.level, 1)

        def work(a: int, b: int) -> None:
            three = np.array([padded[a:b], padded[a + 1 : b + 1], padded[a + 2 : b + 2]])
            values[a * self.block : b * self.block] -= (three.T @ ramps).ravel()

        in_blocks(work, 0, self.level.size, 2 * BLOCK // self.block)
        values[self.level.size * self.block :] -= self.level[-1]


def ripple_points(detected: Detection, function: PhaseFunction) -> float:
    """The shortest period of the dips' ripples, which is the inverse of their ions' delay."""
    lines = detected.lines
    tall = lines.u[lines.height >= RIPPLING_SHARE * lines.height.max(initial=0)]
    slope = np.quantile(abs(function.slope(tall if tall.size else 0.5)), RIPPLE_QUANTILE)
    return float(np.clip(detected.last / max(slope, 1e-9), *RIPPLE_POINTS))


def estimate_baseline(
    values: np.ndarray, lines: Lines, clusters: Clusters, ripple_points: float, noise: Noise
) -> Baseline:
    """`lines` and unresolved `clusters` are left out, and so are other peaks found here."""
    block = 1 << int(
        np.clip(np.log2(ripple_points / BLOCKS_PER_RIPPLE) + BLOCK_ROUNDING, *BLOCK_BITS)
    )
    block = min(block, 1 << max((values.size // FEWEST_BLOCKS).bit_length() - 1, 1))
    values = np.ascontiguousarray(values)
    grid = values[: values.size // block * block].reshape(-1, block)
    sums = grid @ np.ones(block, np.float32)
    masked, touched = np.zeros(values.size, bool), np.zeros(len(grid) + 1, bool)

    def mask(centres: np.ndarray, half_widths: np.ndarray) -> None:
        first = np.rint(centres - half_widths).astype(np.intp)
        count = np.rint(centres + half_widths).astype(np.intp) - first + 1
        points = np.clip(ranges(first, count)[1], 0, values.size - 1)
        masked[points] = touched[points // block] = True

    half_widths = FOOT_POINTS + FOOT_PER_DECAY * lines.decay.clip(0, MOST_DECAY)
    half_widths *= 1 + FOOT_PER_DECADE * np.log10(lines.snr / FOOT_SNR)
    mask(lines.u * (values.size - 1), half_widths)
    mask(clusters.position, CLUSTER_FOOT_WIDTHS * clusters.width + CLUSTER_FOOT_POINTS)
    level = _through_gaps(grid, sums, masked, np.flatnonzero(touched[:-1])).level
    # Where the baseline is steep or uncertain, a point must stand out further.
    bar = level.copy()
    bar[1:-1] += abs(level[2:] - level[:-2]) / 2

    def outliers(a: int, b: int) -> np.ndarray:
        margin = np.float32(OUTLIER_SIGMAS * noise.at(np.array([a + b]) * block / 2)[0])
        return np.flatnonzero(grid[a:b].ravel() > (bar[a:b] + margin).repeat(block)) + a * block

    found = np.concatenate(in_blocks(outliers, 0, len(grid), max(2 * BLOCK // block, 1)))
    mask(found[~masked[found]], np.array(OUTLIER_FOOT_POINTS))
    return _through_gaps(grid, sums, masked, np.flatnonzero(touched[:-1]))


def _through_gaps(
    grid: np.ndarray, sums: np.ndarray, masked: np.ndarray, touched: np.ndarray
) -> Baseline:
    """`touched` are the blocks that have masked points."""
    blocks, block = grid.shape
    level = sums / np.float32(block)
    free = (~masked[: grid.size].reshape(grid.shape)[touched]).astype(np.float32)
    count = free @ np.ones(block, np.float32)
    level[touched] = np.einsum("ij,ij->i", grid[touched], free) / np.maximum(count, 1)
    empty = touched[count < max(block // FREE_PART, 1)]
    if 0 < empty.size < blocks:
        is_empty = np.zeros(blocks + 2, bool)
        is_empty[empty + 1] = True
        banks = np.union1d(empty - 1, empty + 1)
        banks = banks[~is_empty[banks + 1] & (banks >= 0) & (banks < blocks)]
        level[empty] = np.interp(empty, banks, level[banks])
        # Under a long run of peaks the dip is deepest, and only the valleys show it.
        after = np.searchsorted(banks, empty).clip(1, max(banks.size - 1, 1))
        long = empty[banks[after % banks.size] - banks[after - 1] > LONG_GAP_BLOCKS]
        level[long] = np.minimum(level[long], np.sort(grid[long], axis=1)[:, block // VALLEY_PART])
    return Baseline(np.correlate(_edged(level, SMOOTHING.size // 2), SMOOTHING), block)


def _edged(level: np.ndarray, more: int) -> np.ndarray:
    return np.concatenate([level[:1].repeat(more), level, level[-1:].repeat(more)])
