"""Which lines may testify about the phase. Each reason to leave one out is a named rule."""

from dataclasses import dataclass, field

import numpy as np

from ..lines.bursts import LARGEST_DOUBT_TURNS, shared_doubt
from ..lines.humps import as_lines, is_a_third_harmonic, on_ladders
from ..lines.signal import Signal
from ..lines.steady import is_steadier_than_most, is_steady
from ..lines.survey import Survey, survey
from ..lines.table import Lines
from .witnesses import LONE_SNR, Witnesses

CLUSTER_GAP_HZ = 400.0  # wider than the gap between isotopes, and narrower than between charges
CLUSTER_SPAN_HZ = 1500.0  # an error of 0.2 ms in the delay turns peaks this close much alike
ENOUGH_PEAKS = 900  # more only cost time
FEWEST_PER_CLUSTER = 3  # peaks; they fix a phase and a slope
PER_CLUSTER = 12
PER_RUNG = 40  # only their flanks and adducts tell the functions apart that fit a protein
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
class Testimony:
    """All that a spectrum says about its phase."""

    voices: Lines  # the lines and humps whose phase means something, without harmonics
    peaks: Witnesses  # the best of them
    mute_u: np.ndarray = field(default_factory=lambda: np.zeros(0))  # ions that cannot testify


def hear(seen: Survey) -> Testimony:
    lines, clusters = seen.lines, seen.unresolved.clusters
    clear = ~(is_blended(seen) | is_at_a_multiple(seen))
    humps = as_lines(seen.unresolved.voices(seen.hump_images == 0), seen.last)
    voices = Lines.joined([lines[clear], humps])
    voices = voices[np.argsort(voices.u, kind="stable")]
    mostly_mute = seen.blends + len(clusters) > clear.sum() / 2
    peaks = choose_witnesses(voices, seen.acquisition.bandwidth_hz, seen.clipped, mostly_mute)
    mute = lines[lines.blended & ~is_at_a_multiple(seen)]
    mute_u = np.r_[mute.u[mute.height > FAINT_SHARE * lines.height.max(initial=0)], humps.u]
    if not len(peaks):
        mute_u = np.r_[mute_u, clusters.position / seen.last]
    return Testimony(voices, peaks, mute_u)


def clearest(seen: Survey) -> Testimony:
    """If the ions drift far or die early, hear them on the transient's first part."""
    heard = hear(seen)
    while seen.last >= SHORTEST_SAMPLES and not heard.peaks.are_humps:
        if not is_clearer_early(seen):
            break
        samples = seen.last // EARLY_PART // 1024 * 1024
        early = hear(seen := survey(Signal.of(seen.signal.head(samples), seen.acquisition)))
        needed = np.clip(EARLY_SHARE * heard.peaks.clusters, 1, EARLY_CLUSTERS)
        if early.peaks.clusters < needed or early.peaks.are_humps:
            break
        heard = early
    return heard


def choose_witnesses(
    lines: Lines, bandwidth_hz: float, clipped: bool = False, among_mute: bool = False
) -> Witnesses:
    """Take the tallest clear peaks of each cluster, from lines that are not harmonics."""
    lines = lines[~is_unsure(lines)]
    lines = lines[~is_doubtful_hump(lines)]
    lines = lines[~may_be_noise(lines)]
    lines = lines[~is_steady_among_ions(lines, among_mute)]
    if clipped:
        lines = lines[~may_be_mixing_product(lines)]
    found = Witnesses.of(lines, _clusters(lines.u * bandwidth_hz))
    if not len(found):
        return found
    found = found[~is_dwarfed(found)]
    most = PER_RUNG if found.is_ladder else PER_CLUSTER
    each = np.clip(ENOUGH_PEAKS // found.clusters, FEWEST_PER_CLUSTER, most)
    return found.best_of_each_cluster(int(each))


def with_faint_rung_lines(testimony: Testimony, bandwidth_hz: float) -> Witnesses:
    """A protein's witnesses, and the flanks and adducts that they dwarf, which show the slope."""
    lines = testimony.voices
    lines = lines[(lines.rung & ~is_unsure(lines)) | np.isin(lines.u, testimony.peaks.u)]
    found = Witnesses.of(lines, _clusters(lines.u * bandwidth_hz))
    return found.strongest(2 * ENOUGH_PEAKS)


def is_blended(seen: Survey) -> np.ndarray:
    """A weak adduct of an unresolved protein is not resolved either, however it looks."""
    return seen.lines.blended | on_ladders(seen.unresolved.blurred, seen.lines.u * seen.last)


def is_at_a_multiple(seen: Survey) -> np.ndarray:
    third = is_a_third_harmonic(seen.unresolved, seen.lines.u * seen.last)
    return (seen.kinship.parent >= 0) | (seen.images > 0) | third


def is_unsure(lines: Lines) -> np.ndarray:
    return ~(lines.sigma < LARGEST_SIGMA_TURNS)


def is_doubtful_hump(lines: Lines) -> np.ndarray:
    humps = lines.width_u > 0
    return humps & (shared_doubt(lines.doubt[humps]) > LARGEST_DOUBT_TURNS)


def may_be_noise(lines: Lines) -> np.ndarray:
    """Now and then noise alone reaches the detection limit."""
    return (lines.snr <= LONE_SNR) & (len(lines) <= LONE_LINES)


def is_steady_among_ions(lines: Lines, among_mute: bool) -> np.ndarray:
    """Ions that cannot testify cannot show how ions decay here either."""
    return is_steady(lines, np.inf) if among_mute else is_steadier_than_most(lines)


def may_be_mixing_product(lines: Lines) -> np.ndarray:
    """Clipping fills a spectrum with sums and differences of its ions."""
    heights = np.sort(np.r_[lines.height, [0] * (not len(lines))])
    return lines.height < min(WEAKEST_IF_CLIPPED * heights[-3:][0], heights[-KEPT_IF_CLIPPED:][0])


def is_dwarfed(peaks: Witnesses) -> np.ndarray:
    return peaks.height < WEAKEST_IN_CLUSTER * peaks.tallest[peaks.members]


def is_clearer_early(seen: Survey) -> bool:
    """A protein whose isotopes overlap is no clearer in a shorter transient."""
    position, unresolved = seen.lines.u * seen.last, seen.unresolved
    alone = ~(unresolved.holds(position) | on_ladders(unresolved.blurred, position))
    decay = seen.lines.decay[alone & (seen.kinship.parent < 0)]
    return decay.size > len(seen.unresolved.clusters) and bool(
        abs(seen.skew_turns) >= LARGEST_SKEW_TURNS or np.median(decay) >= LARGEST_DECAY
    )


def _clusters(hz: np.ndarray) -> np.ndarray:
    after_gap = np.diff(hz, prepend=-np.inf) > CLUSTER_GAP_HZ
    part = (hz - hz[after_gap][np.cumsum(after_gap) - 1]) // CLUSTER_SPAN_HZ
    return np.cumsum(after_gap | (np.diff(part, prepend=0) != 0)) - 1
