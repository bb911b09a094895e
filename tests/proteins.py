"""Intact proteins at every degree of resolution, with known truth."""

from dataclasses import dataclass, replace

import numpy as np

from icrphase.core.simulate import samples
from icrphase.core.simulate.signal import NOISE_COUNTS, Truth
from tests.cases import Case, make, misreported, random_flaws, random_instrument

ADDUCTS_DA = (15.995, 21.982, 37.956, 79.966, 97.977)


@dataclass(frozen=True)
class Protein:
    case: Case
    mass: float
    beats: float  # isotope beats in the transient, for the middle charge state
    prior: str
    adducts: int
    flaws: dict
    ions: samples.Ions

    @property
    def resolution(self):
        if self.beats < 1:
            return "unresolved"
        return "partly resolved" if self.beats < 4 else "resolved"

    def calibrant(self):
        """A rich spectrum from the same instrument."""
        instrument = self.case.instrument
        low, high = instrument.mz_range()
        ions = samples.scattered(np.random.default_rng(1), 150, 1.1 * low, min(high, 1600))
        return make(instrument, ions, 1, **self.flaws)

    def listable(self):
        """The case, with the truth of the ions that rise above the noise, alone or as a cluster."""
        truth = self.case.truth
        shown = truth.snr * max(1, 4 / self.beats) > 6
        return replace(self.case, truth=Truth(*(column[shown] for column in vars(truth).values())))

    def tallest_snr(self):
        """Of the ions' own half-Hann magnitude spectrum, against the noise of a real part."""
        instrument, flaws = self.case.instrument, self.flaws | {"noise": 0, "pickup": ()}
        clean = make(instrument, self.ions, **flaws).transient
        window = np.cos(np.pi / 2 * np.arange(clean.size) / clean.size) ** 2
        noise = NOISE_COUNTS * np.linalg.norm(window) / np.sqrt(2)
        return float(abs(np.fft.rfft(clean * window, 2 * clean.size)).max() / noise)

    def is_ion(self, frequency_hz):
        """Whether each listed peak stands among the true ions."""
        true = np.sort(self.case.truth.frequency_hz)
        nearest = true[np.searchsorted((true[1:] + true[:-1]) / 2, frequency_hz)]
        reach_hz = max(1, 0.6 * self.beats) / self.case.instrument.duration_s
        return abs(frequency_hz - nearest) < reach_hz


def random_protein(seed, beats=(0, np.inf)):
    """10 to 200 kDa, in 8 to 40 charge states. None if its beats are outside that range."""
    rng = np.random.default_rng([11, seed])
    instrument = replace(random_instrument(rng), samples=1 << int(rng.integers(18, 22)))
    prior = str(rng.choice(["right", "right", "right", "none", "wrong"]))
    instrument = misreported(instrument, prior, rng)
    mass = float(np.exp(rng.uniform(np.log(10e3), np.log(200e3))))
    heaviest = min(instrument.mz_range()[1], rng.uniform(1100, 1600))
    charges = np.ceil(mass / heaviest + 0.5) + np.arange(rng.integers(8, 41))
    charges = charges[mass / charges > 500]
    profile = np.exp(-0.5 * ((charges - charges.mean()) / (0.3 * charges.size)) ** 2)
    snr = np.exp(rng.uniform(np.log(40), np.log(600))) * profile * rng.uniform(0.7, 1, charges.size)
    floor = 0.006 * snr.max()
    ions = samples.charge_states(mass, charges, snr, floor, seed % 2)
    adducts = rng.choice(ADDUCTS_DA, rng.choice([0, 0, 0, 1, 2]), replace=False)
    for extra in adducts:
        ions += samples.charge_states(
            mass + extra, charges, snr * rng.uniform(0.05, 0.4), floor, seed % 2
        )
    flaws = random_flaws(rng, instrument)
    if rng.random() < 0.5:
        flaws |= {"harmonics": (), "pickup": ()}
    own = instrument.ml1 * charges.mean() / mass**2 * instrument.duration_s
    if not beats[0] <= own <= beats[1]:
        return None
    case = make(instrument, ions, seed, **flaws)
    return Protein(case, mass, own, prior, adducts.size, flaws, ions)
