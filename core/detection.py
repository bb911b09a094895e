"""From a transient to all that oscillates in it: lines, unresolved clusters and harmonics."""

from dataclasses import dataclass, replace

import numpy as np

from .acquisition import Acquisition
from .fourier.noise import Noise
from .peaks.cluster_skew import with_cluster_skews
from .peaks.harmonics import Harmonics, cluster_images, find_harmonics
from .peaks.overlap import LineGroups, find_groups
from .peaks.picking import pick_lines
from .peaks.symmetry import adjust_symmetry
from .peaks.table import Delay, Lines
from .proteins import Clusters, Proteins, Slope, as_lines, find_proteins, in_charge_series
from .transient.demodulation import Signal

TIMED_ERROR_TURNS = 6 / 360  # of the phases of isotopes that are barely resolved
CLUSTER_LINES = 3  # a group of fewer is no isotope cluster, and has no centre to speak of


@dataclass(frozen=True)
class Detection:
    """All that is known of a transient before its phase function is."""

    signal: Signal
    noise: Noise
    lines: Lines
    harmonics: Harmonics
    images: np.ndarray  # of each line, as by cluster_images
    proteins: Proteins
    unresolved_images: np.ndarray  # likewise, of each unresolved cluster
    blends: int  # groups of blended lines that belong to no unresolved cluster
    skew_turns: float  # the typical symmetry adjustment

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
    def unresolved(self) -> Clusters:
        return self.proteins.unresolved


def detect_peaks(signal: Signal, slope: Slope | None = None) -> Detection:
    """Find the lines and the unresolved clusters of a signal, with their starting phases.

    `slope` is that of the expected phase function, in turns across the band. It gives a protein's
    excitation-to-detection delay, which is otherwise fitted.
    """
    spectrum, acquisition = signal.spectrum, signal.acquisition
    lines, noise = pick_lines(spectrum, acquisition)
    groups, group = find_groups(lines, spectrum)
    lines = replace(lines, blended=groups.blended[group])
    proteins = find_proteins(signal, noise, lines, groups, slope)

    last, harmonic = spectrum.size - 1, acquisition.harmonic
    in_cluster = proteins.holds(lines.u * last)
    groups = replace(groups, blended=groups.blended | proteins.holds(groups.position))
    in_protein = in_charge_series(proteins.series, lines.u * last)
    lines = replace(lines, blended=groups.blended[group] | in_cluster, in_protein=in_protein)
    lines, skew = adjust_symmetry(with_cluster_skews(lines, groups, group, spectrum))
    if slope and proteins.barely_resolved:
        lines = _with_assumed_delay(
            lines, in_charge_series(proteins.barely_resolved, lines.u * last), slope
        )

    blends, broad = _blends(groups, proteins), as_lines(proteins.unresolved, last)
    clustered = groups.lines[group] >= CLUSTER_LINES
    centre_u = np.where(clustered, groups.position[group] / last, lines.u)
    return Detection(
        signal,
        noise,
        lines,
        find_harmonics(lines, harmonic),
        # A harmonic beats sooner than its parent, and can be the taller. So only the lines of a
        # protein's own charge states must be lower than a parent to count as its harmonic.
        np.maximum(
            cluster_images(lines, centre_u, proteins.regions, harmonic, strict=in_cluster),
            cluster_images(lines, centre_u, blends, harmonic),
        ),
        proteins,
        cluster_images(broad, broad.u, proteins.regions, harmonic),
        len(blends),
        skew,
    )


def _blends(groups: LineGroups, proteins: Proteins) -> LineGroups:
    return groups[groups.blended & ~proteins.holds(groups.position)]


def _with_assumed_delay(lines: Lines, timed: np.ndarray, slope: Slope) -> Lines:
    return replace(
        lines,
        systematic=np.hypot(lines.systematic, TIMED_ERROR_TURNS * timed),
        slope=slope(lines.u),
        delay=np.where(timed, Delay.ASSUMED, Delay.UNKNOWN),
    )
