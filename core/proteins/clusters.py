"""The one description of an isotope cluster, and whether the transient resolves it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from ..fourier.local import within
from ..fourier.noise import Noise, detection_limit
from ..fourier.windows import BARE, noise_gain
from ..numerics.columns import Columns
from ..peaks.scope import FOOT_POINTS, Scope
from ..peaks.table import Delay, Lines
from ..transient.demodulation import Signal

EXTENT_WIDTHS = 4.0  # a cluster has no isotope worth listing beyond this many standard deviations
ADDUCT_WIDTHS = 40.0  # how far from a charge state its adducts are looked for
DYNAMIC_RANGE = 5e4  # of the tallest line to the noise, beyond which the fit's own errors show
LATEST_BEAT, BEAT_WIDTHS = (
    0.98,
    1.5,
)  # by this share of the transient, a beat is so far past its top

# For each u, the excitation-to-detection delay as the phase's slope: turns across the band.
Slope = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Clusters(Columns):
    """Isotope clusters, each taken as a whole. Positions and widths are in points.

    The columns from `skew` on are known only if its burst was fitted.
    """

    position: np.ndarray  # of the centre of mass
    width: np.ndarray  # the standard deviation of the isotopes' frequencies
    spacing: np.ndarray  # of its isotopes
    height: np.ndarray  # of its magnitude under the half-Hann window
    noise: np.ndarray
    skew: np.ndarray  # of the isotopes' frequencies
    onset: np.ndarray  # the amplitude at the first sample, as an unapodized steady line's height
    turns: np.ndarray  # the phase at `position`
    sigma: np.ndarray  # its uncertainty; infinite for an adduct, which has no phase of its own
    systematic: np.ndarray  # the part of that which all of a protein's clusters may share
    delay: np.ndarray  # a Delay: where `slope` is from
    slope: np.ndarray  # of the phase, in turns across the band, by how far the burst had faded
    slope_sigma: np.ndarray  # of one that was measured
    span: np.ndarray  # the RMS distance from `position` of its isotopes, adducts included

    @classmethod
    def without_burst(cls, *first: np.ndarray) -> "Clusters":
        none = np.zeros((len(fields(cls)) - len(first), first[0].size))
        known = cls(*first, *none)
        return replace(known, sigma=none[0] + np.inf, delay=none[0] + Delay.UNKNOWN)

    @property
    def has_burst(self) -> np.ndarray:
        return self.onset > 0

    @property
    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last point of each cluster."""
        reach = EXTENT_WIDTHS * self.width + FOOT_POINTS
        return self.position - reach, self.position + reach

    @property
    def with_adducts(self) -> tuple[np.ndarray, np.ndarray]:
        """Likewise, of the range in which its adducts may be."""
        reach = ADDUCT_WIDTHS * self.width
        return self.position - reach, self.position + reach

    def holds(self, position: np.ndarray) -> np.ndarray:
        """Mark the positions, in points, that lie in any of the clusters."""
        return within(position, *self.extent)

    def beat(self, times: int, delay: np.ndarray | float = 0.0) -> np.ndarray:
        """Mark those whose isotopes come back in phase so often during the transient.

        `delay` is the time from excitation to detection, as a share of the transient.
        """
        return 2 * times / self.spacing - delay + BEAT_WIDTHS / (np.pi * self.width) < LATEST_BEAT


def heights_at(spectrum: np.ndarray, position: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    """The greatest magnitude within so many points of each position."""
    points = position[:, None] + np.asarray(reach)[..., None] * np.linspace(-1, 1, 17)
    return abs(spectrum.take(np.rint(points).astype(np.intp), mode="clip")).max(axis=1, initial=0)


def scope_among(clusters: Clusters, signal: Signal, noise: Noise, lines: Lines) -> Scope:
    """The peak fit takes the clusters apart that beat twice, and leaves the others out.

    `noise` is that of the half-Hann spectrum.
    """
    last, isotopes = signal.raw.size, clusters[clusters.beat(2)]
    start = signal.acquisition.first_point(last + 1)
    return Scope(
        noise.scaled(noise_gain(BARE)).at_least(lines.height.max(initial=0) / DYNAMIC_RANGE),
        detection_limit(last - start),
        start,
        left_out=clusters[~clusters.beat(2)].extent,
        isotopes=(*isotopes.extent, isotopes.spacing),
    )
