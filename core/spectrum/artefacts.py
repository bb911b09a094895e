"""Which lines are not ions. A flag needs two signs, never a poor phase from noise alone.

Each reason for a flag is a named rule. `error` is a line's phase less the function's, in turns.
"""

import numpy as np

from ..detection import Detection
from ..fourier.local import spill, within
from ..fourier.turns import wrap
from ..peaks.table import Lines
from ..proteins import is_a_third_harmonic

FLAGS = ("", "harmonic", "folded", "pickup", "sideband", "out_of_phase")
ION, HARMONIC, FOLDED, PICKUP, SIDEBAND, OUT_OF_PHASE = range(len(FLAGS))

OFF_TURNS, OFF_SIGMAS = 25 / 360, 3.0  # few real ions are this far from the function
FAR_OFF_TURNS, FAR_OFF_SIGMAS = 60 / 360, 4.5  # half of the height is lost; no noise does that
CERTAIN_SIGMAS = 8.0
SLIGHTLY_OFF_TURNS, SLIGHTLY_OFF_SIGMAS = 0.02, 2.0  # enough, if the place alone all but proves it
SIDEBAND_REACH_HZ = 60.0  # magnetron and mains frequencies lie below this
SIDEBAND_HEIGHT = 0.15  # of its neighbour; a deeper modulation would ruin the spectrum
DWARFING_PARENT = 3.0  # times the line's height
POINTS_PER_PARENT = 12  # that its four multiples cover, with their tolerance
CHANCE = 0.001  # that an ion stands at a multiple of a taller line
STEADY_SIGMAS, STEADY_DECAY = 3.0, 0.08  # in e-foldings: within this of none, a line is steady
STEADY_POINTS = 1.5  # a line this close to a tone that has no share in the drift is that tone
FEWEST_IONS = 5  # that show how ions decay here
SLOW_QUANTILE, SLOW_SHARE, SLOW_TOLERANCES = 0.25, 0.7, 1.5  # well below the slow ions is no ion
FAMILY_STRENGTH, FAMILY_COHERENCE = 2.5, 0.6  # Rayleigh's statistic and mean: a family has one lag
FAMILY_SIGMAS = 2.5
FEWEST_IMAGES = 3  # that must be off, to show that the clusters have harmonics


def classify(detected: Detection, error: np.ndarray | None) -> np.ndarray:
    """Return an index into FLAGS for each line. `error` is None in magnitude mode."""
    lines = detected.lines
    flags = np.zeros(len(lines), np.uint8)
    kind, image = (
        np.where(detected.harmonics.folded, FOLDED, HARMONIC),
        image_flags(detected.images),
    )
    flags[stays_while_ions_drift(detected)] = PICKUP
    if error is None:
        harmonic = is_faint_at_a_multiple(detected) | is_dwarfed_and_follows_parent(detected)
        in_image = is_among_off_images(detected, lines.blended)
    else:
        flags[is_far_off(lines, error) & (flags == ION)] = OUT_OF_PHASE
        flags[is_steady_and_far_off(lines, error) | is_steadier_than_ions(detected, error)] = PICKUP
        flags[is_sideband(detected, error)] = SIDEBAND
        harmonic = is_off_at_a_multiple(detected, error) | follows_parent(detected, error)
        harmonic |= is_alone_at_a_multiple(detected, error)
        in_image = is_off_in_an_image(detected, error) | is_among_off_images(
            detected, _off(lines, error)
        )
    flags = np.select([in_image, harmonic], [image, kind], flags)
    flags = np.where(is_excused_by_overlap(lines), image, flags)
    return np.where(is_in_a_harmonic_series(detected, error), HARMONIC, flags).astype(np.uint8)


def image_flags(images: np.ndarray) -> np.ndarray:
    return np.select([images > 1, images > 0], [FOLDED, HARMONIC], ION).astype(np.uint8)


def is_excused_by_overlap(lines: Lines) -> np.ndarray:
    """Overlap explains any phase and any damping, so only its place can tell against it."""
    return lines.blended


def is_far_off(lines: Lines, error: np.ndarray) -> np.ndarray:
    return _far_off(lines, error)


def is_steady_and_far_off(lines: Lines, error: np.ndarray) -> np.ndarray:
    return _far_off(lines, error) & (abs(lines.decay) < _decay_tolerance(lines))


def is_steadier_than_ions(detected: Detection, error: np.ndarray) -> np.ndarray:
    lines, systematic = detected.lines, _decay_tolerance(detected.lines)
    ions = ~_off(lines, error) & (detected.harmonics.parent < 0) & ~lines.blended
    slow = np.quantile(lines.decay[ions], SLOW_QUANTILE) if ions.sum() >= FEWEST_IONS else 0.0
    return (abs(lines.decay) < systematic) & (
        lines.decay < SLOW_SHARE * slow - SLOW_TOLERANCES * systematic
    )


def stays_while_ions_drift(detected: Detection) -> np.ndarray:
    steady, reach = detected.signal.pickup_u, STEADY_POINTS / detected.last
    return within(detected.lines.u, steady - reach, steady + reach)


def is_sideband(detected: Detection, error: np.ndarray) -> np.ndarray:
    lines, reach_u = detected.lines, SIDEBAND_REACH_HZ / detected.acquisition.bandwidth_hz
    level = reach_u * np.array([0, 1, 1.01]), np.array([1, 0.999, 0])  # level, and then nothing
    beside = spill(lines.u, lines.height, level, lines.height / 2)
    return _far_off(lines, error) & (lines.height < SIDEBAND_HEIGHT * beside)


def is_off_at_a_multiple(detected: Detection, error: np.ndarray) -> np.ndarray:
    """In a dense spectrum some ions match a multiple by chance, so the phase must speak too."""
    lines = detected.lines
    telling = _dwarfed(detected) | (abs(error) > CERTAIN_SIGMAS * lines.sigma)
    return (detected.harmonics.parent >= 0) & (
        _far_off(lines, error) | (_off(lines, error) & telling)
    )


def follows_parent(detected: Detection, error: np.ndarray) -> np.ndarray:
    return _has_its_familys_lag(
        detected, (detected.harmonics.parent >= 0) & _off(detected.lines, error)
    )


def is_alone_at_a_multiple(detected: Detection, error: np.ndarray) -> np.ndarray:
    """In a sparse spectrum, only a sharp phase that agrees well outweighs such a place."""
    sigma = detected.lines.sigma
    off = abs(error) > SLIGHTLY_OFF_SIGMAS * sigma + SLIGHTLY_OFF_TURNS
    return _no_coincidence(detected) & (off | (sigma > SLIGHTLY_OFF_TURNS))


def is_off_in_an_image(detected: Detection, error: np.ndarray) -> np.ndarray:
    return (detected.images > 0) & _off(detected.lines, error)


def is_among_off_images(detected: Detection, unlike_ions: np.ndarray) -> np.ndarray:
    """The clusters do have harmonics, and this one looks like an ion by chance."""
    image = detected.images > 0
    off = np.count_nonzero(unlike_ions[image])
    return image & (off >= FEWEST_IMAGES and 2 * off > image.sum())


def is_in_a_harmonic_series(detected: Detection, error: np.ndarray | None) -> np.ndarray:
    """A protein that does have a third of another's mass is in phase, or not that much lower."""
    lines = detected.lines
    third = is_a_third_harmonic(detected.proteins, lines.u * detected.last)
    if error is None:
        return third & (DWARFING_PARENT * lines.height < lines.height.max(initial=0))
    return third & (2 * np.count_nonzero(_off(lines, error)[third]) > third.sum())


def is_faint_at_a_multiple(detected: Detection) -> np.ndarray:
    height = detected.lines.height
    return _no_coincidence(detected) & (
        height[detected.harmonics.parent] > DWARFING_PARENT**2 * height
    )


def is_dwarfed_and_follows_parent(detected: Detection) -> np.ndarray:
    return _dwarfed(detected) & _has_its_familys_lag(detected, _dwarfed(detected))


def _off(lines: Lines, error: np.ndarray) -> np.ndarray:
    return abs(error) > np.maximum(OFF_TURNS, OFF_SIGMAS * lines.sigma)


def _far_off(lines: Lines, error: np.ndarray) -> np.ndarray:
    return abs(error) > np.maximum(FAR_OFF_TURNS, FAR_OFF_SIGMAS * lines.sigma)


def _decay_tolerance(lines: Lines) -> np.ndarray:
    return STEADY_SIGMAS * lines.decay_sigma + STEADY_DECAY


def _dwarfed(detected: Detection) -> np.ndarray:
    height, parent = detected.lines.height, detected.harmonics.parent
    return (parent >= 0) & (height[parent] > DWARFING_PARENT * height)


def _no_coincidence(detected: Detection) -> np.ndarray:
    lines = detected.lines
    taller = len(lines) - np.searchsorted(np.sort(lines.height), DWARFING_PARENT * lines.height)
    return _dwarfed(detected) & (taller * POINTS_PER_PARENT * lines.point_u < CHANCE)


def _has_its_familys_lag(detected: Detection, sure: np.ndarray) -> np.ndarray:
    """A harmonic has its multiple of the parent's phase, plus a constant that `sure` ones show."""
    lines, harmonics = detected.lines, detected.harmonics
    follows = np.zeros(len(lines), bool)
    lag = (
        np.where(harmonics.mirrored, -1, 1) * lines.turns
        - harmonics.multiple * lines.turns[harmonics.parent]
    )
    for multiple in np.unique(harmonics.multiple[sure]):
        family = (harmonics.multiple == multiple) & (harmonics.parent >= 0)
        mean = np.mean(np.exp(2j * np.pi * lag[family & sure]))
        strength = np.count_nonzero(family & sure) * abs(mean) ** 2
        if strength > FAMILY_STRENGTH and abs(mean) > FAMILY_COHERENCE:
            sigma = np.hypot(lines.sigma, multiple * lines.sigma[harmonics.parent])
            apart = abs(wrap(lag - np.angle(mean) / (2 * np.pi)))
            follows |= family & (apart < np.maximum(OFF_TURNS, FAMILY_SIGMAS * sigma))
    return follows
