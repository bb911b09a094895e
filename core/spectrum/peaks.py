"""The peak list of an absorption or a magnitude spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..detection import Detection
from ..fourier.local import around, nearest, within
from ..fourier.noise import Noise, detection_limit
from ..fourier.turns import unit_phasors, wrap
from ..fourier.windows import height_gain, is_sharp
from ..peaks.harmonics import images_at
from ..peaks.picking import pick_lines
from ..phasing.function import PhaseFunction
from .artefacts import ION, classify, image_flags
from .maxima import find_maxima, is_a_ripple, is_made_by_neighbours
from .phased import Phased
from .profiles import WIDE_SPAN, Profiles, measure
from .sharp import SPILLING_POINTS, sharpened, where_to_split
from .table import by_mass, rows
from .unresolved import GAUSSIAN_WIDTH, peaks_in_clusters

SAME_PEAK_POINTS = 1.5  # a maximum this close to a line, or within its own half width, is that line
TAIL_POINTS = 4  # from an apex; there its own absorption is gone, and its neighbours' tails are not


@dataclass(frozen=True)
class PeakList:
    table: np.ndarray  # of PEAK, by rising m/z
    whole: int  # how many of its peaks are whole isotope clusters


class Found(NamedTuple):
    profiles: Profiles
    errors: np.ndarray  # of their phases, in turns
    flags: np.ndarray


def absorption_peaks(phased: Phased, peaks: Found) -> PeakList:
    """List the peaks, the artefacts and the clusters.

    If the window is sharp, `peaks` are those of the half-Hann spectrum, and are measured again.
    """
    flat, detected = phased.flat, phased.detected
    found, errors, flags = peaks
    if is_sharp(phased.window):
        parts = find_peaks(phased, where_to_split(found, phased)).profiles
        found, origin = sharpened(found, parts, phased)
        errors, flags = errors[origin], flags[origin]
    ions = rows(found, errors, flags, phased.noise, detected)
    unresolved = _of_clusters(detected, lambda a, b: flat[a:b], phased.noise, phased.function)
    return PeakList(by_mass(ions, _artefacts(phased), unresolved.table), unresolved.whole)


def points_read(soft: Phased, found: Profiles) -> tuple[np.ndarray, np.ndarray]:
    """The ranges of a sharp spectrum at which `absorption_peaks` can look."""
    detected, reach = soft.detected, found.width + SPILLING_POINTS + WIDE_SPAN + 1
    artefacts, (low, high) = (
        detected.lines.u[soft.flags != ION] * detected.last,
        detected.unresolved.extent,
    )
    return (
        np.concatenate([found.position - reach, artefacts - WIDE_SPAN - 1, low - 1]),
        np.concatenate([found.position + reach, artefacts + WIDE_SPAN + 1, high + 1]),
    )


def magnitude_peaks(
    detected: Detection, spectrum: np.ndarray, noise: Noise, min_snr: float | None
) -> PeakList:
    """List the detected lines, whose positions are free of their neighbours' tails."""
    position, flags = detected.lines.u * detected.last, classify(detected, None)
    if min_snr and min_snr < detection_limit(detected.last):
        weaker = pick_lines(detected.spectrum, detected.acquisition, min_snr)[0].u * detected.last
        weaker = weaker[~within(weaker, position - SAME_PEAK_POINTS, position + SAME_PEAK_POINTS)]
        position, flags = np.r_[position, weaker], np.r_[flags, np.full(weaker.size, ION)]
    noise, found = noise.scaled(np.sqrt(2)), measure(spectrum, np.rint(position).astype(np.intp))
    lines = rows(Profiles(position, found.height, found.width), np.nan, flags, noise, detected)
    unresolved = _of_clusters(detected, lambda a, b: abs(spectrum[a:b]), noise, None)
    return PeakList(
        by_mass(lines[~within(position, *detected.unresolved.extent)], unresolved.table),
        unresolved.whole,
    )


def is_an_artefacts_maximum(phased: Phased, line: np.ndarray) -> np.ndarray:
    """`line` is the line that each maximum is, or −1. An artefact has its own row."""
    return np.r_[phased.flags != ION, False][line]


def is_in_an_image(phased: Phased, found: Profiles) -> np.ndarray:
    """As by cluster_images: the harmonic of a cluster has maxima that are no lines."""
    detected = phased.detected
    u, harmonic = found.position / detected.last, detected.acquisition.harmonic
    images = images_at(u, detected.proteins.regions, detected.last, harmonic)
    return images * ~detected.proteins.holds(found.position)


def find_peaks(phased: Phased, near: np.ndarray | None = None) -> Found:
    """The maxima of the spectrum less its baseline: all, or those among the points `near`."""
    detected, found = phased.detected, find_maxima(phased, near)
    line = _line_of(detected, found)
    dropped = is_an_artefacts_maximum(phased, line)
    if near is None:  # the others are parts of peaks that have passed
        dropped |= (line < 0) & is_a_ripple(phased, found)
    dropped |= is_made_by_neighbours(phased, found, line >= 0)
    found, line = found[~dropped], line[~dropped]
    errors = _local_error(phased, found.position)
    clear = np.r_[~detected.lines.blended, False][line]
    errors[clear] = phased.error[line[clear]]
    flags = np.where(line >= 0, ION, image_flags(is_in_an_image(phased, found)))
    return Found(found, errors, flags)


def _line_of(detected: Detection, found: Profiles) -> np.ndarray:
    if not len(detected.lines):
        return np.full(len(found), -1)
    position = detected.lines.u * detected.last
    line = nearest(position, found.position)
    same = abs(position[line] - found.position) < np.maximum(SAME_PEAK_POINTS, found.width / 2)
    return np.where(same, line, -1)


def _artefacts(phased: Phased) -> np.ndarray:
    """An artefact has any phase, and may be no maximum at all. It stands at its magnitude apex."""
    detected = phased.detected
    position = detected.lines.u * detected.last
    taken = (phased.flags != ION) & ~within(position, *detected.unresolved.extent)
    width = measure(phased.spectrum, np.rint(position[taken]).astype(np.intp)).width
    found = Profiles(
        position[taken], detected.lines.height[taken] * height_gain(phased.window), width
    )
    return rows(found, phased.error[taken], phased.flags[taken], phased.noise, detected)


def _of_clusters(
    detected: Detection,
    read: Callable[[int, int], np.ndarray],
    noise: Noise,
    function: PhaseFunction | None,
) -> PeakList:
    unresolved, image = detected.unresolved, detected.unresolved_images > 0
    error = np.full(len(unresolved), np.nan)
    if function:
        error = wrap(unresolved.turns - function.turns(unresolved.position / detected.last))
    found, whole = peaks_in_clusters(
        read, unresolved[~image], noise, detection_limit(detected.last)
    )
    ions = rows(found, error[nearest(unresolved.position, found.position)], ION, noise, detected)
    images = Profiles(unresolved.position, unresolved.height, GAUSSIAN_WIDTH * unresolved.width)[
        image
    ]
    others = rows(
        images, error[image], image_flags(detected.unresolved_images[image]), noise, detected
    )
    return PeakList(np.concatenate([ions, others]), int(whole.sum()))


def _local_error(phased: Phased, position: np.ndarray) -> np.ndarray:
    """The phase at a peak that was not detected as a line, less its neighbours' tails."""
    points = np.rint(position).astype(np.intp)
    near, middle = around(phased.spectrum, points, TAIL_POINTS), TAIL_POINTS
    share = (position - points).astype(np.float32)
    apex = near[:, middle] + share * (near[:, middle + 1] - near[:, middle - 1]) / 2
    apex -= (near[:, 0] + near[:, -1]) / 2
    turned = apex * unit_phasors(-phased.function.turns(position / phased.detected.last))
    return np.angle(turned) / (2 * np.pi)
