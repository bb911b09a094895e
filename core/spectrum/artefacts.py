"""Which peaks are not ions. A flag needs two signs, never a poor phase from noise alone.

Each reason for a flag is a named rule. `error` is a peak's phase less that of the ions around it,
in turns. The lines of a `Detection` are the fitted peaks here.
"""

import numpy as np

from ..detection import Detection
from ..fourier.local import nearest, spill, within
from ..peaks.fit import Peaks
from ..peaks.harmonic_odds import harmonic_odds, phase_density
from ..peaks.lineshape import fwhm
from ..peaks.pickup import is_steadier_than_most, is_steady
from ..peaks.search import Fit
from ..peaks.table import Lines
from ..proteins import Clusters, is_a_third_harmonic
from .cluster_harmonics import cluster_harmonics

FLAGS = ("", "harmonic", "folded", "pickup", "sideband", "out_of_phase")
ION, HARMONIC, FOLDED, PICKUP, SIDEBAND, OUT_OF_PHASE = range(len(FLAGS))

ION_SCATTER_TURNS = 8 / 360  # of real ions about the function, at the least
OFF_TURNS, OFF_SIGMAS = 25 / 360, 3.0  # few real ions are this far from the function
FAR_OFF_TURNS, FAR_OFF_SIGMAS = 60 / 360, 4.5  # half of the height is lost; no noise does that
SIDEBAND_REACH_HZ = 60.0  # magnetron and mains frequencies lie below this
SIDEBAND_HEIGHT = 0.15  # of its neighbour; a deeper modulation would ruin the spectrum
DWARFING_PARENT = 3.0  # times the line's height
HARMONIC_ODDS = 2.0  # a lost ion is worse than a harmonic that is listed
ISOTOPE_STEPS = 1.00335 / np.array([-2, -1, 1, 2])  # in m/z, of an ion with one charge or two
ISOTOPE_POINTS = 1.5  # by which an isotope of another element can miss that place
STEADY_POINTS = 1.5  # a line this close to a tone that has no share in the drift is that tone


def classify(detected: Detection, fit: Fit, error: np.ndarray | None) -> np.ndarray:
    """Return an index into FLAGS for each peak. `error` is None in magnitude mode."""
    lines, flags = detected.lines, np.zeros(len(detected.lines), np.uint8)
    kind, off = harmonic_flags(detected, fit, error), error is None or _off(lines, error)
    image = image_flags(cluster_harmonics(detected, fit.peaks.position, lines.height, off))
    if error is not None:
        flags[is_far_off(lines, error)] = OUT_OF_PHASE
        flags[is_sideband(detected, error)] = SIDEBAND
    flags[is_a_known_sideband(detected, fit.peaks)] = SIDEBAND
    flags[is_pickup(detected, kind == ION, error)] = PICKUP
    flags = np.select([image != ION, kind != ION], [image, kind], flags)
    flags[is_excused_by_overlap(detected)] = ION
    return np.where(is_in_a_harmonic_series(detected, error), HARMONIC, flags).astype(np.uint8)


def classify_clusters(detected: Detection, clusters: Clusters) -> np.ndarray:
    """The same for clusters that are listed whole."""
    return image_flags(cluster_harmonics(detected, clusters.position, clusters.height, True))


def image_flags(images: np.ndarray) -> np.ndarray:
    return np.select([images > 1, images > 0], [FOLDED, HARMONIC], ION).astype(np.uint8)


def harmonic_flags(detected: Detection, fit: Fit, error: np.ndarray | None) -> np.ndarray:
    lines, signal, as_ion = detected.lines, detected.signal, None
    if error is not None:
        as_ion = phase_density(error, np.hypot(lines.sigma, ION_SCATTER_TURNS))
    drift = 2 * abs(signal.envelope.drift_cycles) if signal.envelope and signal.corrected else 0
    odds, folded = harmonic_odds(
        fit.peaks, lines.turns, as_ion, detected.last, detected.acquisition.harmonic, drift
    )
    return np.where(odds > HARMONIC_ODDS, np.where(folded, FOLDED, HARMONIC), ION)


def is_pickup(detected: Detection, no_harmonic: np.ndarray, error: np.ndarray | None) -> np.ndarray:
    """It has no share in the ions' drift, or does not decay while they do, or is also far off."""
    lines, steady, reach = detected.lines, detected.signal.pickup_u, STEADY_POINTS / detected.last
    pickup = within(lines.u, steady - reach, steady + reach)
    off = np.zeros(len(lines), bool) if error is None else _off(lines, error)
    pickup |= is_steadier_than_most(lines, no_harmonic & ~off) & (off | ~has_an_isotope(detected))
    return pickup if error is None else pickup | _far_off(lines, error) & is_steady(lines)


def has_an_isotope(detected: Detection) -> np.ndarray:
    """The tallest cloud can outlast all others. But pick-up has no peak a neutron's mass away."""
    acquisition, position = detected.acquisition, detected.lines.u * detected.last
    law, point_hz = acquisition.calibration, acquisition.bandwidth_hz / detected.last
    places = law.frequency_hz(law.mz(position * point_hz) + ISOTOPE_STEPS[:, None]) / point_hz
    return within(places, position - ISOTOPE_POINTS, position + ISOTOPE_POINTS).max(axis=0)


def is_excused_by_overlap(detected: Detection) -> np.ndarray:
    """It is an isotope of a protein's charge state. Those that overlap can show any phase."""
    states = detected.proteins.clusters[detected.proteins.are_charge_states]
    return states.holds(detected.lines.u * detected.last)


def is_far_off(lines: Lines, error: np.ndarray) -> np.ndarray:
    return _far_off(lines, error)


def is_sideband(detected: Detection, error: np.ndarray) -> np.ndarray:
    lines, reach_u = detected.lines, SIDEBAND_REACH_HZ / detected.acquisition.bandwidth_hz
    level = reach_u * np.array([0, 1, 1.01]), np.array([1, 0.999, 0])  # level, and then nothing
    beside = spill(lines.u, lines.height, level, lines.height / 2)
    return _far_off(lines, error) & (lines.height < SIDEBAND_HEIGHT * beside)


def is_a_known_sideband(detected: Detection, peaks: Peaks) -> np.ndarray:
    """It stands where a modulation that was measured, and left in, puts one of a taller peak."""
    envelope, found = detected.signal.envelope, np.zeros(len(peaks), bool)
    for term in envelope.modulations if envelope and not detected.signal.corrected else ():
        for place in peaks.position + 2 * term.cycles * np.array([[-1], [1]]):
            parent = peaks[nearest(peaks.position, place)]
            in_place = abs(parent.position - place) < fwhm(parent.decay) / 2
            found |= in_place & (peaks.amplitude < 2 * term.height * parent.amplitude)
    return found


def is_in_a_harmonic_series(detected: Detection, error: np.ndarray | None) -> np.ndarray:
    """A protein that does have a third of another's mass is in phase, or not that much lower."""
    lines = detected.lines
    third = is_a_third_harmonic(detected.proteins, lines.u * detected.last)
    if error is None:
        return third & (DWARFING_PARENT * lines.height < lines.height.max(initial=0))
    return third & (2 * np.count_nonzero(_off(lines, error)[third]) > third.sum())


def _off(lines: Lines, error: np.ndarray) -> np.ndarray:
    return abs(error) > np.maximum(OFF_TURNS, OFF_SIGMAS * lines.sigma)


def _far_off(lines: Lines, error: np.ndarray) -> np.ndarray:
    return abs(error) > np.maximum(FAR_OFF_TURNS, FAR_OFF_SIGMAS * lines.sigma)
