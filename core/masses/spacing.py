"""What the CH2 spacing of a mixture says about the instrument's error, before any ion is named.

Along a homologous series the true masses are 14.01565 Da apart, whatever its class. So all series
together measure the error along m/z, but for one constant. An error of the shift or of the scale
vanishes at zero mass, and that predicts the constant: closely if the range is wide and the error
follows the law, and loosely if it undulates. Ions of a rival class miss the prediction by the
difference of the two formulas. Errors are in mDa here.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition import Calibration
from ..fourier.local import nearest, ranges
from ..numerics.columns import Columns
from .formulas import mass
from .pairs import TAILS, Ions, Pairs, effects, fit, scatter_of

CH2 = mass("CH2")
MOST_IONS = 2000  # the tallest; more add little but time
WIDEST_MDA = 15.0  # of a step's error: 1,000 ppm, so that an instrument beyond the reach is seen
CELL_MDA = 0.15  # about the scatter of a step between poor peaks
FIRST_MDA = 0.5  # around the commonest step; half the distance of the closest rival class
STEP_SIGMAS = 3.5
SHORTEST_SERIES = 4  # ions; the methylated forms of a peptide make three
LONGEST_STEP = 4  # in CH2: members may be missing
SAME_SERIES_DA = 5e-4  # wider than the rounding of a list, and narrower than a rival class
KNOTS = 14
ROUNDS = 3
LEAST_SHARE = 1e-4  # of the likeliest kind of instrument; rarer ones only take time
# What is expected of an instrument: spreads, and how often each holds. The shift is taken at the
# middle of the range.
LAW_PPM = {0.5: 0.3, 4.0: 0.55, 15.0: 0.14, 300.0: 0.01}
WAVE_PPM = {0.003: 0.3, 0.02: 0.25, 0.06: 0.2, 0.2: 0.15, 0.6: 0.1}  # real lists have 0.2 and 0.6
WAVE_LENGTH = 0.35  # in ln m/z
OFFSET_MDA = {0.05: 0.7, 0.3: 0.26, 1.0: 0.04}  # of ML3 / ML1, which real methods have at 0.04
ABUNDANCE_PPM = (0.5, 0.05)  # for the tallest ion, and for a factor of e in height


@dataclass(frozen=True)
class Terms:
    """The parts of the error: shift, scale, two by height, and a wave along m/z."""

    law: Calibration
    knots_mz: np.ndarray
    tallest: float

    def mda(self, ions: Ions) -> np.ndarray:
        """For each ion, what one unit of each part does."""
        share = ions.height / self.tallest
        ppm = np.column_stack([effects(ions.mz, self.law)[:, :2], share, np.log(share)])
        place = np.interp(ions.mz, self.knots_mz, np.arange(KNOTS))
        wave = np.maximum(1 - abs(place[:, None] - np.arange(KNOTS)), 0) * self.knots_mz
        return 1e-3 * np.hstack([ppm * ions.mz[:, None], wave])

    def precisions(self, spreads_ppm: np.ndarray) -> np.ndarray:
        """Of the parts, for each row of spreads of the shift, the scale and the wave."""
        shift, scale, wave = spreads_ppm.T
        per_hz = effects(self.knots_mz, self.law)[KNOTS // 2, 0]
        apart = 5**0.5 * abs(np.log(self.knots_mz[:, None] / self.knots_mz)) / WAVE_LENGTH
        matern = (1 + apart + apart**2 / 3) * np.exp(-apart) + 1e-4 * np.eye(KNOTS)
        precisions = np.zeros((len(spreads_ppm), KNOTS + 4, KNOTS + 4))
        for part, spread in enumerate((shift / per_hz, scale, *ABUNDANCE_PPM)):
            precisions[:, part, part] = spread**-2.0
        precisions[:, 4:, 4:] = np.linalg.inv(matern) / wave[:, None, None] ** 2
        return precisions


@dataclass(frozen=True)
class Members(Columns):
    """Ions in groups, within which the true masses are known but for one constant."""

    ion: np.ndarray  # an index into Ions
    group: np.ndarray
    error_mda: np.ndarray  # with that constant

    def in_long_groups(self) -> "Members":
        """Numbered from 0."""
        long = self[np.bincount(self.group)[self.group] >= SHORTEST_SERIES]
        return replace(long, group=np.unique(long.group, return_inverse=True)[1])


@dataclass(frozen=True)
class Spacing:
    """The error's parts under each kind of instrument, and how well each kind fits."""

    members: Members
    terms: Terms
    means: np.ndarray
    covariances: np.ndarray
    shares: np.ndarray
    scatter_ppm: float
    series: int  # how many were followed
    typical_ppm: float  # the error of those ions, with its sign

    @property
    def mean(self) -> np.ndarray:
        return self.shares @ self.means

    @property
    def covariance(self) -> np.ndarray:
        apart = self.means - self.mean
        return np.tensordot(self.shares, self.covariances, 1) + (apart.T * self.shares) @ apart

    def density(self, parts: np.ndarray, error_mda: np.ndarray, sigma_mda: float) -> np.ndarray:
        """Per mDa, of each mean error, for a set of ions whose mean `Terms.mda` is `parts`."""
        variance = self.covariances @ parts @ parts + sigma_mda**2
        variance = variance[:, None] + np.square(list(OFFSET_MDA))
        weight = np.outer(self.shares, list(OFFSET_MDA.values())) / np.sqrt(2 * np.pi * variance)
        apart = error_mda[:, None, None] - (self.means @ parts)[:, None]
        return (weight * np.exp(-(apart**2) / (2 * variance))).sum(axis=(1, 2))

    def with_classes(self, ions: Ions, classes: Members) -> "Spacing":
        """Measured again. The series of one class share their constant, and so tell more."""
        apart = replace(classes, group=classes.group + self.members.group.max() + 1)
        every = Members.joined([apart, self.members])
        every = every[np.unique(every.ion, return_index=True)[1]].in_long_groups()
        return _measure(ions, every, self.terms.law, self.series) if len(every) else self

    def has_homologue(self, ions: Ions, which: np.ndarray) -> np.ndarray:
        """Whether those ions have another peak of their series beside them."""
        mz = ions.mz / (1 + 1e-6 * effects(ions.mz, self.terms.law)[:, :2] @ self.mean[:2])
        steps = CH2 * np.arange(1, LONGEST_STEP + 1)
        every, wanted = np.sort(mz), mz[which, None] + np.r_[-steps, steps]
        return (1e3 * abs(every[nearest(every, wanted)] - wanted) < FIRST_MDA).any(axis=1)


def measure_spacing(ions: Ions, law: Calibration) -> Spacing | None:
    """None if the spectrum has no homologous series."""
    order = np.argsort(ions.mz[:MOST_IONS])
    mz, first = ions.mz[order], _first_of_series(ions[order], law)
    error_mda = 1e3 * (mz - mz[first] - np.round((mz - mz[first]) / CH2) * CH2)
    members = Members(order, first, error_mda).in_long_groups()
    return _measure(ions, members, law, int(members.group.max()) + 1) if len(members) else None


def spacing_of_calibrants(
    ions: Ions, pairs: Pairs, mz: np.ndarray, law: Calibration
) -> Spacing | None:
    """If most of the matched calibrants form series, however faint or far apart they are."""
    true = mz[pairs.calibrant]
    series = np.unique(np.round(true % CH2 / SAME_SERIES_DA), return_inverse=True)[1]
    members = Members(pairs.ion, series, 1e3 * (ions.mz[pairs.ion] - true)).in_long_groups()
    if 2 * len(members) < len(pairs):
        return None
    return _measure(ions, members, law, int(members.group.max()) + 1)


def _measure(ions: Ions, members: Members, law: Calibration, series: int) -> Spacing:
    ions = ions[members.ion]
    terms = Terms(law, np.geomspace(ions.mz.min(), ions.mz.max(), KNOTS), ions.height.max())
    parts = terms.mda(ions)
    normal, projection, scatter_ppm = _within_series(
        ions, members.group, parts, members.error_mda, terms
    )
    kinds = np.array(list(itertools.product(LAW_PPM.items(), LAW_PPM.items(), WAVE_PPM.items())))
    prior = terms.precisions(kinds[:, :, 0])
    covariances = np.linalg.inv(prior + normal)
    means = covariances @ projection
    volume = np.linalg.slogdet(prior)[1] + np.linalg.slogdet(covariances)[1]
    evidence = np.log(kinds[:, :, 1]).sum(axis=1) + (means @ projection + volume) / 2
    shares = np.exp(evidence - evidence.max())
    likely = shares > LEAST_SHARE
    means, covariances, shares = means[likely], covariances[likely], shares[likely] / shares.sum()
    typical_ppm = float(np.median(1e3 * parts @ (shares @ means) / ions.mz))
    return Spacing(members, terms, means, covariances, shares, scatter_ppm, series, typical_ppm)


def _first_of_series(ions: Ions, law: Calibration) -> np.ndarray:
    """For each of the ions, which rise in m/z, the lightest that steps of CH2 lead down to."""
    first = np.arange(len(ions))
    low, high = (np.searchsorted(ions.mz, ions.mz + CH2 + s * 1e-3 * WIDEST_MDA) for s in (-1, 1))
    lower, upper = ranges(low, high - low)
    if lower.size < SHORTEST_SERIES - 1:
        return first
    mz, slopes = ions.mz[upper], effects(ions.mz, law)[:, :2] * ions.mz[:, None]
    error_mda = 1e3 * (mz - ions.mz[lower] - CH2)
    steps = Pairs(
        upper,
        lower,
        1e3 * error_mda / mz,
        np.hypot(ions.sigma_ppm[lower], ions.sigma_ppm[upper]),
        (slopes[upper] - slopes[lower]) / mz[:, None],
    )
    # An error of the scale changes all steps alike, and a shift in proportion to the mass.
    forms = (np.ones(mz.size), mz / np.median(mz))
    near = max((abs(error_mda - _mode(error_mda / f) * f) < FIRST_MDA for f in forms), key=np.sum)
    for _ in range(2):
        if not near.any():
            return first
        line = fit(steps[near], steps.effects[near], max(LAW_PPM))
        away_ppm = abs(steps.error_ppm - steps.effects @ line.terms)
        near = 1e-3 * away_ppm * mz < FIRST_MDA
    corrected = ions.mz - 1e-6 * slopes @ line.terms
    tolerance = STEP_SIGMAS * 1e-6 * ions.mz * np.sqrt(2 * ions.sigma_ppm**2 + line.scatter_ppm**2)
    return _follow(corrected, np.minimum(tolerance, 1e-3 * FIRST_MDA))


def _follow(mz: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Link each ion to the next lower one of its series, the shortest steps first."""
    own = np.arange(mz.size)
    first, continued = own.copy(), np.zeros(mz.size, bool)
    for count in range(1, LONGEST_STEP + 1):
        lower = nearest(mz, mz - count * CH2)
        away = abs(mz - count * CH2 - mz[lower])
        taken = np.flatnonzero((away < tolerance) & (first == own) & ~continued[lower])
        taken = taken[np.argsort(away[taken])]
        taken = taken[np.unique(lower[taken], return_index=True)[1]]
        first[taken], continued[lower[taken]] = lower[taken], True
    while (first != first[first]).any():
        first = first[first]
    return first


def _mode(error_mda: np.ndarray) -> float:
    ordered = np.sort(error_mda)
    low, high = (np.searchsorted(ordered, ordered + side * CELL_MDA) for side in (-1, 1))
    return float(ordered[np.argmax(high - low)])


def _within_series(
    ions: Ions, series: np.ndarray, parts: np.ndarray, error_mda: np.ndarray, terms: Terms
) -> tuple[np.ndarray, np.ndarray, float]:
    """The normal equations of a robust fit in which each series has a constant of its own."""
    order, sizes = np.argsort(series, kind="stable"), np.bincount(series)
    columns, starts = np.column_stack([parts, error_mda]), np.cumsum(sizes) - sizes
    loose = terms.precisions(np.array([[max(LAW_PPM), max(LAW_PPM), max(WAVE_PPM)]]))[0]
    mda_a_ppm, freedom = 1e-3 * ions.mz, np.sqrt(sizes / (sizes - 1))[series]
    weight = np.full(len(ions), CELL_MDA**-2)
    for _ in range(ROUNDS + 1):
        sums = np.add.reduceat((columns * weight[:, None])[order], starts)
        centred = columns - (sums / np.bincount(series, weight)[:, None])[series]
        moments = (centred.T * weight) @ centred
        normal, projection = moments[:-1, :-1], moments[:-1, -1]
        residual = centred @ np.r_[-np.linalg.solve(normal + loose, projection), 1]
        residual_ppm = freedom * residual / mda_a_ppm
        scatter_ppm = scatter_of(residual_ppm, ions.sigma_ppm)
        variance = ions.sigma_ppm**2 + scatter_ppm**2
        weight = TAILS / (TAILS * variance + residual_ppm**2) / mda_a_ppm**2
    return normal, projection, scatter_ppm
