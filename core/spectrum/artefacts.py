"""Which lines are not ions. A flag needs two signs, never a poor phase from noise alone."""

import numpy as np

from ..phasing.detection import Lines
from ..phasing.function import wrap
from ..phasing.harmonics import Kinship
from ..phasing.survey import Survey
from .local import spill

FLAGS = ("", "harmonic", "folded", "pickup", "sideband", "out_of_phase")
ION, HARMONIC, FOLDED, PICKUP, SIDEBAND, OUT_OF_PHASE = range(len(FLAGS))

OFF_TURNS = 25 / 360
FAR_OFF_TURNS = 60 / 360
SIDEBAND_HZ = 60.0
SIDEBAND_HEIGHT = 0.15
DWARFING_PARENT = 3.0
POINTS_PER_PARENT = 12  # that its four multiples cover, with their tolerance
CHANCE = 0.001


def classify(seen: Survey, error_turns: np.ndarray | None, bandwidth_hz: float) -> np.ndarray:
    """Return an index into FLAGS for each line. `error_turns` is None in magnitude mode.

    Overlap explains any phase and any damping, so only its place can tell against a blended line.
    """
    lines = seen.lines
    flags = _by_own_signs(lines, seen.kinship, error_turns, bandwidth_hz)
    image = image_flags(seen.images)
    if error_turns is None:
        off = lines.blended.copy()
    else:
        off = abs(error_turns) > np.maximum(OFF_TURNS, 3 * lines.sigma)
    if 2 * np.count_nonzero(off[image != ION]) > max(np.count_nonzero(image), 4):
        off[:] = True  # there are harmonics, and some of them are in phase by chance
    flags = np.where(off & (image != ION), image, flags)
    return np.where(lines.blended, image, flags).astype(np.uint8)


def image_flags(images: np.ndarray) -> np.ndarray:
    return np.select([images > 1, images > 0], [FOLDED, HARMONIC], ION).astype(np.uint8)


def _by_own_signs(
    lines: Lines, kin: Kinship, error_turns: np.ndarray | None, bandwidth_hz: float
) -> np.ndarray:
    flags = np.zeros(len(lines), np.uint8)
    related = kin.parent >= 0
    kind = np.where(kin.folded, FOLDED, HARMONIC)
    dwarfed = related & (lines.height[kin.parent] > DWARFING_PARENT * lines.height)
    # In a sparse spectrum, a match of frequencies is itself unlikely to be chance.
    taller = len(lines) - np.searchsorted(np.sort(lines.height), DWARFING_PARENT * lines.height)
    unlikely = dwarfed & (taller * POINTS_PER_PARENT * lines.point_u < CHANCE)
    if error_turns is None:
        faint = unlikely & (lines.height[kin.parent] > DWARFING_PARENT**2 * lines.height)
        return np.where(faint | (dwarfed & _follows_parent(lines, kin, dwarfed)), kind, flags)
    error = abs(error_turns)
    off = error > np.maximum(OFF_TURNS, 3 * lines.sigma)
    far_off = error > np.maximum(FAR_OFF_TURNS, 4.5 * lines.sigma)
    ions = ~off & ~related & ~lines.blended
    doubt = 3 * lines.decay_sigma + 0.08
    slowest = np.quantile(lines.decay[ions], 0.25) if ions.sum() >= 5 else 0.0
    steady = abs(lines.decay) < doubt
    unlike_ions = steady & (lines.decay < 0.7 * slowest - 1.5 * doubt)
    reach = np.array([0, SIDEBAND_HZ, 1.01 * SIDEBAND_HZ]) / bandwidth_hz, np.array([1, 0.999, 0])
    beside = spill(lines.u, lines.height, reach, 0.5 * lines.height)

    flags[far_off] = OUT_OF_PHASE
    flags[(far_off & steady) | unlike_ions] = PICKUP
    flags[far_off & (lines.height < SIDEBAND_HEIGHT * beside)] = SIDEBAND
    # In a dense spectrum some ions match a multiple by chance, so the phase must speak too.
    clearly_off = far_off | (off & (dwarfed | (error > 8 * lines.sigma)))
    harmonic = related & (clearly_off | _follows_parent(lines, kin, related & off))
    harmonic |= unlikely & ((error > 2 * lines.sigma + 0.02) | (lines.sigma > 0.02))
    return np.where(harmonic, kind, flags).astype(np.uint8)


def _follows_parent(lines: Lines, kin: Kinship, sure: np.ndarray) -> np.ndarray:
    """A harmonic has its multiple of the parent's phase, plus a constant that `sure` ones show."""
    follows = np.zeros(len(lines), bool)
    lag = np.where(kin.mirrored, -1, 1) * lines.turns - kin.multiple * lines.turns[kin.parent]
    for multiple in np.unique(kin.multiple[sure]):
        family = (kin.multiple == multiple) & (kin.parent >= 0)
        mean = np.mean(np.exp(2j * np.pi * lag[family & sure]))
        if np.count_nonzero(family & sure) * abs(mean) ** 2 > 2.5 and abs(mean) > 0.6:
            sigma = np.hypot(lines.sigma, multiple * lines.sigma[kin.parent])
            near = abs(wrap(lag - np.angle(mean) / (2 * np.pi))) < np.maximum(
                OFF_TURNS, 2.5 * sigma
            )
            follows |= family & near
    return follows
