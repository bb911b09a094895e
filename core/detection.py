"""From a transient to all that oscillates in it: lines, unresolved clusters and harmonics."""

from dataclasses import dataclass, replace

import numpy as np

from .acquisition import Acquisition
from .fourier.local import within
from .fourier.noise import Noise
from .peaks.cluster_skew import with_cluster_skews
from .peaks.harmonics import Harmonics, cluster_images, find_harmonics
from .peaks.overlap import find_groups
from .peaks.picking import pick_lines
from .peaks.symmetry import adjust_symmetry
from .peaks.table import Lines
from .proteins import Proteins, Slope, find_proteins, in_charge_series
from .transient.demodulation import Signal

ISOTOPE_POINTS = 9.0  # a line this close to a fitted isotope is replaced by the fit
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
    clusters, in_protein = proteins.clusters, in_charge_series(proteins.series, lines.u * last)
    in_cluster = clusters.holds(lines.u * last)
    groups = replace(groups, blended=groups.blended | clusters.holds(groups.position))
    lines = replace(lines, blended=groups.blended[group] | in_cluster, in_protein=in_protein)
    lines, skew = adjust_symmetry(with_cluster_skews(lines, groups, group, spectrum))

    blends = groups[groups.blended & ~clusters.holds(groups.position)]
    clustered = groups.lines[group] >= CLUSTER_LINES
    centre_u = np.where(clustered, groups.position[group] / last, lines.u)
    # A harmonic beats sooner than its parent, and can be the taller. So only the lines of a
    # protein's own charge states must be lower than a parent to count as its harmonic.
    images = np.maximum(
        cluster_images(lines, centre_u, clusters, harmonic, strict=in_cluster),
        cluster_images(lines, centre_u, blends, harmonic),
    )
    if (isotopes := proteins.isotopes) is not None:
        reach = ISOTOPE_POINTS / last
        kept = ~within(lines.u, isotopes.u - reach, isotopes.u + reach)
        blends = blends[~within(blends.position / last, isotopes.u - reach, isotopes.u + reach)]
        order = np.argsort(np.r_[lines.u[kept], isotopes.u])
        lines = Lines.joined([lines[kept], isotopes])[order]
        images = np.r_[images[kept], np.zeros(len(isotopes))][order]
    harmonics = find_harmonics(lines, harmonic)
    return Detection(signal, noise, lines, harmonics, images, proteins, len(blends), skew)
