"""Lines that sit at a multiple of a stronger line's frequency, directly or folded back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..acquisition import MULTIPLES
from ..fourier.local import nearest, ranges
from .table import Lines

TOLERANCE_POINTS = 0.7  # by which a strong harmonic may miss its place
POINTS_PER_TURN = 6  # how far an apex errs, for each turn that its phase errs
SLACK_SIGMAS, WIDEST_POINTS = 2.5, 3.0  # weak lines are given their noise's worth more, up to this
NEAR_MULTIPLE = 3  # higher harmonics are weak
WEAKEST_PARENT = 0.4  # of the line's own height
WEAKEST_FAR_PARENT = 2.0  # likewise, beyond the third harmonic
IMAGE_WIDTHS = 4.0  # how far the harmonic of a cluster reaches, in its standard deviations
CENTRED_WIDTHS = 2.0  # a cluster whose centre is further off is another charge state
TALLEST_IMAGE = 0.7  # of the cluster that it stems from


@dataclass(frozen=True)
class Harmonics:
    """For each line, the stronger line of which it may be a harmonic."""

    parent: np.ndarray  # index of the line that it may stem from, or −1
    multiple: np.ndarray  # of the parent's frequency
    folded: np.ndarray  # back into the band, from above the Nyquist frequency
    mirrored: np.ndarray  # folded an odd number of times, which reverses its phase


class Broad(Protocol):
    """Any table of clusters, with their centres and standard deviations in points."""

    @property
    def position(self) -> np.ndarray: ...
    @property
    def width(self) -> np.ndarray: ...
    @property
    def height(self) -> np.ndarray: ...


def find_harmonics(lines: Lines, harmonic: int) -> Harmonics:
    """Find each line's parent. `harmonic` is that of the detection: 1, or 2 under 2ω."""
    size = len(lines)
    found = Harmonics(np.full(size, -1), np.zeros(size), np.zeros(size, bool), np.zeros(size, bool))
    if not size:
        return found
    tallest = np.zeros(size)
    by_height = np.argsort(lines.height)  # where two parents fit, the taller is written last
    sources = lines[by_height]
    for multiple in MULTIPLES[harmonic]:
        unfolded = multiple * sources.u
        child = nearest(lines.u, image := 1 - abs(unfolded % 2 - 1))
        slack = (
            SLACK_SIGMAS * POINTS_PER_TURN * np.hypot(lines.sigma[child], multiple * sources.sigma)
        )
        fits = abs(lines.u[child] - image) < sources.point_u * np.minimum(
            TOLERANCE_POINTS + slack, WIDEST_POINTS
        )
        least = (
            WEAKEST_PARENT if multiple <= NEAR_MULTIPLE else WEAKEST_FAR_PARENT
        ) * lines.height[child]
        fits &= sources.height > np.maximum(least, tallest[child])
        fits &= child != by_height
        child = child[fits]
        tallest[child] = sources.height[fits]
        found.parent[child], found.multiple[child] = by_height[fits], multiple
        found.folded[child], found.mirrored[child] = unfolded[fits] > 1, unfolded[fits] % 2 > 1
    return found


def cluster_images(
    lines: Lines,
    centre_u: np.ndarray,
    parents: Broad,
    harmonic: int,
    strict: np.ndarray | bool = True,
) -> np.ndarray:
    """For each line, the u of the unresolved cluster's harmonic that it lies in, or else 0.

    That u is above 1 if it is folded. The harmonic has its isotopes further apart, so it can
    be resolved where its parent is not. `centre_u` is the centre of each line's own cluster. Lines
    that are `strict` must also be lower than the parent, and centred on its image.
    """
    unfolded = np.zeros(len(lines))
    if not (len(lines) and parents.position.size):
        return unfolded
    for multiple in MULTIPLES[harmonic][::-1]:
        source, width = (multiple * lines.point_u[0] * x for x in (parents.position, parents.width))
        image = 1 - abs(source % 2 - 1)
        first, end = (
            np.searchsorted(lines.u, image + side * IMAGE_WIDTHS * width) for side in (-1, 1)
        )
        parent, line = ranges(first, end - first)
        centred = abs(centre_u[line] - image[parent]) < CENTRED_WIDTHS * width[parent]
        fits = centred | (centre_u[line] == lines.u[line]) & ~lines.is_cluster[line]
        fits &= lines.height[line] < TALLEST_IMAGE * parents.height[parent]
        fits |= ~np.broadcast_to(strict, len(lines))[line]
        unfolded[line[fits]] = source[parent[fits]]
    return unfolded
