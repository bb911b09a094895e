"""What is in the cell. Amplitudes are signal-to-noise ratios of the undamped absorption peak."""

from dataclasses import dataclass

import numpy as np

PROTON = 1.007276
CARBON_13_STEP = 1.003355
CH2 = 14.015650
SODIUM_TFA = 135.974808
# Atoms a dalton of C, H, N, O and S in an average protein, and the shares of their isotopes.
AVERAGINE = (
    (4.9384 / 111.05, (0.9893, 0.0107)),
    (7.7583 / 111.05, (0.999885, 0.000115)),
    (1.3577 / 111.05, (0.99636, 0.00364)),
    (1.4773 / 111.05, (0.99757, 0.00038, 0.00205)),
    (0.0417 / 111.05, (0.9499, 0.0075, 0.0425, 0, 0.0001)),
)


@dataclass(frozen=True)
class Ions:
    mz: np.ndarray
    snr: np.ndarray

    def __add__(self, other: "Ions") -> "Ions":
        return Ions(np.r_[self.mz, other.mz], np.r_[self.snr, other.snr])

    def within(self, low: float, high: float) -> "Ions":
        inside = (self.mz >= low) & (self.mz <= high)
        return Ions(self.mz[inside], self.snr[inside])

    def scaled(self, factor: float) -> "Ions":
        return Ions(self.mz, self.snr * factor)


def scattered(rng: np.random.Generator, count: int, low: float, high: float) -> Ions:
    """Unrelated ions, anywhere in the range."""
    return Ions(np.sort(rng.uniform(low, high, count)), np.exp(rng.uniform(3.4, 6.2, count)))


def mixture(rng: np.random.Generator, count: int, low: float, high: float) -> Ions:
    """A crude oil: homologous series of many compound classes, under a broad envelope."""
    # Classes differ by O for CH4 (36.4 mDa), H2 for the nominal mass, and a few others.
    defects = np.add.outer(-0.036385 * np.arange(6), [0, -0.0126, 0.0153]).ravel()
    nominal = np.arange(int(low), int(high)) * CH2 / 14
    mz = np.add.outer(nominal, defects).ravel()
    mz = mz[(mz > low) & (mz < high)]
    envelope = np.exp(-0.5 * ((mz - (0.6 * low + 0.4 * high)) / (0.28 * (high - low))) ** 2)
    chosen = np.sort(rng.choice(mz.size, min(count, mz.size), False, envelope / envelope.sum()))
    snr = 12 + 120 * envelope[chosen] * rng.lognormal(0, 0.8, chosen.size)
    return Ions(mz[chosen], snr)


def protein(rng: np.random.Generator, low: float, high: float, mass: float = 8559.617) -> Ions:
    """The isotope clusters of one protein's charge states, and nothing between them."""
    charges = np.arange(np.ceil(mass / min(high, 1500) + 0.1), mass / max(low, 600) - 0.1)
    profile = np.exp(-0.5 * ((charges - charges.mean()) / (0.3 * charges.size)) ** 2)
    return charge_states(mass, charges, 500 * profile * rng.uniform(0.7, 1, charges.size))


def charge_states(
    mass: float, charges: np.ndarray, snr: np.ndarray, floor: float = 3, averagine: bool = False
) -> Ions:
    """Each charge state's isotopes above `floor`, the tallest of them at that state's `snr`.

    The pattern is Poisson, or with `averagine` that of the elements of an average protein.
    """
    heavy = 5.4e-4 * mass  # the mean number of heavy isotopes
    isotopes = np.arange(int(heavy + 4 * np.sqrt(heavy)) + 2)
    pattern: np.ndarray = np.cumprod(np.r_[1, heavy / isotopes[1:]])
    if averagine:
        isotopes = np.arange(2 * isotopes.size)
        waves = [np.fft.fft(shares, isotopes.size) ** round(n * mass) for n, shares in AVERAGINE]
        pattern = np.fft.ifft(np.prod(waves, axis=0)).real
    mz = (mass + CARBON_13_STEP * isotopes) / charges[:, None] + PROTON
    heights = np.outer(snr, pattern / pattern.max())
    return Ions(mz[heights > floor], heights[heights > floor])


def calibrant(rng: np.random.Generator, low: float, high: float) -> Ions:
    """Sodium trifluoroacetate clusters: about ten peaks, far apart."""
    mz = 22.989221 + SODIUM_TFA * np.arange(1, 13)
    return Ions(mz, rng.uniform(100, 1000, mz.size)).within(low, high)


def sample(name: str, rng: np.random.Generator, low: float, high: float) -> Ions:
    if name == "protein":
        return protein(rng, low, high)
    if name == "calibrant":
        return calibrant(rng, low, high)
    return mixture(rng, 2500, max(low, 200), min(high, 900))
