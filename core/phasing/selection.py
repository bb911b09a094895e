"""Which lines become reference peaks. Each reason to leave one out is a named rule."""

from dataclasses import dataclass, field

import numpy as np

from ..detection import Detection, detect_peaks
from ..peaks.harmonics import cluster_images
from ..peaks.pickup import is_steadier_than_most, is_steady
from ..peaks.table import LARGEST_SYSTEMATIC_TURNS, Lines, systematic_error
from ..proteins import as_lines, in_charge_series, is_a_third_harmonic
from ..transient.demodulation import Signal
from .reference_peaks import LONE_SNR, ReferencePeaks

CLUSTER_GAP_HZ = 400.0  # wider than the gap between isotopes, and narrower than between charges
CLUSTER_SPAN_HZ = 1500.0  # an error of 0.2 ms in the delay turns peaks this close much alike
ENOUGH_PEAKS = 900  # more only cost time
FEWEST_PER_CLUSTER = 3  # peaks; they fix a phase and a slope
PER_CLUSTER = 12
PER_CHARGE_STATE = 40  # only their flanks and adducts tell the functions apart that fit a protein
LARGEST_SIGMA_TURNS = 0.09  # such a phase fits half of all functions
LONE_LINES = 2  # noise alone makes no more lines than this
WEAKEST_IN_CLUSTER = 0.12  # of its tallest; below this are sidebands
WEAKEST_IF_CLIPPED = 0.25  # of the third tallest line
KEPT_IF_CLIPPED = 15  # lines, however low: a search needs them
FAINT_SHARE = 0.1  # of the tallest line; lower blends may be harmonics of ions that were missed

LARGEST_SKEW_TURNS = 20 / 360  # the symmetry adjustment holds for smaller ones
LARGEST_DECAY = 6.0  # e-foldings; beyond this most of the transient is noise
EARLY_PART = 3  # the first third is taken, which has a ninth of the drift's bend
SHORTEST_SAMPLES = 1 << 16  # that may still be cut
EARLY_SHARE, EARLY_CLUSTERS = 0.8, 60  # of the clusters, or so many, must still be seen in it


@dataclass(frozen=True)
class PhaseReadings:
    """All that a spectrum says about its phase."""

    readable: Lines  # the lines and clusters whose phase means something, without harmonics
    peaks: ReferencePeaks  # the best of them
    # Where ions are that overlap, and so have no phase as single lines.
    unreadable_u: np.ndarray = field(default_factory=lambda: np.zeros(0))


def _read(detected: Detection) -> PhaseReadings:
    lines, clusters = detected.lines, detected.proteins.clusters
    clear = ~(is_blended(detected) | is_at_a_multiple(detected))
    whole = as_lines(clusters, detected.last)
    images = cluster_images(whole, whole.u, clusters, detected.acquisition.harmonic)
    unresolved = as_lines(detected.proteins.readable(images == 0), detected.last)
    readable = Lines.joined([lines[clear], unresolved])
    readable = readable[np.argsort(readable.u, kind="stable")]
    mostly_unreadable = detected.blends + len(clusters) > clear.sum() / 2
    peaks = select_reference_peaks(
        readable, detected.acquisition.bandwidth_hz, detected.signal.clipped, mostly_unreadable
    )
    unreadable = lines[lines.blended & ~is_at_a_multiple(detected)]
    unreadable_u = np.r_[
        unreadable.u[unreadable.height > FAINT_SHARE * lines.height.max(initial=0)], unresolved.u
    ]
    if not len(peaks):
        unreadable_u = np.r_[unreadable_u, clusters.position / detected.last]
    return PhaseReadings(readable, peaks, unreadable_u)


def read_phases(detected: Detection) -> PhaseReadings:
    """Select the reference peaks, with their phases in turns.

    If the ions drift far or die early, they are read on the transient's first part.
    """
    readings = _read(detected)
    while detected.last >= SHORTEST_SAMPLES and not readings.peaks.are_unresolved:
        if not is_clearer_early(detected):
            break
        samples = detected.last // EARLY_PART // 1024 * 1024
        signal = detected.signal
        head = Signal.of(signal.head(samples), signal.acquisition, clipped=signal.clipped)
        early = _read(detected := detect_peaks(head))
        needed = np.clip(EARLY_SHARE * readings.peaks.clusters, 1, EARLY_CLUSTERS)
        if early.peaks.clusters < needed or early.peaks.are_unresolved:
            break
        readings = early
    return readings


def select_reference_peaks(
    lines: Lines, bandwidth_hz: float, clipped: bool = False, among_unreadable: bool = False
) -> ReferencePeaks:
    """Take the tallest clear peaks of each cluster, from lines that are not harmonics."""
    lines = lines[~is_unsure(lines)]
    lines = lines[~is_an_unsure_cluster(lines)]
    lines = lines[~may_be_noise(lines)]
    lines = lines[~is_steady_among_ions(lines, among_unreadable)]
    if clipped:
        lines = lines[~may_be_mixing_product(lines)]
    found = ReferencePeaks.of(lines, _clusters(lines.u * bandwidth_hz))
    if not len(found):
        return found
    found = found[~is_dwarfed(found)]
    most = PER_CHARGE_STATE if found.are_one_protein else PER_CLUSTER
    each = np.clip(ENOUGH_PEAKS // found.clusters, FEWEST_PER_CLUSTER, most)
    return found.best_of_each_cluster(int(each))


def with_faint_isotopes(readings: PhaseReadings, bandwidth_hz: float) -> ReferencePeaks:
    """A protein's reference peaks, and its weak flanks and adducts, which show the slope."""
    lines = readings.readable
    lines = lines[(lines.in_protein & ~is_unsure(lines)) | np.isin(lines.u, readings.peaks.u)]
    found = ReferencePeaks.of(lines, _clusters(lines.u * bandwidth_hz))
    return found.strongest(2 * ENOUGH_PEAKS)


def is_blended(detected: Detection) -> np.ndarray:
    """A weak adduct of an unresolved protein is not resolved either, however it looks."""
    return detected.lines.blended | in_charge_series(
        detected.proteins.overlapping, detected.lines.u * detected.last
    )


def is_at_a_multiple(detected: Detection) -> np.ndarray:
    third = is_a_third_harmonic(detected.proteins, detected.lines.u * detected.last)
    return (detected.harmonics.parent >= 0) | (detected.images > 0) | third


def is_unsure(lines: Lines) -> np.ndarray:
    return ~(lines.sigma < LARGEST_SIGMA_TURNS)


def is_an_unsure_cluster(lines: Lines) -> np.ndarray:
    clusters = lines.is_cluster
    return clusters & (systematic_error(lines.systematic[clusters]) > LARGEST_SYSTEMATIC_TURNS)


def may_be_noise(lines: Lines) -> np.ndarray:
    """Now and then noise alone reaches the detection limit."""
    return (lines.snr <= LONE_SNR) & (len(lines) <= LONE_LINES)


def is_steady_among_ions(lines: Lines, among_unreadable: bool) -> np.ndarray:
    """Ions that overlap cannot show how ions decay here, so then any steady line is left out."""
    return is_steady(lines) if among_unreadable else is_steadier_than_most(lines)


def may_be_mixing_product(lines: Lines) -> np.ndarray:
    """Clipping fills a spectrum with sums and differences of its ions."""
    heights = np.sort(np.r_[lines.height, [0] * (not len(lines))])
    return lines.height < min(WEAKEST_IF_CLIPPED * heights[-3:][0], heights[-KEPT_IF_CLIPPED:][0])


def is_dwarfed(peaks: ReferencePeaks) -> np.ndarray:
    return peaks.height < WEAKEST_IN_CLUSTER * peaks.tallest[peaks.members]


def is_clearer_early(detected: Detection) -> bool:
    """A protein whose isotopes overlap is no clearer in a shorter transient."""
    position, proteins = detected.lines.u * detected.last, detected.proteins
    alone = ~(proteins.clusters.holds(position) | in_charge_series(proteins.overlapping, position))
    decay = detected.lines.decay[alone & (detected.harmonics.parent < 0)]
    return decay.size > len(proteins.clusters) and bool(
        abs(detected.skew_turns) >= LARGEST_SKEW_TURNS or np.median(decay) >= LARGEST_DECAY
    )


def _clusters(hz: np.ndarray) -> np.ndarray:
    after_gap = np.diff(hz, prepend=-np.inf) > CLUSTER_GAP_HZ
    part = (hz - hz[after_gap][np.cumsum(after_gap) - 1]) // CLUSTER_SPAN_HZ
    return np.cumsum(after_gap | (np.diff(part, prepend=0) != 0)) - 1
