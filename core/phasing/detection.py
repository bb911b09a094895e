"""Autophaser step 1: find the peaks of the unphased spectrum, and measure their phases.

Under any window that is nowhere negative, a damped tone has its starting phase at the apex of its
magnitude peak. The window used here is the half-Hann with a quick rise. It weights the early
transient, where frequencies have not yet drifted, and has no long tails to disturb neighbours.
"""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Self

import numpy as np

from ..acquisition import Acquisition
from ..blocks import in_blocks
from ..spectrum.local import around, kernel, maxima, spill, vertex
from ..spectrum.noise import Noise, detection_limit, measure_noise
from ..spectrum.windows import HALF_HANN, lobe_envelope, shape
from .function import wrap

RISE = 0.1  # of the transient's length
REACH = 20  # points on each side that the local filters read
STEP = 0.25
OFFSETS = np.arange(-2, 2 + STEP, STEP)
WING_OFFSETS = np.arange(5.0, 9.0)  # where absorption has died away and dispersion has not
PHASE_NOISE = 2.3  # rad at a signal-to-noise of 1, the error of the apex included
SKEW_NOISE = 4.5  # likewise
# The slope of a neighbour's tail imitates a wing, by about (wing offset / distance)².
WING_LEAK = (np.geomspace(1, 1e3, 40), np.minimum(1, (7 / np.geomspace(1, 1e3, 40)) ** 2))
DYNAMIC_RANGE = 1e6  # single precision leaves spurs below this
MAX_PEAKS = 100_000


@dataclass(frozen=True)
class Columns:
    """Arrays of one length, one entry a peak."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, which: np.ndarray | slice) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[which] for f in fields(self)})


@dataclass(frozen=True)
class Lines(Columns):
    """Everything that oscillates in a transient, ions and artefacts alike, by rising frequency."""

    u: np.ndarray  # frequency / SW_h
    turns: np.ndarray  # phase at the start of the transient
    sigma: np.ndarray  # its uncertainty from noise and from neighbours, in turns
    height: np.ndarray
    snr: np.ndarray
    decay: np.ndarray  # e-foldings during the transient
    decay_sigma: np.ndarray
    skew: np.ndarray  # the turn that would make the absorption peak symmetric
    skew_sigma: np.ndarray
    point_u: np.ndarray  # the spacing of the spectrum that it was measured in


@dataclass(frozen=True)
class _Filters:
    apex: np.ndarray
    wings: np.ndarray
    gain: float  # from the gated height to the half-Hann height
    noise_gated: float  # from the noise of the differenced spectrum
    noise_half_hann: float
    mean_time: float
    time_spread: float
    envelope: tuple[np.ndarray, np.ndarray]


def _gate(x: np.ndarray) -> np.ndarray:
    return 1 - np.exp(-((x / RISE) ** 2))


@cache
def _filters() -> _Filters:
    x = np.arange(1024) / 1024
    plain = shape(HALF_HANN, x)
    gated, differenced = plain * _gate(x), plain * 2 * np.sin(np.pi * x)
    mean_time = float(np.average(x, weights=gated))
    wings = kernel(REACH, (OFFSETS[:, None] + np.r_[WING_OFFSETS, -WING_OFFSETS]).ravel())
    upper, lower = wings.reshape(-1, OFFSETS.size, 2, WING_OFFSETS.size).sum(axis=3).T
    return _Filters(
        kernel(REACH, OFFSETS, _gate),
        np.ascontiguousarray((upper - lower).T),
        float(plain.sum() / gated.sum()),
        float(np.linalg.norm(gated) / np.linalg.norm(differenced)),
        float(np.linalg.norm(plain) / np.linalg.norm(differenced)),
        mean_time,
        float(np.sqrt(np.average((x - mean_time) ** 2, weights=gated))),
        lobe_envelope(gated, absorption=False),
    )


def first_point(acquisition: Acquisition, size: int) -> int:
    return max(int(acquisition.lowest_hz / acquisition.bandwidth_hz * (size - 1)), 2)


def detect(spectrum: np.ndarray, acquisition: Acquisition) -> tuple[Lines, Noise]:
    """Return the lines of a half-Hann spectrum with one zero fill, and that spectrum's noise."""
    filters = _filters()
    start, stop = first_point(acquisition, spectrum.size), spectrum.size - 2
    limit = detection_limit(stop - start)
    # The difference of neighbouring points is the spectrum under a window that starts at zero:
    # the cheapest way to be rid of the tails of strong peaks.
    noise = measure_noise(lambda k: spectrum[k + 1] - spectrum[k - 1], start, stop)

    def candidates(a: int, b: int) -> np.ndarray:
        level = np.abs(spectrum[a : b + 2] - spectrum[a - 2 : b])
        found = maxima(level, 0.8 * limit * noise.least(a, b))
        return found[level[found] > 0.8 * limit * noise.at(found + a - 1)] + a - 1

    points = np.concatenate(in_blocks(candidates, start, stop))
    if points.size > MAX_PEAKS:
        level = np.abs(spectrum[points + 1] - spectrum[points - 1])
        points = np.sort(points[np.argpartition(level, -MAX_PEAKS)[-MAX_PEAKS:]])
    lines = _measure(spectrum, points, noise.at(points) * filters.noise_gated, limit)
    return lines, noise.scaled(filters.noise_half_hann)


def _measure(spectrum: np.ndarray, points: np.ndarray, noise: np.ndarray, limit: float) -> Lines:
    filters = _filters()
    nearby = around(spectrum, points, REACH)
    fine = nearby @ filters.apex
    level = np.abs(fine)
    top = level.argmax(axis=1)
    tallest = level.max(axis=1, initial=0)
    noise = np.maximum(noise, tallest.max(initial=0) / DYNAMIC_RANGE)
    rows = np.flatnonzero((top > 0) & (top < OFFSETS.size - 1) & (tallest > limit * noise))
    top, noise = top[rows], noise[rows]
    shift, height = vertex(*(level[rows, top + i].astype(float) for i in (-1, 0, 1)))
    position = points[rows] + OFFSETS[top] + STEP * shift
    per_step = np.angle(fine[rows, top + 1] * fine[rows, top - 1].conj()) / 2
    angle = np.angle(fine[rows, top]) + shift * per_step
    # The phase falls across a peak in proportion to the signal's mean time, which damping lowers.
    decay = (filters.mean_time + per_step / (np.pi * STEP)) / filters.time_spread**2
    odd = nearby[rows] @ filters.wings
    at = np.arange(rows.size)
    wing = odd[at, top] + shift * (odd[at, top + 1] - odd[at, top - 1]) / 2

    order = np.argsort(position)
    order = order[np.diff(position[order], prepend=-np.inf) > 1]  # two candidates, one apex
    position, height, noise = position[order], height[order], noise[order]
    leak = spill(position, height, filters.envelope, 0.3 * noise)
    doubt = np.hypot(noise, leak) / height
    wing_leak = spill(position, height, WING_LEAK, np.maximum(noise, 1e-3 * height))
    lines = Lines(
        u=position / (spectrum.size - 1),
        turns=angle[order] / (2 * np.pi),
        sigma=PHASE_NOISE * doubt / (2 * np.pi),
        height=height * filters.gain,
        snr=height / noise,
        decay=decay[order],
        decay_sigma=1.3 * doubt / filters.time_spread,
        skew=wrap((np.angle(wing) - angle)[order] / (2 * np.pi) + 0.25),
        skew_sigma=np.hypot(SKEW_NOISE * noise, wing_leak) / height / (2 * np.pi),
        point_u=np.full(order.size, 1 / (spectrum.size - 1)),
    )
    return lines[height > np.hypot(limit * noise, 1.5 * leak)]
