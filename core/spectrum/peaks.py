"""The peak list of an absorption or a magnitude spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..fourier.local import around, nearest, within
from ..fourier.noise import Noise, detection_limit
from ..fourier.turns import unit_phasors, wrap
from ..fourier.windows import height_gain, is_sharp
from ..lines.harmonics import images_at
from ..lines.survey import Survey
from ..phasing.function import PhaseFunction
from .artefacts import ION, classify, image_flags
from .maxima import find_maxima, is_a_ripple, is_made_by_neighbours
from .phased import Phased
from .profiles import WIDE_SPAN, Profiles, measure
from .sharp import SPILLING_POINTS, sharpened, where_to_split
from .table import by_mass, rows
from .unresolved import GAUSSIAN_WIDTH, peaks_in_humps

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
    """List the peaks, the artefacts and the humps.

    If the window is sharp, `peaks` are those of the half-Hann spectrum, and are measured again.
    """
    flat, seen = phased.flat, phased.seen
    found, errors, flags = peaks
    if is_sharp(phased.window):
        parts = find_peaks(phased, where_to_split(found, phased)).profiles
        found, origin = sharpened(found, parts, phased)
        errors, flags = errors[origin], flags[origin]
    ions = rows(found, errors, flags, phased.noise, seen)
    humps = _of_humps(seen, lambda a, b: flat[a:b], phased.noise, phased.function)
    return PeakList(by_mass(ions, _artefacts(phased), humps.table), humps.whole)


def points_read(soft: Phased, found: Profiles) -> tuple[np.ndarray, np.ndarray]:
    """The ranges of a sharp spectrum at which `absorption_peaks` can look."""
    seen, reach = soft.seen, found.width + SPILLING_POINTS + WIDE_SPAN + 1
    artefacts, (low, high) = seen.lines.u[soft.flags != ION] * seen.last, seen.humps.extent
    return (
        np.concatenate([found.position - reach, artefacts - WIDE_SPAN - 1, low - 1]),
        np.concatenate([found.position + reach, artefacts + WIDE_SPAN + 1, high + 1]),
    )


def magnitude_peaks(seen: Survey, spectrum: np.ndarray, noise: Noise) -> PeakList:
    """List the lines of the survey, whose positions are free of their neighbours' tails."""
    position, noise = seen.lines.u * seen.last, noise.scaled(np.sqrt(2))
    found = measure(spectrum, np.rint(position).astype(np.intp))
    found = Profiles(position, found.height, found.width)
    lines = rows(found, np.nan, classify(seen, None), noise, seen)
    humps = _of_humps(seen, lambda a, b: abs(spectrum[a:b]), noise, None)
    return PeakList(by_mass(lines[~within(position, *seen.humps.extent)], humps.table), humps.whole)


def is_an_artefacts_maximum(phased: Phased, line: np.ndarray) -> np.ndarray:
    """`line` is the line that each maximum is, or −1. An artefact has its own row."""
    return np.r_[phased.flags != ION, False][line]


def is_in_an_image(phased: Phased, found: Profiles) -> np.ndarray:
    """As by cluster_images: the harmonic of a hump has maxima that are no lines."""
    seen = phased.seen
    u, harmonic = found.position / seen.last, seen.acquisition.harmonic
    images = images_at(u, seen.unresolved.clusters, seen.last, harmonic)
    return images * ~seen.unresolved.holds(found.position)


def find_peaks(phased: Phased, near: np.ndarray | None = None) -> Found:
    """The maxima of the spectrum less its baseline: all, or those among the points `near`."""
    seen, found = phased.seen, find_maxima(phased, near)
    line = _line_of(seen, found)
    dropped = is_an_artefacts_maximum(phased, line)
    if near is None:  # the others are parts of peaks that have passed
        dropped |= (line < 0) & is_a_ripple(phased, found)
    dropped |= is_made_by_neighbours(phased, found, line >= 0)
    found, line = found[~dropped], line[~dropped]
    errors = _local_error(phased, found.position)
    clear = np.r_[~seen.lines.blended, False][line]
    errors[clear] = phased.error[line[clear]]
    flags = np.where(line >= 0, ION, image_flags(is_in_an_image(phased, found)))
    return Found(found, errors, flags)


def _line_of(seen: Survey, found: Profiles) -> np.ndarray:
    if not len(seen.lines):
        return np.full(len(found), -1)
    position = seen.lines.u * seen.last
    line = nearest(position, found.position)
    same = abs(position[line] - found.position) < np.maximum(SAME_PEAK_POINTS, found.width / 2)
    return np.where(same, line, -1)


def _artefacts(phased: Phased) -> np.ndarray:
    """An artefact has any phase, and may be no maximum at all. It stands at its magnitude apex."""
    seen = phased.seen
    position = seen.lines.u * seen.last
    taken = (phased.flags != ION) & ~within(position, *seen.humps.extent)
    width = measure(phased.spectrum, np.rint(position[taken]).astype(np.intp)).width
    found = Profiles(position[taken], seen.lines.height[taken] * height_gain(phased.window), width)
    return rows(found, phased.error[taken], phased.flags[taken], phased.noise, seen)


def _of_humps(
    seen: Survey,
    read: Callable[[int, int], np.ndarray],
    noise: Noise,
    function: PhaseFunction | None,
) -> PeakList:
    humps, image = seen.humps, seen.hump_images > 0
    error = np.full(len(humps), np.nan)
    if function:
        error = wrap(humps.turns - function.turns(humps.position / seen.last))
    found, whole = peaks_in_humps(read, humps[~image], noise, detection_limit(seen.last))
    ions = rows(found, error[nearest(humps.position, found.position)], ION, noise, seen)
    images = Profiles(humps.position, humps.height, GAUSSIAN_WIDTH * humps.width)[image]
    others = rows(images, error[image], image_flags(seen.hump_images[image]), noise, seen)
    return PeakList(np.concatenate([ions, others]), int(whole.sum()))


def _local_error(phased: Phased, position: np.ndarray) -> np.ndarray:
    """The phase at a peak that the survey did not resolve, with its neighbours' tails taken off."""
    points = np.rint(position).astype(np.intp)
    near, middle = around(phased.spectrum, points, TAIL_POINTS), TAIL_POINTS
    share = (position - points).astype(np.float32)
    apex = near[:, middle] + share * (near[:, middle + 1] - near[:, middle - 1]) / 2
    apex -= (near[:, 0] + near[:, -1]) / 2
    turned = apex * unit_phasors(-phased.function.turns(position / phased.seen.last))
    return np.angle(turned) / (2 * np.pi)
