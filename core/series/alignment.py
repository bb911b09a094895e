"""Bringing scans to one frequency. A change of ion load shifts all of a scan's peaks alike."""

from collections.abc import Iterable

import numpy as np

from ..fourier.local import nearest, ranges

LARGEST_SHIFT_HZ = 25.0  # between two scans; a full cell lowers the frequencies by about 10 Hz
IONS_PER_SCAN = 100  # the tallest
MOST_KNOWN = 5000  # ions that later scans are compared with
AGREEING_BINS = 0.35  # of 1/duration; the shifts of two ions of one scan differ by less
FEWEST_COMMON = 2  # ions; one alone may be another that happens to stand near
RIVAL_SHARE = 0.6  # of the support of the best shift; an isotope or a homologue further on has less
CHANCE_SIGMAS = 5.0


class Aligner:
    """Takes scans one after another, and compares each with all the ions seen so far."""

    def __init__(
        self, duration_s: float, hz: np.ndarray | None = None, height: np.ndarray | None = None
    ) -> None:
        """`hz` and `height` are those of ions that are known from the start."""
        self._tolerance_hz = AGREEING_BINS / duration_s
        self._hz, self._height = np.zeros(0), np.zeros(0)
        if hz is not None and height is not None:
            self._learn(hz, height / height.max(initial=1e-30))

    def compare(self, hz: np.ndarray, height: np.ndarray) -> float | None:
        """Return how far a scan stands above the known ions, in Hz. None if it cannot be told."""
        return self._shift(*_tallest(hz, height))

    def add(self, hz: np.ndarray, height: np.ndarray) -> float | None:
        """Likewise, and the scan's new ions become known."""
        hz, height = _tallest(hz, height)
        shift = self._shift(hz, height)
        if shift is None and not self._hz.size and hz.size:
            shift = 0.0
        self._learn(hz - (shift or 0), height)
        return shift

    def _shift(self, hz: np.ndarray, height: np.ndarray) -> float | None:
        first, end = (np.searchsorted(self._hz, hz + side * LARGEST_SHIFT_HZ) for side in (-1, 1))
        own, known = ranges(first, end - first)
        if own.size < FEWEST_COMMON:
            return None
        order = np.argsort(apart := hz[own] - self._hz[known])
        apart, weight = apart[order], np.sqrt(height[own] * self._height[known])[order]
        first, end = (np.searchsorted(apart, apart + side * self._tolerance_hz) for side in (-1, 1))
        total = np.r_[0, np.cumsum(weight)]
        support = total[end] - total[first]
        best = int(support.argmax())
        rival = support[abs(apart - apart[best]) > 3 * self._tolerance_hz].max(initial=0)
        common = end[best] - first[best]
        chance = (own.size - common) * self._tolerance_hz / LARGEST_SHIFT_HZ
        if common < FEWEST_COMMON + CHANCE_SIGMAS * chance / max(np.sqrt(chance), 1):
            return None
        if rival > RIVAL_SHARE * support[best] and common < 2 * FEWEST_COMMON:
            return None
        agreeing = slice(first[best], end[best])
        return float(np.average(apart[agreeing], weights=weight[agreeing] ** 2))

    def _learn(self, hz: np.ndarray, height: np.ndarray) -> None:
        if self._hz.size:
            new = abs(self._hz[nearest(self._hz, hz)] - hz) > 2 * self._tolerance_hz
            hz, height = hz[new], height[new]
        if hz.size:
            hz, height = (
                np.r_[self._hz, hz][-MOST_KNOWN:],
                np.r_[self._height, height][-MOST_KNOWN:],
            )
            self._hz, self._height = hz[order := np.argsort(hz)], height[order]


def _tallest(hz: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    tallest = np.argsort(-height)[:IONS_PER_SCAN]
    return hz[tallest], height[tallest] / height.max(initial=1e-30)


def find_shifts(scans: Iterable[tuple[np.ndarray, np.ndarray]], duration_s: float) -> np.ndarray:
    """From each scan's frequencies and heights, its shift from the mean. NaN if it is not known."""
    aligner, shifts, loads = Aligner(duration_s), [], []
    for hz, height in scans:
        shifts.append(aligner.add(hz, height))
        loads.append(float(height.sum(dtype=float)))
    found = np.array(shifts, float)
    if (known := np.isfinite(found)).any():
        found -= np.average(found[known], weights=np.array(loads)[known])
    return found
