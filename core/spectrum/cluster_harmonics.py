"""The harmonics of clusters whose isotopes overlap, which have no single peak for a parent."""

import numpy as np

from ..acquisition import MULTIPLES
from ..detection import Detection
from ..peaks.harmonic_odds import unphased_share
from ..peaks.harmonics import IMAGE_WIDTHS
from ..peaks.scope import FOOT_POINTS, pairs_within
from ..proteins import in_charge_series

FEWEST_PARENTS, TALLEST_PARENTS = 3, 10  # clusters, that show how tall their harmonics are
CHANCE_PARENTS = 3  # whose harmonics may fall on one other ion and its isotopes
SHARE_MARGIN = 4.0  # over the usual one: a harmonic beats at other times than its parent


def cluster_harmonics(
    detected: Detection, position: np.ndarray, height: np.ndarray, unlike_ions: np.ndarray | bool
) -> np.ndarray:
    """For each peak, the u of the cluster's harmonic that explains it, or else 0.

    A protein's tallest charge states show how tall their harmonics are. Without them, a harmonic
    must be much lower than its parent, and be `unlike_ions`.
    """
    proteins, last, found = detected.proteins, detected.last, np.zeros(position.size)
    clusters, multiples = proteins.clusters, np.array(MULTIPLES[detected.acquisition.harmonic])
    source, width = (np.outer(multiples, x) for x in (clusters.position / last, clusters.width))
    centre, reach = last * (1 - abs(source % 2 - 1)), IMAGE_WIDTHS * width + FOOT_POINTS
    low, high, own = (centre - reach).ravel(), (centre + reach).ravel(), proteins.are_charge_states
    seen = np.zeros(centre.shape)  # a harmonic can be resolved, or be a cluster itself
    for places, heights in (position, height), (clusters.position[~own], clusters.height[~own]):
        image, peak = pairs_within(places, low, high)
        np.maximum.at(seen.ravel(), image, heights[peak])
    image, peak = pairs_within(position, low, high)
    row, parent = np.divmod(image, max(len(clusters), 1))
    own_series = [each for each in proteins.series if not each.is_harmonic]
    shown = own & ~in_charge_series(own_series, centre.ravel()).reshape(centre.shape)
    # A charge state that dephased before detection shows its height only by its harmonics. One tall
    # ion can stand in the place of a few, so they count only as far as others are like them.
    by_harmonics = (seen * shown)[:2].max(axis=0, initial=0)
    usual = np.sort(by_harmonics)[-CHANCE_PARENTS - 1 :].min(initial=np.inf)
    strength = np.maximum(clusters.height, np.minimum(by_harmonics, SHARE_MARGIN * usual))
    for n in np.argsort(-multiples):
        share = unphased_share(multiples[n]) * np.broadcast_to(unlike_ions, position.size)[peak]
        share = share * (seen[n, parent] < share * strength[parent])  # all of its peaks, or none
        tall = np.flatnonzero(shown[n])[np.argsort(-strength[shown[n]])[:TALLEST_PARENTS]]
        if tall.size >= FEWEST_PARENTS:
            # The harmonics of the lower ones may be lost in the noise.
            tall = tall[: max(np.sum(2 * strength[tall] > strength[tall[0]]), CHANCE_PARENTS + 2)]
            shares = seen[n, tall] / (strength[tall] + 1e-30)
            share = SHARE_MARGIN * np.quantile(shares, 0.4, method="lower")
        explained = (row == n) & (height[peak] < share * strength[parent])
        found[peak[explained]] = source[n, parent[explained]]
    lone = in_charge_series([each for each in proteins.series if each.lacks_beats], position)
    return np.where(lone & ~in_charge_series(own_series, position), position / last, found)
