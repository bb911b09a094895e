"""From a transient to the peaks that testify about its phase."""

from dataclasses import dataclass, replace

import numpy as np

from ..acquisition import Acquisition
from ..lines.blends import find_chains
from ..lines.focus import with_cluster_skews
from ..lines.humps import Unresolved, as_lines, find_unresolved, on_ladders
from ..spectrum.local import within
from ..spectrum.noise import Noise
from ..spectrum.transform import transform
from ..spectrum.windows import HALF_HANN
from .detection import Lines, detect
from .function import PhaseFunction
from .harmonics import IMAGE_WIDTHS, MULTIPLES, Kinship, cluster_images, find_kinship
from .symmetry import adjust_symmetry
from .witnesses import Testimony, Witnesses, choose_witnesses, is_clipped

LARGEST_SKEW_TURNS = 20 / 360
LARGEST_DECAY = 6.0  # e-foldings; beyond this most of the transient is noise
FAINT_SHARE = 0.03  # of the tallest line
TIMED_DOUBT_TURNS = 6 / 360  # of the phases of isotopes that are barely resolved
SHORTEST_SAMPLES = 1 << 14


@dataclass(frozen=True)
class Survey:
    spectrum: np.ndarray  # complex, half-Hann, one zero fill
    noise: Noise
    lines: Lines
    kinship: Kinship
    images: np.ndarray  # of each line, as by cluster_images
    unresolved: Unresolved
    hump_images: np.ndarray
    testimony: Testimony
    skew_turns: float
    clipped: bool

    @property
    def peaks(self) -> Witnesses:
        return self.testimony.peaks

    def image_at(self, position: np.ndarray, harmonic: int) -> np.ndarray:
        """As by cluster_images, for maxima that are no lines and lie in no cluster."""
        found, last = np.zeros(position.size), self.spectrum.size - 1
        clusters = self.unresolved.clusters
        for multiple in MULTIPLES[harmonic][1::-1]:
            source, reach = multiple * clusters.position / last, multiple * clusters.width / last
            for part in (source <= 1, source > 1):
                image, far = 1 - abs(source[part] % 2 - 1), IMAGE_WIDTHS * reach[part]
                found[within(position / last, image - far, image + far)] = source[part].max(
                    initial=0
                )
        return found * ~self.unresolved.holds(position)


def survey(
    transient: np.ndarray, acquisition: Acquisition, expected: PhaseFunction | None = None
) -> Survey:
    """The slope of the `expected` function times the bursts of unresolved clusters."""
    return survey_spectrum(transform(transient, HALF_HANN), transient, acquisition, expected)


def survey_spectrum(
    spectrum: np.ndarray,
    transient: np.ndarray,
    acquisition: Acquisition,
    expected: PhaseFunction | None = None,
) -> Survey:
    last, harmonic = spectrum.size - 1, acquisition.harmonic
    lines, noise = detect(spectrum, acquisition)
    chains, chain = find_chains(lines, spectrum)
    lines = replace(lines, blended=chains.blended[chain])
    unresolved = find_unresolved(
        transient, spectrum, noise, lines, chains, acquisition, expected and expected.slope
    )
    chains = replace(chains, blended=chains.blended | unresolved.holds(chains.position))
    lines = replace(
        lines,
        blended=chains.blended[chain] | unresolved.holds(lines.u * last),
        rung=on_ladders(unresolved.ladders, lines.u * last),
    )
    lines, skew = adjust_symmetry(with_cluster_skews(lines, chains, chain, spectrum))

    if expected and unresolved.timed:
        timed = on_ladders(unresolved.timed, lines.u * last)
        lines = replace(
            lines,
            doubt=np.hypot(lines.doubt, TIMED_DOUBT_TURNS * timed),
            slope=expected.slope(lines.u),
            slope_sigma=np.where(timed, 0, np.inf),
        )
    kinship, broad = find_kinship(lines, harmonic), as_lines(unresolved.humps, last)
    blends = chains[chains.blended & ~unresolved.holds(chains.position)]
    centre_u = np.where(chains.lines[chain] > 2, chains.position[chain] / last, lines.u)
    # A harmonic beats sooner than its parent, and can be the taller. Only a rung must be the lower.
    strict = unresolved.holds(lines.u * last)
    images = np.maximum(
        cluster_images(lines, centre_u, unresolved.clusters, harmonic, strict),
        cluster_images(lines, centre_u, blends, harmonic),
    )
    hump_images = cluster_images(broad, broad.u, unresolved.clusters, harmonic)

    clear = ~lines.blended & (kinship.parent < 0) & (images == 0)
    voices = Lines.joined([lines[clear], broad[hump_images == 0]])
    voices = voices[np.argsort(voices.u, kind="stable")]
    clipped, mostly_mute = (
        is_clipped(transient),
        len(blends) + len(unresolved.clusters) > clear.sum() / 2,
    )
    peaks = choose_witnesses(voices, acquisition.bandwidth_hz, clipped, mostly_mute)
    mute = lines[lines.blended & (images == 0)]
    mute_u = np.r_[
        mute.u[mute.height > FAINT_SHARE * mute.height.max(initial=0)], broad.u[hump_images == 0]
    ]
    if not len(peaks):
        mute_u = np.r_[mute_u, unresolved.clusters.position / last]
    testimony = Testimony(voices, peaks, mute_u)
    return Survey(
        spectrum, noise, lines, kinship, images, unresolved, hump_images, testimony, skew, clipped
    )


def clearest(whole: Survey, transient: np.ndarray, acquisition: Acquisition) -> Survey:
    """If the ions drift far or die early, measure their phases on the transient's first part."""
    seen = whole
    while transient.size >= 4 * SHORTEST_SAMPLES and not seen.peaks.are_humps:
        alone = ~seen.unresolved.holds(seen.lines.u * (seen.spectrum.size - 1))
        decay = seen.lines.decay[alone & (seen.kinship.parent < 0)]
        if decay.size <= len(seen.unresolved.clusters) or (
            abs(seen.skew_turns) < LARGEST_SKEW_TURNS and np.median(decay) < LARGEST_DECAY
        ):
            break
        transient = transient[: transient.size // 3 // 1024 * 1024]
        early = survey(transient, acquisition)
        if (
            early.peaks.clusters < np.clip(0.8 * seen.peaks.clusters, 1, 60)
            or early.peaks.are_humps
        ):
            break
        seen = early
    return seen
