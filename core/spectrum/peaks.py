"""The peak list of an absorption or a magnitude spectrum."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..acquisition import Acquisition
from ..blocks import in_blocks
from ..phasing.detection import MAX_PEAKS, first_point
from ..phasing.function import PhaseFunction, unit_phasors, wrap
from ..phasing.survey import Survey
from ..settings import Window
from .artefacts import ION, classify, image_flags
from .local import around, maxima, nearest, spill, within
from .noise import Noise, detection_limit
from .profiles import Profiles, measure
from .unresolved import GAUSSIAN_WIDTH, peaks_in_humps
from .windows import lobe_envelope, shape

PEAK = np.dtype(
    [
        ("mz", "<f8"),
        ("frequency_hz", "<f8"),
        ("intensity", "<f4"),
        ("snr", "<f4"),
        ("resolving_power", "<f4"),
        ("phase_error_deg", "<f4"),
        ("flag", "u1"),  # an index into artefacts.FLAGS
    ]
)
LOBE_MARGIN = 2.2
SAME_PEAK_POINTS = 1.5
FIRST_LOBE_POINTS = 2.6
SMOOTH_RIPPLE_POINTS = 80  # the baseline follows a ripple that is at least this long
RIPPLE_LEFT = 0.12  # the share of the baseline's ripple that its correction may leave
HUMP_RIPPLE_LEFT = 0.3  # likewise, of a hump's
DISTANCES = np.r_[np.arange(0, 16, 0.25), np.geomspace(16, 1e5, 100)]


def absorption_peaks(
    spectrum: np.ndarray,
    flat: np.ndarray,
    noise: Noise,
    function: PhaseFunction,
    seen: Survey,
    flags: np.ndarray,
    acquisition: Acquisition,
    window: Window,
    ripple_points: float,
) -> tuple[np.ndarray, int]:
    """List the maxima of `flat`, the absorption spectrum less its baseline, and the artefacts.

    An artefact has any phase, and may be no maximum at all. It is listed at its magnitude apex.
    Also return how many of the peaks are whole clusters.
    """
    last, lines, humps = flat.size - 1, seen.lines, seen.unresolved.humps
    start = first_point(acquisition, flat.size)
    limit = detection_limit(last - start)
    error = wrap(lines.turns - function.turns(lines.u))

    def candidates(a: int, b: int) -> np.ndarray:
        return maxima(flat[a - 1 : b + 1], 0.85 * limit * noise.least(a, b)) + a - 1

    points = np.concatenate(in_blocks(candidates, start, last))
    sigma = noise.at(points)
    # A peak must rise from its own surroundings, and not ride on the flank of another.
    near = around(flat, points, 8)
    valley = np.maximum(near[:, :8].min(axis=1), near[:, 9:].min(axis=1))
    stands = flat[points] - valley > np.minimum(4 * sigma, 0.5 * flat[points])
    stands |= flat[points] > 0.6 * around(flat, points, 24).max(axis=1)
    points = points[stands & (flat[points] > 0.85 * limit * sigma)]
    points = points[~within(points, *humps.extent)]
    points = np.sort(points[np.argsort(-flat[points])[:MAX_PEAKS]])
    found = measure(spectrum, points, function, flat)
    found = found[found.height > limit * noise.at(found.position)]
    found = _without_twins(found[np.argsort(found.position)])

    sigma = noise.at(found.position)
    lobes = spill(found.position, found.height, _lobes(window, round(ripple_points)), 0.5 * sigma)
    # A line that is out of phase shows its dispersion, whose tails fall only as 1/distance.
    turned = np.where(flags == ION, np.maximum(abs(error) - 2 * lines.sigma, 0), 0.25)
    turned[within(lines.u * last, *humps.extent)] = 0
    amount = lines.height * np.sin(2 * np.pi * np.minimum(turned, 0.25)) + 1e-30
    # An artefact's dip is not filled either, and a damped one has wide lobes for its height.
    amount *= np.where(flags == ION, 1, 2 + 0.5 * lines.decay.clip(0, 10))
    followed = np.maximum(DISTANCES / 12, 1.0) if ripple_points > SMOOTH_RIPPLE_POINTS else 1.0
    tails = DISTANCES, 0.7 / np.maximum(DISTANCES, 1.0) / np.minimum(followed, 8.0)
    dispersion = spill(lines.u * last, amount, tails, noise.at(lines.u * last), found.position)
    left = np.where(seen.hump_images > 0, 1, HUMP_RIPPLE_LEFT) * humps.onset / np.pi
    ripples = DISTANCES, 1 / np.maximum(DISTANCES, 1.0)
    dispersion += spill(humps.position, left, ripples, humps.noise, found.position)
    keep = found.height > 0.8 * limit * sigma + LOBE_MARGIN * lobes + 1.2 * dispersion
    errors = _local_error(spectrum, found.position, function)
    confirmed = np.zeros(len(found), bool)
    if len(lines):
        line = nearest(lines.u * last, found.position)
        same = abs(lines.u[line] * last - found.position) < np.maximum(
            SAME_PEAK_POINTS, found.width / 2
        )
        clear = same & ~lines.blended[line]
        errors[clear] = error[line[clear]]
        confirmed = is_ion = same & (flags[line] == ION)
        keep = np.where(same, is_ion & (keep | (found.height > LOBE_MARGIN * lobes)), keep)
    named = np.where(
        confirmed, ION, image_flags(seen.image_at(found.position, acquisition.harmonic))
    )
    ions = _table(found[keep], noise, errors[keep], named[keep], acquisition, last)

    artefact = (flags != ION) & ~within(lines.u * last, *humps.extent)
    others = measure(spectrum, np.rint(lines.u[artefact] * last).astype(np.intp))
    others = Profiles(
        lines.u[artefact] * last, lines.height[artefact] * _gain(window), others.width
    )
    artefacts = _table(others, noise, error[artefact], flags[artefact], acquisition, last)
    clusters, whole = _of_humps(seen, lambda a, b: flat[a:b], noise, function, acquisition)
    table = np.concatenate([ions, artefacts, clusters])
    return table[np.argsort(table["mz"], kind="stable")], whole


def _of_humps(
    seen: Survey,
    read: Callable[[int, int], np.ndarray],
    noise: Noise,
    function: PhaseFunction | None,
    acquisition: Acquisition,
) -> tuple[np.ndarray, int]:
    """The rows of the unresolved clusters, and how many of those are listed whole."""
    humps, last = seen.unresolved.humps, seen.spectrum.size - 1
    if not len(humps):
        return np.zeros(0, PEAK), 0
    error = np.full(len(humps), np.nan)
    if function:
        error = wrap(humps.turns - function.turns(humps.position / last))
    image = seen.hump_images > 0
    found, whole = peaks_in_humps(read, humps[~image], noise, detection_limit(last))
    ions = _table(
        found, noise, error[nearest(humps.position, found.position)], ION, acquisition, last
    )
    images = Profiles(humps.position, humps.height, GAUSSIAN_WIDTH * humps.width)[image]
    flags = image_flags(seen.hump_images[image])
    others = _table(images, noise, error[image], flags, acquisition, last)
    return np.concatenate([ions, others]), int(whole.sum())


def magnitude_peaks(
    spectrum: np.ndarray, noise: Noise, seen: Survey, acquisition: Acquisition
) -> tuple[np.ndarray, int]:
    """List the lines of step 1, whose positions are free of their neighbours' tails."""
    last, lines = spectrum.size - 1, seen.lines
    found = measure(spectrum, np.rint(lines.u * last).astype(np.intp))
    flags = classify(seen, None, acquisition.bandwidth_hz)
    found = Profiles(lines.u * last, found.height, found.width)
    noise, alone = noise.scaled(np.sqrt(2)), ~within(found.position, *seen.unresolved.humps.extent)
    clusters, whole = _of_humps(seen, lambda a, b: abs(spectrum[a:b]), noise, None, acquisition)
    table = np.concatenate(
        [_table(found, noise, np.nan, flags, acquisition, last)[alone], clusters]
    )
    return table[np.argsort(table["mz"], kind="stable")], whole


def _gain(window: Window) -> float:
    """The height of a steady tone under this window, against that under the half-Hann."""
    return 2 * float(shape(window, np.linspace(0, 1, 512)).mean())


def _without_twins(found: Profiles) -> Profiles:
    """Noise can put two maxima on the top of one broad peak. Keep the taller."""
    close = np.diff(found.position) < 0.5 * np.minimum(found.width[1:], found.width[:-1])
    rising = np.diff(found.height) > 0
    return found[~(np.r_[close & rising, False] | np.r_[False, close & ~rising])[: len(found)]]


@lru_cache(maxsize=8)
def _lobes(window: Window, ripple_points: int) -> tuple[np.ndarray, np.ndarray]:
    """The side lobes of the window, and what the baseline correction leaves of the dip's ripple."""
    distance, level = lobe_envelope(shape(window, np.arange(2048) / 2048))
    # Inside the main lobe there is no side lobe: a maximum there is another ion.
    lobes = np.interp(np.maximum(DISTANCES, FIRST_LOBE_POINTS), distance, level)
    lobes *= distance[-1] / np.maximum(DISTANCES, distance[-1])
    if shape(window, np.zeros(1))[0] > 1e-6:
        ripple = RIPPLE_LEFT * 2 / (np.pi * np.maximum(DISTANCES, 0.3 * ripple_points))
    else:  # a window that rises from zero has a trough of its own, whose rims the baseline lifts
        ripple = 2 / (np.pi * np.maximum(DISTANCES, 10))
    return DISTANCES, (lobes + ripple) * (1 - 1e-9 * DISTANCES)


def _local_error(spectrum: np.ndarray, position: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The phase at a peak that step 1 did not resolve, with its neighbours' tails taken off."""
    points = np.rint(position).astype(np.intp)
    near = around(spectrum, points, 4)
    share = (position - points).astype(np.float32)
    apex = near[:, 4] + share * (near[:, 5] - near[:, 3]) / 2 - (near[:, 0] + near[:, 8]) / 2
    return np.angle(apex * unit_phasors(-function.turns(position / (spectrum.size - 1)))) / (
        2 * np.pi
    )


def _table(
    found: Profiles,
    noise: Noise,
    error_turns: np.ndarray | float,
    flags: np.ndarray | int,
    acquisition: Acquisition,
    last: int,
) -> np.ndarray:
    point_hz, law = acquisition.bandwidth_hz / last, acquisition.calibration
    table = np.zeros(len(found), PEAK)
    table["frequency_hz"] = hz = found.position * point_hz
    table["mz"], table["intensity"] = law.mz(hz), found.height
    table["snr"] = found.height / noise.at(found.position)
    half = found.width * point_hz / 2
    table["resolving_power"] = table["mz"] / np.maximum(
        law.mz(hz - half) - law.mz(hz + half), 1e-12
    )
    table["phase_error_deg"], table["flag"] = 360 * error_turns, flags
    return table
