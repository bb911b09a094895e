"""Autophaser step 1: find the peaks of the unphased spectrum, and measure their phases."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..acquisition import Acquisition
from ..fourier.local import around, kernel, maxima, spill
from ..fourier.noise import Noise, detection_limit, measure_noise
from ..fourier.turns import wrap
from ..fourier.windows import HALF_HANN, lobe_envelope, shape
from ..numerics.blocks import in_blocks
from .apex import APEX_WINDOW, OFFSETS, STEP, TIME_SPREAD, read_apexes, rise, without_neighbours
from .table import Lines

REACH = 20  # points on each side that the local filters read
LEAK_LEFT = 0.35  # of a neighbour's pull, after its modelled shape is taken away
WING_OFFSETS = np.arange(5.0, 9.0)  # where absorption has died away and dispersion has not
PHASE_NOISE = 2.3  # rad at a signal-to-noise of 1, the error of the apex included
SKEW_NOISE = 4.5  # likewise
BEND_ERROR = 0.08  # rad; the bend holds only if the damping is exponential
# The slope of a neighbour's tail imitates a wing, by about (wing offset / distance)².
WING_LEAK = (np.geomspace(1, 1e3, 40), np.minimum(1, (7 / np.geomspace(1, 1e3, 40)) ** 2))
DYNAMIC_RANGE = 1e6  # single precision leaves spurs below this
MAX_PEAKS = 100_000  # bounds the time and the memory
CANDIDATE_SHARE = 0.8  # of the detection limit, that a line reaches in the differenced spectrum
SAME_APEX_POINTS = 1.0  # two candidates that are this close have climbed to one apex
LEAK_FLOOR_SIGMAS = 0.3  # a line's side lobes are followed until they are this low
LOBE_MARGIN = 1.2  # over what the side lobes of other lines can reach
WING_RANGE = 1e3  # a tail is followed down to 1/this of its line, at the least
DECAY_NOISE = 1.3  # a decay's error at a signal-to-noise of 1, times the spread of the times


@dataclass(frozen=True)
class _Filters:
    apex: np.ndarray
    wings: np.ndarray
    gain: float  # from the height under the apex window to that under the half-Hann
    noise_apex: float  # from the noise of the differenced spectrum
    noise_half_hann: float
    side_lobes: tuple[np.ndarray, np.ndarray]


@cache
def _filters() -> _Filters:
    x = np.arange(APEX_WINDOW.size) / APEX_WINDOW.size
    plain = shape(HALF_HANN, x)
    differenced = plain * 2 * np.sin(np.pi * x)
    wings = kernel(REACH, (OFFSETS[:, None] + np.r_[WING_OFFSETS, -WING_OFFSETS]).ravel())
    upper, lower = wings.reshape(-1, OFFSETS.size, 2, WING_OFFSETS.size).sum(axis=3).T
    return _Filters(
        kernel(REACH, OFFSETS, rise),
        np.ascontiguousarray((upper - lower).T),
        float(plain.sum() / APEX_WINDOW.sum()),
        float(np.linalg.norm(APEX_WINDOW) / np.linalg.norm(differenced)),
        float(np.linalg.norm(plain) / np.linalg.norm(differenced)),
        lobe_envelope(APEX_WINDOW),
    )


def pick_lines(
    spectrum: np.ndarray, acquisition: Acquisition, least_snr: float = np.inf
) -> tuple[Lines, Noise]:
    """Return the lines of a half-Hann spectrum with one zero fill, and that spectrum's noise.

    They start at a signal-to-noise that noise alone does not reach, or at `least_snr` if lower.
    """
    filters = _filters()
    start, stop = acquisition.first_point(spectrum.size), spectrum.size - 2
    limit = min(detection_limit(stop - start), least_snr)
    # The difference of neighbouring points is the spectrum under a window that starts at zero:
    # the cheapest way to be rid of the tails of strong peaks.
    noise = measure_noise(lambda k: spectrum[1:][k] - spectrum[k - 1], start, stop)

    def candidates(a: int, b: int) -> np.ndarray:
        level = np.abs(spectrum[a : b + 2] - spectrum[a - 2 : b])
        return maxima(level, CANDIDATE_SHARE * limit * noise.least(a, b)) + (a - 1)

    points = np.concatenate(in_blocks(candidates, start, stop))
    level = np.abs(spectrum[points + 1] - spectrum[points - 1])
    tall = level > CANDIDATE_SHARE * limit * noise.at(points)
    points, level = points[tall], level[tall]
    if points.size > MAX_PEAKS:
        points = np.sort(points[np.argpartition(level, -MAX_PEAKS)[-MAX_PEAKS:]])
    lines = _measure(spectrum, points, noise.at(points) * filters.noise_apex, limit)
    return lines, noise.scaled(filters.noise_half_hann)


def _measure(spectrum: np.ndarray, points: np.ndarray, noise: np.ndarray, limit: float) -> Lines:
    filters = _filters()
    nearby = around(spectrum, points, REACH)
    fine = nearby @ filters.apex
    first = read_apexes(fine, points)
    noise = np.maximum(noise, first.height.max(initial=0) / DYNAMIC_RANGE)
    is_apex = abs(first.position - points) < OFFSETS[-1] - STEP / 2
    rows = np.flatnonzero(is_apex & (first.height > limit * noise))
    rows = rows[np.argsort(first.position[rows])]
    rows = rows[np.diff(first.position[rows], prepend=-np.inf) > SAME_APEX_POINTS]
    leak = spill(
        first.position[rows],
        first.height[rows],
        filters.side_lobes,
        LEAK_FLOOR_SIGMAS * noise[rows],
    )
    is_own = first.height[rows] > np.hypot(limit * noise[rows], LOBE_MARGIN * leak)
    rows, leak = rows[is_own], leak[is_own]

    found, bend = without_neighbours(fine[rows], points[rows], first[rows])
    order = np.argsort(found.position)
    found, rows, leak, noise = found[order], rows[order], leak[order], noise[rows[order]]
    relative_noise = np.hypot(noise, LEAK_LEFT * leak) / found.height
    odd = nearby[rows] @ filters.wings
    column = ((found.position - points[rows] - OFFSETS[0]) / STEP).clip(0, OFFSETS.size - 1.001)
    left, at = column.astype(np.intp), np.arange(rows.size)
    wing = odd[at, left] + (column - left) * (odd[at, left + 1] - odd[at, left])
    wing_leak = spill(
        found.position, found.height, WING_LEAK, np.maximum(noise, found.height / WING_RANGE)
    )
    skew = np.angle(wing) - found.angle + np.pi / 2
    skew_sigma = np.hypot(SKEW_NOISE * noise, wing_leak) / found.height
    # In a cluster the wings are buried, and the bend of the phase across the apex stands in.
    bend_sigma = np.hypot(SKEW_NOISE * noise, leak) / found.height + BEND_ERROR
    buried = np.isfinite(bend[order]) & (bend_sigma < skew_sigma)
    return Lines.plain(
        u=found.position / (spectrum.size - 1),
        turns=found.angle / (2 * np.pi),
        sigma=PHASE_NOISE * relative_noise / (2 * np.pi),
        height=found.height * filters.gain,
        snr=found.height / noise,
        decay=found.decay,
        decay_sigma=DECAY_NOISE * relative_noise / TIME_SPREAD,
        skew=wrap(np.where(buried, bend[order], skew) / (2 * np.pi)),
        skew_sigma=np.where(buried, bend_sigma, skew_sigma) / (2 * np.pi),
        point_u=np.full(rows.size, 1 / (spectrum.size - 1)),
    )
