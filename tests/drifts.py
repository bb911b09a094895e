"""Transients whose ions share an envelope or only seem to, and what their peak lists come to."""

from dataclasses import dataclass

import numpy as np

import icrphase
from icrphase.core.phasing.decide import Candidate
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.folder import transient_bytes, write_method
from tests.cases import make, random_instrument, scattered, true_function
from tests.proteins import random_protein

EFFECTS = {
    "A drift that settles 2 Hz away": {"settling_hz": 2.0},
    "5 Hz away": {"settling_hz": -5.0},
    "10 Hz away": {"settling_hz": 10.0},
    "10 Hz, with pick-up and harmonics": {
        "settling_hz": 10.0,
        "harmonics": (0.01, 0.05),
        "pickup": tuple((hz, 200.0) for hz in (2.1e5, 3.3e5, 4.07e5, 5.2e5)),
    },
    "Sidebands of 5% at ±7 Hz": {"sidebands": (7.0, 0.05)},
    "A 50 Hz ripple of 0.01 turn": {"ripple": (50.0, 0.01)},
}
HARMLESS = ("steady", "sparse", "protein", "unlike drifts", "doublets", "pick-up and drift")


@dataclass(frozen=True)
class Figures:
    found: np.ndarray  # for each true ion, whether it is listed
    false: int
    resolving_power: np.ndarray  # of each true ion; NaN if it is not listed
    snr: np.ndarray

    @property
    def false_share(self):
        return self.false / max(self.false + self.found.sum(), 1)

    def kept(self, other, name):
        """The median ratio of a figure to that of `other`, over the ions that both list."""
        ratio = getattr(self, name) / getattr(other, name)
        return float(np.nanmedian(ratio)) if np.isfinite(ratio).any() else 1.0


def figures(peaks, true_hz, duration_s, slack_hz=0.0):
    """A listed ion is true within a point of the spectrum, once a common offset is taken off."""
    peaks = np.sort(
        peaks[(peaks["flag"] == 0) | (peaks["flag"].astype(str) == "")], order="frequency_hz"
    )
    hz, nothing = peaks["frequency_hz"], np.full(true_hz.size, np.nan)
    if not hz.size or not true_hz.size:
        return Figures(np.zeros(true_hz.size, bool), hz.size, nothing, nothing)

    def nearest(to, among):
        return np.searchsorted((among[1:] + among[:-1]) / 2, to)

    hz = hz - np.median(hz[nearest(true_hz, hz)] - true_hz)
    own, ordered, near_hz = nearest(true_hz, hz), np.sort(true_hz), 0.75 / duration_s + slack_hz
    found = abs(hz[own] - true_hz) < near_hz
    false = int((abs(ordered[nearest(hz, ordered)] - hz) >= near_hz).sum())
    return Figures(
        found, false, *(np.where(found, peaks[n][own], np.nan) for n in ("resolving_power", "snr"))
    )


def listed(case, stored=(), slack_hz=0.0, **settings):
    spectrum, _ = process_transient(
        case.transient, case.acquisition, Settings(**settings), [Candidate(f) for f in stored]
    )
    truth, duration_s = case.truth.frequency_hz, case.instrument.duration_s
    return figures(spectrum.peaks, truth, duration_s, slack_hz), spectrum


def crude(instrument, count=2500, seed=0, **flaws):
    ions = samples.mixture(np.random.default_rng(0), count, 250, 1000)
    return make(instrument, ions, seed, decay=1.5, decay_spread=0.15, **flaws)


def mean_of_shifted(lab, instrument, spread_hz, scans=24, count=2500):
    """Process a run whose scans are lowered by their ion loads. Return its figures and record."""
    folder, rng = lab.watch / f"run{spread_hz}.d", np.random.default_rng(0)
    write_method(folder, instrument, "shifted scans")
    with (folder / "ser").open("wb") as file:
        for scan in range(scans):
            case = crude(instrument, count, scan, noise=3, lowered_hz=spread_hz * rng.random())
            file.write(transient_bytes(instrument, case.transient))
    record = lab.process(folder.name)
    true_hz = instrument.frequency_hz(case.truth.mz) - spread_hz / 2
    return figures(icrphase.load(record["output"]).peaks, true_hz, instrument.duration_s), record


def harmless_case(seed, drifting=True):
    """A case in which drift correction has nothing to gain, or something to spoil."""
    rng, kind = np.random.default_rng([13, seed]), HARMLESS[seed % len(HARMLESS)]
    if kind == "protein":
        tries = (random_protein(20_000 + 50 * seed + n, beats=(1, 6)) for n in range(50))
        return kind, next(protein for protein in tries if protein).case
    instrument = random_instrument(rng)
    per_s = 1 / instrument.duration_s
    count = int(rng.integers(2, 9) if kind == "sparse" else np.exp(rng.uniform(2.5, 6)))
    ions = scattered(instrument, count, seed)
    flaws = {"decay": rng.uniform(0.2, 3), "decay_spread": rng.uniform(0, 0.4)}
    if kind == "unlike drifts":
        flaws["drift_spread_hz"] = rng.uniform(0.2, 2) * per_s
    elif kind == "doublets":
        sides = rng.choice([-1, 1], count if rng.random() < 0.3 else 1)
        apart_hz = sides * np.exp(rng.uniform(np.log(1.5), np.log(40))) * per_s
        hz = instrument.frequency_hz(ions.mz)
        partners = ions.mz * hz / (hz + apart_hz)
        ions += samples.Ions(partners, ions.snr * rng.choice([0.05, 0.1, 0.3, 0.6, 1]))
    elif kind == "pick-up and drift":
        lines = rng.uniform(0.2, 0.9, rng.integers(1, 8)) * instrument.bandwidth_hz
        flaws["pickup"] = tuple((hz, np.exp(rng.uniform(2.5, 7))) for hz in lines)
        flaws["settling_hz"] = rng.uniform(-12, 12) * per_s * drifting
    return kind, make(instrument, ions, seed, **flaws)


def harm(seed):
    """What the correction costs: true ions, resolving power, and new false ions."""
    kind, case = harmless_case(seed)
    stored, duration_s = [true_function(case.instrument)], case.instrument.duration_s
    slack_hz = 2 / duration_s * (kind == "unlike drifts")
    after, spectrum = listed(case, stored, slack_hz)
    if not spectrum.corrected:
        return kind, False, 0, 1.0, 0
    # Under a drift, the same sample without one is the yardstick.
    plain = harmless_case(seed, drifting=False)[1] if kind == "pick-up and drift" else case
    before = listed(plain, stored, slack_hz, drift_correction=False)[0]
    lost, false = int(before.found.sum() - after.found.sum()), after.false - before.false
    return kind, True, max(lost, 0), after.kept(before, "resolving_power"), max(false, 0)
