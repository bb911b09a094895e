"""The simulated crude oil, and what a peak list makes of it."""

from dataclasses import dataclass

import numpy as np

from icrphase.core.simulate.petroleum import crude_oil
from tests.cases import make
from tests.measures import TWELVE_TESLA

CLOSE_CYCLES = (0.7, 1.5)  # the pairs that absorption resolves, and the vendor's spectrum does not
SAME_CYCLES = 0.3  # a listed peak that is further from an ion is not that ion


def oil(seed, instrument=TWELVE_TESLA, between=(0, np.inf), contrast=1.0, **flaws):
    """`between` takes only a range of m/z, which is as dense and is quicker to simulate."""
    ions = crude_oil(np.random.default_rng([24, seed]), contrast=contrast).within(*between)
    return make(instrument, ions, seed, **{"decay": 1.5} | flaws)


@dataclass(frozen=True)
class Match:
    """One entry for each true ion. Each listed peak stands for one ion at the most."""

    listed: np.ndarray
    row: np.ndarray  # of the peaks; it means nothing where the ion is not listed
    neighbour_cycles: np.ndarray
    error_ppb: np.ndarray
    false: np.ndarray  # the rows of the unflagged peaks that are no ion

    @property
    def close(self):
        return (self.neighbour_cycles > CLOSE_CYCLES[0]) & (self.neighbour_cycles < CLOSE_CYCLES[1])

    @property
    def false_share(self):
        return self.false.size / max(self.false.size + self.listed.sum(), 1)

    @property
    def rms_ppb(self):
        return float(np.sqrt(np.mean(self.error_ppb[self.listed] ** 2)))


def nearest(values, among):
    order = np.argsort(among)
    return order[np.searchsorted((among[order][1:] + among[order][:-1]) / 2, values)]


def match(peaks, case, drifting=False):
    """A drifting ion has no one frequency, so the offset in hertz that all share is taken off."""
    ions = np.flatnonzero((peaks["flag"] == 0) | (peaks["flag"].astype(str) == ""))
    true_hz, duration_s = case.truth.frequency_hz, case.instrument.duration_s
    hz = peaks["frequency_hz"][ions]
    if drifting:
        hz = hz - np.median(hz[nearest(true_hz, hz)] - true_hz)
    row = nearest(true_hz, hz)
    mutual = nearest(hz, true_hz)[row] == np.arange(true_hz.size)
    listed = mutual & (abs(hz[row] - true_hz) * duration_s < SAME_CYCLES)
    order = np.argsort(true_hz)
    gaps = np.diff(true_hz[order], prepend=-np.inf, append=np.inf) * duration_s
    neighbour = np.minimum(gaps[1:], gaps[:-1])[np.argsort(order)]
    error_ppb = 1e9 * (true_hz / hz[row] - 1)
    return Match(listed, ions[row], neighbour, error_ppb, np.delete(ions, row[listed]))
