"""From a transient to all that oscillates in it: lines, humps, and their harmonics."""

from dataclasses import dataclass, replace

import numpy as np

from ..acquisition import Acquisition
from ..fourier.noise import Noise
from .blends import Chains, find_chains
from .bursts import Humps, Slope
from .detection import detect
from .focus import with_cluster_skews
from .harmonics import Kinship, cluster_images, find_kinship
from .humps import Unresolved, as_lines, find_unresolved, on_ladders
from .signal import Signal
from .symmetry import adjust_symmetry
from .table import Lines

TIMED_DOUBT_TURNS = 6 / 360  # of the phases of isotopes that are barely resolved
CLUSTER_LINES = 3  # a chain of fewer is no isotope cluster, and has no centre to speak of
LOUD_SAMPLES = 1 << 16  # if a transient clips, it does so within these
CLIPPED_HITS = 20  # samples at one extreme; noise reaches its own extreme once
LEAST_SWING_COUNTS = 200  # with less, rounding alone makes samples equal


@dataclass(frozen=True)
class Survey:
    signal: Signal
    noise: Noise
    lines: Lines
    kinship: Kinship
    images: np.ndarray  # of each line, as by cluster_images
    unresolved: Unresolved
    hump_images: np.ndarray
    blends: int  # chains of blended lines that belong to no unresolved cluster
    skew_turns: float
    clipped: bool

    @property
    def acquisition(self) -> Acquisition:
        return self.signal.acquisition

    @property
    def spectrum(self) -> np.ndarray:
        return self.signal.spectrum

    @property
    def last(self) -> int:
        """The point of the spectrum that stands at the bandwidth."""
        return self.spectrum.size - 1

    @property
    def humps(self) -> Humps:
        return self.unresolved.humps


def survey(signal: Signal, slope: Slope | None = None) -> Survey:
    """The expected `slope` times the bursts of humps."""
    spectrum, acquisition = signal.spectrum, signal.acquisition
    lines, noise = signal.detected or detect(spectrum, acquisition)
    chains, chain = find_chains(lines, spectrum)
    lines = replace(lines, blended=chains.blended[chain])
    unresolved = find_unresolved(signal, noise, lines, chains, slope)

    last, harmonic = spectrum.size - 1, acquisition.harmonic
    held = unresolved.holds(lines.u * last)
    chains = replace(chains, blended=chains.blended | unresolved.holds(chains.position))
    rung = on_ladders(unresolved.ladders, lines.u * last)
    lines = replace(lines, blended=chains.blended[chain] | held, rung=rung)
    lines, skew = adjust_symmetry(with_cluster_skews(lines, chains, chain, spectrum))
    if slope and unresolved.timed:
        lines = _timed(lines, on_ladders(unresolved.timed, lines.u * last), slope)

    blends, broad = _blends(chains, unresolved), as_lines(unresolved.humps, last)
    clustered = chains.lines[chain] >= CLUSTER_LINES
    centre_u = np.where(clustered, chains.position[chain] / last, lines.u)
    return Survey(
        signal,
        noise,
        lines,
        find_kinship(lines, harmonic),
        # A harmonic beats sooner than its parent, and can be the taller. Only a rung cannot.
        np.maximum(
            cluster_images(lines, centre_u, unresolved.clusters, harmonic, strict=held),
            cluster_images(lines, centre_u, blends, harmonic),
        ),
        unresolved,
        cluster_images(broad, broad.u, unresolved.clusters, harmonic),
        len(blends),
        skew,
        is_clipped(signal.raw),
    )


def is_clipped(transient: np.ndarray) -> bool:
    """Tell whether the loud start of a transient keeps hitting one and the same extreme."""
    start = transient[:LOUD_SAMPLES]
    top, bottom = int(start.max()), int(start.min())
    hits = np.count_nonzero(start == top) + np.count_nonzero(start == bottom)
    return top - bottom > LEAST_SWING_COUNTS and int(hits) > CLIPPED_HITS


def _blends(chains: Chains, unresolved: Unresolved) -> Chains:
    return chains[chains.blended & ~unresolved.holds(chains.position)]


def _timed(lines: Lines, timed: np.ndarray, slope: Slope) -> Lines:
    return replace(
        lines,
        doubt=np.hypot(lines.doubt, TIMED_DOUBT_TURNS * timed),
        slope=slope(lines.u),
        slope_sigma=np.where(timed, 0, np.inf),
    )
