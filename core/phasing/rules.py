"""The tests of the verdict. Each is true if it speaks against the function."""

import math

import numpy as np

from ..fourier.turns import wrap
from ..peaks.table import LARGEST_SYSTEMATIC_TURNS, Delay, Lines, systematic_error
from .agreement import TOLERANCE_TURNS, Agreement, agreeing, decays, is_pickup
from .aliases import SLOPE_SIGMAS, Aliases
from .function import PhaseFunction
from .reference_peaks import LONE_SNR, ReferencePeaks
from .selection import FAINT_SHARE, PhaseReadings
from .tune import Fit

FALSE_ALARM_SEARCHED = 1e-4  # one in years of work, of spectra that have no function at all
CLUSTERS_TO_CONFIRM = 4  # one more than a parabola has terms
LEAST_SHARE = 0.75  # of the signal; real spectra have up to a tenth of artefacts
CONTESTED_SHARE = 0.9  # below this, the function must pass two more tests
LEAST_HEIGHT = 0.8  # what a phase error of 35° leaves
FALSE_ALARM_CONTESTED = 1e-7  # a search finds a function for the half of many peaks by chance
FEW_CLUSTERS = 10  # so few could never reach that, and are not asked to
LARGEST_MEDIAN_TURNS = 17 / 360  # beyond what noise explains; real spectra have up to 10°

RIVAL_MARGIN = math.log(100)  # ln of how much less likely a rival must be
RIVAL_TURNS = 45 / 360  # functions that are this far apart phase a peak differently
RIVAL_CLUSTERS, RIVAL_SHARE = 3, 0.07  # fewer disputed clusters, or peaks, may be artefacts

ASSUMED_SLOPE_TURNS, ASSUMED_SLOPE_SHARE = 7.0, 0.004  # as well as a method file predicts it
MOST_DECAY_IN_DELAY = 1.0  # e-foldings between excitation and detection
BROAD_DECAY = 4.5  # e-foldings in the transient; a narrower peak is as sure as it seems
LARGEST_ALIAS_RISK = 0.01  # under priors that are wider than instruments are
UNCONFIRMED_SHARE = 0.2  # of the tall peaks: beyond its reference peaks, a parabola soon errs
ROUGHEST_TURNS = 0.1  # an unresolved cluster with a larger uncertainty says nothing at all
ROUGH_SIGMAS = 1.5  # beyond the tolerance; its uncertainty is a worst case already
FAR_SHARE = 0.4  # of the clusters' height; the rest may agree by chance

FAINT = 0.01  # of the tallest cluster: mixing products of strong ions are found down here
MINOR = 0.1  # of a typical strong cluster
ALIKE_PEAKS, ALIKE_COHERENCE = 3, 0.85  # so many misfits at one angle, within 30°, are ions
# The penalty for a major and of a minor cluster that misfits, by how much it looks like ions.
PENALTY_ALIKE, PENALTY_DECAYING, PENALTY_OTHER = (4, 0.5), (1, 0.05), (0.25, 0.02)
PENALTY_AGREEING = -0.8  # so that misfits must outnumber their neighbours
MOST_PENALTY = 3.0  # of one run, among FEW_CLUSTERS; by chance it grows with ln of their number


def could_be_chance(found: Agreement) -> bool:
    return found.log_evidence < -math.log(FALSE_ALARM_SEARCHED)


def has_too_few_clusters(found: Agreement) -> bool:
    return bool(found.good.sum() < CLUSTERS_TO_CONFIRM)


def too_little_follows(found: Agreement) -> bool:
    return found.share < LEAST_SHARE


def is_contested_and_loses_height(found: Agreement) -> bool:
    return found.share < CONTESTED_SHARE and found.height_kept < LEAST_HEIGHT


def is_contested_and_weak(found: Agreement) -> bool:
    weak = found.log_evidence < -math.log(FALSE_ALARM_CONTESTED)
    return found.share < CONTESTED_SHARE and found.size.size > FEW_CLUSTERS and weak


def is_typically_far(found: Agreement) -> bool:
    return found.typical_turns > LARGEST_MEDIAN_TURNS


def fails_somewhere(found: Agreement) -> bool:
    """There is a run of misphased clusters that look like ions."""
    major = found.size > MINOR
    weightless = np.bincount(found.peaks.members, found.weight) == 0
    penalty = np.select(
        [
            found.good,
            weightless | (found.size < FAINT * found.size.max()),
            _misfits_alike(found),
            found.most_of_cluster(decays(found.peaks)),
        ],
        [PENALTY_AGREEING, 0, np.where(major, *PENALTY_ALIKE), np.where(major, *PENALTY_DECAYING)],
        np.where(major, *PENALTY_OTHER),
    )
    running = np.r_[0, np.cumsum(penalty)]
    worst = (running - np.minimum.accumulate(running)).max()
    return bool(worst >= MOST_PENALTY + math.log(max(major.size / FEW_CLUSTERS, 1)))


def _misfits_alike(found: Agreement) -> np.ndarray:
    """Peaks count alike, so that one tall multiplet cannot make its cluster look coherent."""
    members, misfit = found.peaks.members, (found.weight > 0) & ~found.agree
    phasor, count = misfit * np.exp(2j * np.pi * found.residual), np.bincount(members, misfit)
    alike = np.hypot(np.bincount(members, phasor.real), np.bincount(members, phasor.imag))
    return (count >= ALIKE_PEAKS) & (alike > ALIKE_COHERENCE * count)


def is_outvoted_somewhere(found: Agreement) -> bool:
    """Of a function that too few peaks confirm: most of some cluster contradicts it."""
    peaks = found.peaks
    ions = ~is_pickup(peaks, found.agree) & ~is_stray_noise(found)
    votes = np.where(found.agree, peaks.height, -peaks.height)
    return bool((np.bincount(peaks.members[ions], votes[ions]) < 0).any())


def is_stray_noise(found: Agreement) -> np.ndarray:
    """Noise alone makes a line in one spectrum of fifty, and so in some scan of every run."""
    faint = ~found.agree & (found.peaks.snr < LONE_SNR)
    return faint & (faint.sum() == 1)


def has_close_rival(peaks: ReferencePeaks, best: Fit, rivals: list[Fit]) -> bool:
    """A rival is nearly as likely, and would phase several clusters otherwise."""
    own = best.function.turns(peaks.u)
    for rival in rivals:
        other = rival.function.turns(peaks.u)
        ions = agreeing(peaks, best.function) | agreeing(peaks, rival.function)
        disputed = ions & (abs(wrap(own - other)) > RIVAL_TURNS)
        if (
            best.log_evidence - rival.log_evidence < RIVAL_MARGIN
            and np.unique(peaks.cluster[disputed]).size >= RIVAL_CLUSTERS
            and disputed.mean() > RIVAL_SHARE
        ):
            return True
    return False


def fails_when_held_out(found: Agreement, best: Fit) -> bool:
    return found.confirmed_range(best.held_out_turns) is None


def decay_before_detection(peaks: ReferencePeaks, function: PhaseFunction) -> bool:
    """The phase turns so far across such a broad peak that its apex cannot count the turns."""
    lost = peaks.decay * abs(function.slope(peaks.u)) * 2 * peaks.point_u
    return bool(np.median(lost) > MOST_DECAY_IN_DELAY and np.median(peaks.decay) > BROAD_DECAY)


def breaks_assumed_slope(peaks: ReferencePeaks, function: PhaseFunction) -> bool:
    """Phases that were read under an assumed delay cannot confirm a function with another."""
    if not peaks.assume_delay:
        return False
    timed = peaks[peaks.delay == Delay.ASSUMED]
    miss = np.median(abs(function.slope(timed.u) - timed.slope))
    return bool(miss > ASSUMED_SLOPE_TURNS + ASSUMED_SLOPE_SHARE * np.median(abs(timed.slope)))


def breaks_shown_slope(peaks: ReferencePeaks, function: PhaseFunction) -> bool:
    """It is an alias: it may fit the clusters' centres, but not the delay that they show."""
    shown = peaks[peaks.delay == Delay.MEASURED]
    far = abs(function.slope(shown.u) - shown.slope) > SLOPE_SIGMAS * shown.slope_sigma
    return bool(2 * far.sum() > len(peaks))


def has_harmful_alias(aliases: Aliases) -> bool:
    return aliases.risk > LARGEST_ALIAS_RISK


def leaves_ions_unsure(readings: PhaseReadings, fit: Fit) -> bool:
    """The clearest peaks can agree on a function that fails the ions that overlap."""
    peaks = readings.peaks
    scatter = np.sqrt(np.mean(fit.sigma(np.r_[peaks.u, readings.unreadable_u]) ** 2))
    unsure = np.hypot(scatter, systematic_error(peaks.systematic)) > LARGEST_SYSTEMATIC_TURNS
    return bool(unsure and (peaks.are_one_protein or readings.unreadable_u.size > FEW_CLUSTERS))


def leaves_signal_unconfirmed(readings: PhaseReadings, confirmed_u: tuple[float, float]) -> bool:
    """Many of the tall peaks overlap, and lie beyond those that confirm the function."""
    peaks, unreadable = readings.peaks, readings.unreadable_u
    tall = unreadable.size + np.count_nonzero(peaks.height > FAINT_SHARE * peaks.height.max())
    beyond = np.count_nonzero((unreadable < confirmed_u[0]) | (unreadable > confirmed_u[1]))
    return bool(beyond > max(UNCONFIRMED_SHARE * tall, FEW_CLUSTERS) and not peaks.are_one_protein)


def is_too_unsure_to_refine(peaks: ReferencePeaks) -> bool:
    """Many peaks that are too weak to show their drift are all turned by it alike."""
    return (
        len(peaks) > FEW_CLUSTERS and systematic_error(peaks.systematic) > LARGEST_SYSTEMATIC_TURNS
    )


def is_far_from_clusters(lines: Lines, function: PhaseFunction) -> bool:
    """Much of the signal is further from the function than even an unsure phase can be."""
    clusters = lines[lines.is_cluster & (lines.sigma < ROUGHEST_TURNS)]
    miss = abs(wrap(clusters.turns - function.turns(clusters.u)))
    far = miss > TOLERANCE_TURNS + ROUGH_SIGMAS * clusters.sigma
    return bool(clusters.height @ far > FAR_SHARE * clusters.height.sum())
