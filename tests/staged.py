"""Transients that are made so that one rule has to decide. Each comes with its stored functions."""

from dataclasses import replace

import numpy as np

from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.signal import Truth
from tests.cases import NO_SWEEP, SMALL, Case, make, random_flaws, scattered, true_function

TOP_DOWN = Instrument(tesla=12.0, bandwidth_hz=937_500.0, samples=1 << 18, sweep_low_hz=92_000.0)


def joined(case, other, ions=True):
    """Both signals in one transient. Without `ions`, the other's lines are artefacts."""
    columns = zip(vars(case.truth).values(), vars(other.truth).values(), strict=True)
    truth = Truth(*map(np.concatenate, columns)) if ions else case.truth
    return Case(case.instrument, case.transient + other.transient, truth)


def turned(instrument, ions, turns, **flaws):
    return make(
        replace(instrument, receiver_turns=instrument.receiver_turns + turns), ions, **flaws
    )


def isotopes(mz, snr, count=4, step=0.25):
    places = np.add.outer(mz, step * np.arange(count)).ravel()
    return samples.Ions(places, np.full(places.size, float(snr)))


def some_turned(every, turns, seed):
    """Some ions, all along the spectrum, have another phase than the rest."""
    ions = samples.Ions(scattered(SMALL, 60, seed).mz, np.full(60, 100.0))
    odd = np.arange(60) % every == 1
    rest, others = (samples.Ions(ions.mz[x], ions.snr[x]) for x in (~odd, odd))
    return joined(make(SMALL, rest, seed), turned(SMALL, others, turns, noise=0)), [
        true_function(SMALL)
    ]


def one_end_turned(seed):
    ions = scattered(SMALL, 100, seed)
    light = turned(SMALL, ions.within(0, ions.mz[6]), 0.35, noise=0)
    return joined(make(SMALL, ions.within(ions.mz[7], 2000), seed), light), [true_function(SMALL)]


def stored_from_a_window(seed):
    """The stored function holds at three close clusters, and not at a weaker ion far from them."""
    ions = isotopes([500, 504, 509], 200, 2) + samples.Ions(np.array([900.0]), np.array([40.0]))
    near, far = SMALL.frequency_hz(np.array([504.0, 900.0])) / SMALL.bandwidth_hz
    bend = np.polynomial.polynomial.polyfromroots([near, near]) * 7.4 / (far - near) ** 2
    return make(replace(SMALL, misreport=NO_SWEEP), ions, seed), [true_function(SMALL).plus(bend)]


def faint_stray(count, turns, seed):
    """A few ions, and a line that is no taller than one that noise can make."""
    stray = turned(SMALL, samples.Ions(np.array([555.5]), np.array([9.5])), turns, noise=0)
    return joined(make(SMALL, scattered(SMALL, count), seed), stray, False), [true_function(SMALL)]


def four_clusters(seed):
    """Two clusters and two lone ions, which the freedom of a parabola can fit by itself."""
    rng = np.random.default_rng(seed)
    ions = isotopes(rng.uniform(300, 1000, 2), 200) + samples.scattered(rng, 2, 200, 1300)
    instrument = replace(SMALL, misreport=[{}, {"DE": 3540.0}, {"DE": 4.5}][seed % 3])
    return make(instrument, ions, seed), []


def few_far_ions(seed):
    """A narrow group leaves the curvature open. Far from it stand a few ions and some artefacts."""
    rng = np.random.default_rng(seed)
    group = samples.scattered(rng, 30, 400, 400 + rng.uniform(20, 60))
    far, others = (samples.scattered(rng, int(rng.integers(2, 5)), 700, 1300) for _ in range(2))
    instrument = replace(SMALL, misreport=NO_SWEEP)
    stray = make(instrument, others.scaled(0.3), seed, noise=0, phase_scatter_turns=10)
    return joined(make(instrument, group + far.scaled(0.3), seed), stray, False), []


def weak_drifting_protein(seed):
    rng = np.random.default_rng(seed)
    instrument = replace(TOP_DOWN, samples=1 << 19)
    ions = samples.charge_states(9e3, np.arange(8, 16), np.full(8, rng.uniform(9, 16)))
    drift_hz = rng.uniform(0.8, 2) / instrument.duration_s
    return make(instrument, ions, seed, drift_hz=drift_hz), [true_function(instrument)]


def stored_alias(seed):
    """The stored function gains whole turns from each charge state to the next."""
    mass, charges = 80e3, 58 + np.arange(14)
    case = make(TOP_DOWN, samples.charge_states(mass, charges, np.full(14, 300.0)), seed)
    mz = (mass * (1 + 5.4e-4 * samples.CARBON_13_STEP)) / charges + samples.PROTON
    alias = np.polyfit(TOP_DOWN.frequency_hz(mz) / TOP_DOWN.bandwidth_hz, 20 * charges, 2)
    return case, [true_function(TOP_DOWN).plus(alias[::-1])]


def isolated_peptides(seed):
    """Isotope clusters of one charge and much the same mass, so that all have one spacing."""
    rng = np.random.default_rng(seed)
    instrument = replace(SMALL, samples=1 << 18)
    mz = (np.sort(rng.uniform(700, 740, 8))[:, None] + np.arange(7) / 3).ravel()
    heights = np.outer(rng.uniform(100, 400, 8), [0.3, 0.75, 1, 0.9, 0.6, 0.35, 0.15]).ravel()
    return make(instrument, samples.Ions(mz, heights), seed), [true_function(instrument)]


def drifting_with_harmonics(seed):
    """Ions whose harmonics outnumber them, and drift two and three times as far."""
    case = make(SMALL, scattered(SMALL, 12, seed), seed, harmonics=(0.4, 0.4), drift_hz=9.0)
    return case, [true_function(SMALL)]


def damped(seed):
    """Ions that are gone after a tenth of the transient, among their harmonics and pick-up."""
    rng, instrument = np.random.default_rng(seed), replace(SMALL, samples=1 << 18)
    flaws = random_flaws(rng, instrument) | {"decay": rng.uniform(12, 30), "noise": 0.3}
    return make(instrument, scattered(instrument, 25, seed), seed, **flaws), []


def lasting_cloud(seed):
    """One ion and its isotope do not decay, while all others do."""
    case = make(SMALL, scattered(SMALL, 30, seed), seed, decay=2.0)
    lasting = make(SMALL, isotopes(np.array([612.3]), 400.0, 2, 1.00335), seed, decay=0, noise=0)
    return joined(case, lasting), []


def shoulders(seed):
    """A tenth of each cloud is soon lost, at a frequency of its own."""
    ions = scattered(SMALL, 30, seed).scaled(10)
    lost = make(
        SMALL, ions.scaled(0.1), seed, decay=4.0, noise=0, lowered_hz=1.3 / SMALL.duration_s
    )
    return joined(make(SMALL, ions, seed), lost, ions=False), []


STAGED = {
    "lasting cloud": lasting_cloud,
    "shoulders": shoulders,
    "damped": damped,
    "a third turned": lambda seed: some_turned(3, 0.17, seed),
    "a fifth inverted": lambda seed: some_turned(5, 0.5, seed),
    "one end turned": one_end_turned,
    "stored from a window": stored_from_a_window,
    "ions and a stray": lambda seed: faint_stray(3, 0.47, seed),
    "only a stray": lambda seed: faint_stray(0, 0, seed),
    "four clusters": four_clusters,
    "few far ions": few_far_ions,
    "weak drifting protein": weak_drifting_protein,
    "stored alias": stored_alias,
    "isolated peptides": isolated_peptides,
    "drifting with harmonics": drifting_with_harmonics,
}
