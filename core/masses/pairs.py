"""Peaks beside calibrants, and the robust straight fit of their errors."""

from dataclasses import dataclass

import numpy as np

from ..acquisition import Calibration
from ..fourier.local import nearest
from ..numerics.columns import Columns

APEX_WIDTHS = 0.6  # noise moves an apex by this many widths, over the signal-to-noise
LEAST_SCATTER_PPM = 0.005  # no instrument does better
TAILS = 4.0  # the degrees of freedom of Student's t: overlaps and chance matches lie far out
MEDIAN_SQUARE = 0.455  # of a unit normal error

SINGULAR_SHARE = 1e-12  # of the diagonal: keeps a fit solvable when all calibrants stand together

SHIFT, SCALE, OFFSET = "shift", "scale", "offset"  # errors of ML2, ML1 and ML3
LAW_TERMS = (SHIFT, SCALE, OFFSET)


@dataclass(frozen=True)
class Ions(Columns):
    """The ions of a spectrum, the tallest first."""

    mz: np.ndarray  # by the instrument's calibration
    hz: np.ndarray
    height: np.ndarray
    snr: np.ndarray
    sigma_ppm: np.ndarray

    @classmethod
    def of(cls, peaks: np.ndarray) -> "Ions":
        """From a peak table."""
        peaks = peaks[(peaks["flag"] == 0) & (peaks["intensity"] > 0) & (peaks["snr"] > 0)]
        peaks = peaks[np.argsort(-peaks["intensity"], kind="stable")]
        mz, hz, height, snr, power = (
            peaks[name].astype(float)
            for name in ("mz", "frequency_hz", "intensity", "snr", "resolving_power")
        )
        return cls(mz, hz, height, snr, 1e6 * APEX_WIDTHS / np.fmax(power * snr, 1))

    @property
    def width_mz(self) -> np.ndarray:
        """The FWHM."""
        return 1e-6 * self.mz * self.sigma_ppm * self.snr / APEX_WIDTHS


@dataclass(frozen=True)
class Pairs(Columns):
    """Ions, each with a calibrant that it may be."""

    ion: np.ndarray  # an index into Ions, and so its rank by height
    calibrant: np.ndarray  # an index into the list
    error_ppm: np.ndarray
    sigma_ppm: np.ndarray
    effects: np.ndarray  # for each of LAW_TERMS, the error that one unit of it causes

    @classmethod
    def of(
        cls, ions: Ions, ion: np.ndarray, mz: np.ndarray, calibrant: np.ndarray, law: Calibration
    ) -> "Pairs":
        true = mz[calibrant]
        error = 1e6 * (law.frequency_hz(true) - ions.hz[ion]) / _steepness_hz(true, law)
        return cls(ion, calibrant, error, ions.sigma_ppm[ion], effects(true, law))


def _steepness_hz(mz: np.ndarray, law: Calibration) -> np.ndarray:
    return law.ml1 / mz + 2 * law.ml3 / mz**2


def effects(mz: np.ndarray, law: Calibration) -> np.ndarray:
    """In ppm, what comes of 1 Hz less, of 1 ppm less ML1, and of 1 mDa less ML3 / ML1."""
    lowered_hz = np.column_stack([np.ones(mz.size), 1e-6 * law.ml1 / mz, 1e-3 * law.ml1 / mz**2])
    return 1e6 * lowered_hz / _steepness_hz(mz, law)[:, None]


def corrected_law(law: Calibration, shift: float, scale: float, offset: float) -> Calibration:
    """The law without those errors."""
    ml3 = law.ml3 - 1e-3 * offset * law.ml1
    return Calibration.of(law.ml1 * (1 - 1e-6 * scale), law.offset_hz - shift, ml3)


def closest(
    corrected_mz: np.ndarray, mz: np.ndarray, tolerance_ppm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ions that are within their tolerance of a calibrant, and those calibrants.

    Of two ions at one calibrant the first is taken, which is the taller, unless it is far the
    worse.
    """
    calibrant = nearest(mz, corrected_mz)
    away = 1e6 * abs(corrected_mz / mz[calibrant] - 1) / tolerance_ppm
    ion = np.flatnonzero(away <= 1)
    ion = ion[np.argsort(away[ion] > 0.5, kind="stable")]
    ion = np.sort(ion[np.unique(calibrant[ion], return_index=True)[1]])
    return ion, calibrant[ion]


@dataclass(frozen=True)
class Fit:
    terms: np.ndarray
    covariance: np.ndarray
    residual_ppm: np.ndarray
    held_out_ppm: np.ndarray  # each pair's residual under the fit to all the others
    scatter_ppm: float  # what the noise of the peaks does not explain

    def variance(self, pairs: Pairs) -> np.ndarray:
        return pairs.sigma_ppm**2 + self.scatter_ppm**2

    def surprise(self, pairs: Pairs) -> float:
        """Minus the log likelihood of the held-out errors."""
        variance = self.variance(pairs)
        far = np.log1p(self.held_out_ppm**2 / (TAILS * variance))
        return float(((TAILS + 1) * far + np.log(variance)).sum() / 2)


def fit(
    pairs: Pairs,
    design: np.ndarray,
    prior: np.ndarray | float = np.inf,
    start: np.ndarray | None = None,
    rounds: int = 3,
) -> Fit:
    """Reweighted least squares. `prior` is the spread that each term is expected to have.

    `start` holds the residuals of an earlier fit, from which the first weights come.
    """
    error = pairs.error_ppm
    held_out = error if start is None else start
    ridge = np.diag(np.broadcast_to(1 / np.square(prior), design.shape[1:]) + 1e-12)
    for first in (True, *[False] * (rounds - 1)):
        variance = pairs.sigma_ppm**2 + scatter_of(held_out, pairs.sigma_ppm) ** 2
        far = 0 if first and start is None else held_out**2
        weighted = design * ((TAILS + 1) / (TAILS * variance + far))[:, None]
        normal = design.T @ weighted
        covariance = np.linalg.inv(normal + ridge + SINGULAR_SHARE * np.diag(normal.diagonal()))
        gain = weighted @ covariance
        terms = error @ gain
        residual = error - design @ terms
        held_out = residual / np.maximum(1 - np.einsum("ij,ij->i", design, gain), 1e-6)
    return Fit(terms, covariance, residual, held_out, scatter_of(held_out, pairs.sigma_ppm))


def scatter_of(residual_ppm: np.ndarray, sigma_ppm: np.ndarray) -> float:
    """In ppm, the part of the residuals that their noise does not explain."""
    excess = residual_ppm**2 / MEDIAN_SQUARE - sigma_ppm**2
    middle = np.partition(excess, excess.size // 2)[excess.size // 2]
    return max(float(middle), LEAST_SCATTER_PPM**2) ** 0.5
