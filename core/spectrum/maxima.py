"""Which maxima of an absorption spectrum are peaks. Each reason to drop one is a named rule."""

from functools import lru_cache

import numpy as np

from ..fourier.local import around, maxima, spill, within
from ..fourier.windows import lobe_envelope, shape, starts_abruptly
from ..numerics.blocks import in_blocks
from ..peaks.picking import MAX_PEAKS
from ..settings import Window
from .artefacts import ION
from .dips import widths_missed
from .phased import Phased
from .profiles import Profiles, measure

BETWEEN_POINTS = 0.85  # of an apex, that the nearest point has at the least
VALLEY_POINTS = 8  # within which a peak comes down on both sides
RISE_SIGMAS, RISE_SHARE = 4.0, 0.5  # by so much noise, or of its height, a peak rises from there
TOP_POINTS, TOP_SHARE = 24, 0.6  # or else it is near the top of a broad peak
BUMP_WIDTHS = np.array([0.5, 1.0, 2.5])  # from a maximum, at which the complex spectrum is read
BUMP_SHARE = 0.4  # of its height, by which an ion stands out from it at one of the first two
TOP_RATIO = 1.3  # or else, if it is very broad, by which its magnitude tops that at the last
TWIN_WIDTHS = 0.5  # no two peaks are resolved that are this close

NOISE_SHARE = 0.8  # of the detection limit, that noise may add to a lobe
LOBE_MARGIN = 2.2  # lobes of several peaks add up in phase, and are summed here in quadrature
LOBE_FLOOR_SIGMAS = 0.5  # a lobe is followed until it is this low
FIRST_LOBE_POINTS = 2.6  # inside the main lobe there is no side lobe: a maximum is another ion
RIPPLE_LEFT = 0.12  # the share of a dip's ripple that its correction may leave
CLUSTER_RIPPLE_LEFT = (
    0.3  # likewise, of a cluster's; it grows with the part of its burst that was missed
)
DIP_RIPPLES = 0.3  # a dip is level for this share of its ripple's period
TROUGH_POINTS = 10  # likewise, the trough under a window that rises from zero

TAIL_MARGIN = 1.2
TAIL_LEVEL = 0.7  # of a line's height, over the distance in points: the tail of its dispersion
TURNED_SIGMAS = 2.0  # of an ion's phase error, that are put down to noise
ARTEFACT_TAILS, TAILS_PER_DECAY, MOST_DECAY = 2.0, 0.5, 10.0  # its dip is not filled either
SMOOTH_RIPPLE_POINTS = 80  # the baseline follows a ripple that is at least this long
FOLLOWED_POINTS, MOST_FOLLOWED = 12, 8.0  # and takes a tail down from there on, by up to so much

DISTANCES = np.r_[np.arange(0, 16, 0.25), np.geomspace(16, 1e5, 100)]


def find_maxima(phased: Phased, near: np.ndarray | None = None) -> Profiles:
    """The maxima above the noise, outside clusters, by rising frequency; or those in `near`."""
    flat, noise, least = phased.flat, phased.noise, BETWEEN_POINTS * phased.limit

    def candidates(a: int, b: int) -> np.ndarray:
        return maxima(flat[a - 1 : b + 1], least * noise.least(a, b)) + a - 1

    if near is None:
        points = np.concatenate(in_blocks(candidates, phased.start, phased.detected.last))
    else:
        points = near[(near >= phased.start) & (near < phased.detected.last)]
        points = points[(flat[points] >= flat[points - 1]) & (flat[points] > flat[points + 1])]
    points = points[flat[points] > least * noise.at(points)]
    points = points[~within(points, *phased.detected.unresolved.extent)]
    points = points[~rides_on_a_flank(phased, points)]
    points = np.sort(points[np.argsort(-flat[points])[:MAX_PEAKS]])
    found = measure(phased.spectrum, points, phased.function, flat)
    found = found[found.height > phased.limit * noise.at(found.position)]
    found = found[np.argsort(found.position)]
    return found[~is_twin(found)]


def rides_on_a_flank(phased: Phased, points: np.ndarray) -> np.ndarray:
    near, top = around(phased.flat, points, VALLEY_POINTS).T.copy(), phased.flat[points]
    valley = np.maximum(near[:VALLEY_POINTS].min(axis=0), near[-VALLEY_POINTS:].min(axis=0))
    rises = top - valley > np.minimum(RISE_SIGMAS * phased.noise.at(points), RISE_SHARE * top)
    rides = ~rises
    rides[rides] = top[rides] <= TOP_SHARE * around(phased.flat, points[rides], TOP_POINTS).max(1)
    return rides


def is_a_ripple(phased: Phased, found: Profiles) -> np.ndarray:
    """The complex spectrum is smooth there: the function has only turned another line's tail."""
    points = np.rint(found.position).astype(np.intp)[:, None]
    apart = np.ceil(found.width[:, None] * BUMP_WIDTHS).astype(np.intp)
    left, here, right = (phased.spectrum.take(points + i * apart, mode="clip") for i in (-1, 0, 1))
    smooth = abs(here - (left + right) / 2)[:, :-1].max(axis=1) < BUMP_SHARE * found.height
    return smooth & (abs(here) < TOP_RATIO * np.maximum(abs(left), abs(right)))[:, -1]


def is_twin(found: Profiles) -> np.ndarray:
    """Noise can put two maxima on the top of one broad peak. This is the lower."""
    close = np.diff(found.position) < TWIN_WIDTHS * np.minimum(found.width[1:], found.width[:-1])
    rising = np.diff(found.height) > 0
    return (np.r_[close & rising, False] | np.r_[False, close & ~rising])[: len(found)]


def is_made_by_neighbours(phased: Phased, found: Profiles, is_line: np.ndarray) -> np.ndarray:
    """Lobes and tails could reach its height. Only lobes count against a maximum that is a line."""
    lobes = LOBE_MARGIN * side_lobes(phased, found)
    tails = TAIL_MARGIN * (dispersion_tails(phased, found) + cluster_ripples(phased, found))
    noise = NOISE_SHARE * phased.limit * phased.noise.at(found.position)
    return found.height <= lobes + ~is_line * (noise + tails)


def side_lobes(phased: Phased, found: Profiles) -> np.ndarray:
    envelope = _lobes(phased.window, round(phased.ripple_points))
    floor = LOBE_FLOOR_SIGMAS * phased.noise.at(found.position)
    return spill(found.position, found.height, envelope, floor)


def dispersion_tails(phased: Phased, found: Profiles) -> np.ndarray:
    """A line that is out of phase shows its dispersion, whose tails fall only as 1/distance."""
    lines, is_ion = phased.detected.lines, phased.flags == ION
    position = lines.u * phased.detected.last
    turned = np.where(is_ion, (abs(phased.error) - TURNED_SIGMAS * lines.sigma).clip(0, 0.25), 0.25)
    turned[within(position, *phased.detected.unresolved.extent)] = 0
    amount = lines.height * np.sin(2 * np.pi * turned) + 1e-30
    amount *= np.where(
        is_ion, 1, ARTEFACT_TAILS + TAILS_PER_DECAY * lines.decay.clip(0, MOST_DECAY)
    )
    level = TAIL_LEVEL / np.maximum(DISTANCES, 1.0)
    if phased.ripple_points > SMOOTH_RIPPLE_POINTS:
        level /= (DISTANCES / FOLLOWED_POINTS).clip(1, MOST_FOLLOWED)
    return spill(position, amount, (DISTANCES, level), phased.noise.at(position), found.position)


def cluster_ripples(phased: Phased, found: Profiles) -> np.ndarray:
    unresolved = phased.detected.unresolved
    missed = widths_missed(unresolved, phased.function, phased.detected.last)
    share = np.minimum(CLUSTER_RIPPLE_LEFT * (1 + missed**2), 1)
    left = np.where(phased.detected.unresolved_images > 0, 1, share) * unresolved.onset / np.pi
    level = DISTANCES, 1 / np.maximum(DISTANCES, 1.0)
    return spill(unresolved.position, left, level, unresolved.noise, found.position)


def _lobes(window: Window, ripple_points: int) -> tuple[np.ndarray, np.ndarray]:
    """The side lobes of the window, and what the baseline correction leaves of the dip's ripple."""
    if starts_abruptly(window):
        ripple = RIPPLE_LEFT * 2 / (np.pi * np.maximum(DISTANCES, DIP_RIPPLES * ripple_points))
    else:  # such a window has a trough of its own, whose rims the baseline lifts
        ripple = 2 / (np.pi * np.maximum(DISTANCES, TROUGH_POINTS))
    falling = 1 - 1e-9 * DISTANCES  # strictly, for `spill`
    return DISTANCES, (_window_lobes(window) + ripple) * falling


@lru_cache(maxsize=8)
def _window_lobes(window: Window) -> np.ndarray:
    distance, level = lobe_envelope(shape(window, np.arange(2048) / 2048))
    lobes = np.interp(np.maximum(DISTANCES, FIRST_LOBE_POINTS), distance, level)
    return lobes * distance[-1] / np.maximum(DISTANCES, distance[-1])
