"""Seeded instruments and samples with known truth, for the tests and the validation program."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from icrphase.core.bruker.method import Method
from icrphase.core.bruker.parameters import interpret
from icrphase.core.fourier.turns import wrap
from icrphase.core.phasing.decide import Candidate
from icrphase.core.phasing.find import expected_function, find_phase
from icrphase.core.phasing.function import PhaseFunction
from icrphase.core.pipeline import analyse, correct_transient
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.folder import method_parameters, transient_bytes, write_method
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.signal import Imperfections, Truth, record

SMALL = Instrument(samples=1 << 17)
NO_SWEEP = dict.fromkeys(
    ["ExciteSweep", "P_3", "XBB", "DE", "L_31", "SwpDir", "EXC_Freq_Low", "EXC_Freq_High"]
)


@dataclass(frozen=True)
class Case:
    instrument: Instrument
    transient: np.ndarray
    truth: Truth

    @property
    def acquisition(self):
        values = method_parameters(self.instrument) | self.instrument.misreport
        has_sweep = values.pop("ExciteSweep", True) and not self.instrument.apex_dialect
        method = Method(Path("simulated"), {k: str(v) for k, v in values.items() if v is not None})
        return interpret(method, self.instrument.steps_hz() if has_sweep else None)

    def decide(self, stored=(), **settings):
        candidates, chosen = [Candidate(function) for function in stored], Settings(**settings)
        expected = expected_function(self.acquisition, chosen, candidates)
        return find_phase(self.analyse(expected, **settings), chosen, candidates)[0]

    def analyse(self, expected=None, **settings):
        return analyse(self.transient, self.acquisition, Settings(**settings), expected)

    def correct(self, **settings):
        return correct_transient(self.transient, self.acquisition, Settings(**settings))

    def write(self, folder):
        write_method(folder, self.instrument, "test")
        (folder / "fid").write_bytes(transient_bytes(self.instrument, self.transient))

    def error_deg(self, function):
        return error_deg(function.coefficients, self.truth, self.instrument)


def error_deg(coefficients, truth, instrument):
    """The RMS difference between a function and the phases that the ions were given."""
    turns = np.polyval(list(coefficients)[::-1], truth.frequency_hz / instrument.bandwidth_hz)
    return 360 * float(np.sqrt(np.mean(wrap(turns - truth.turns) ** 2)))


def make(instrument, ions, seed=0, **flaws):
    return Case(
        instrument, *record(instrument, ions, np.random.default_rng(seed), Imperfections(**flaws))
    )


def scattered(instrument, count, seed=0):
    low, high = instrument.mz_range()
    return samples.scattered(np.random.default_rng(seed), count, 1.1 * low, min(high, 1300))


def true_function(instrument):
    """A polynomial through the simulated phases, unwrapped on a fine grid by their local slope."""
    low, high = instrument.frequency_hz(np.array(instrument.mz_range()))[::-1]
    hz = np.linspace(low, high, 600)
    here, beside = instrument.response(hz), instrument.response(hz + 2)
    slope = np.polyfit(hz, np.angle(beside / here) / (4 * np.pi), 2)
    rough = np.polyval(np.polyint(slope), hz)
    turns = rough + np.unwrap(np.angle(here) / (2 * np.pi) - rough, period=1)
    order = 3 if instrument.cubic_turns else 2
    return PhaseFunction.of(np.polyfit(hz / instrument.bandwidth_hz, turns, order)[::-1])


def random_instrument(rng):
    tesla = rng.choice([7.0, 9.4, 12.0, 15.0])
    ml1 = 1.535611e7 * tesla
    return Instrument(
        tesla=float(tesla),
        bandwidth_hz=float(ml1 / rng.uniform(120, 220)),
        samples=1 << int(rng.integers(18, 21)),
        sweep_low_hz=float(ml1 / rng.uniform(1300, 3000)),
        step_hz=float(rng.choice([312.5, 625, 625, 1250])),
        step_s=float(rng.choice([5e-6, 10e-6, 15e-6, 20e-6])),
        falling=bool(rng.random() < 0.75),
        delay_s=float(rng.uniform(0.002, 0.006)),
        filter_samples=int(rng.integers(64, 77)),
        receiver_turns=float(rng.random()),
        ml2=float(rng.uniform(-20, 20)),
        ml3=float(rng.choice([0, 7000])),
        apex_dialect=False,
    )


def random_flaws(rng, instrument):
    lines = rng.uniform(0.1, 0.95, rng.integers(0, 5)) * instrument.bandwidth_hz
    return {
        "decay": rng.uniform(0.2, 3),
        "drift_hz": rng.uniform(-1, 1),
        "harmonics": (rng.uniform(0, 0.1), rng.uniform(0, 0.3)),
        "pickup": tuple((hz, rng.uniform(20, 300)) for hz in lines),
    }


def misreported(instrument, prior, rng):
    """The instrument with a method file that is "right", "wrong" or has "none" of the sweep."""
    wrong = [{"DE": 4.5}, {"P_3": 0}, {"P_3": 37.0}, {"DE": 3000 + 1e6 * instrument.delay_s}]
    misreport = {"right": {}, "none": NO_SWEEP, "wrong": wrong[rng.integers(len(wrong))]}[prior]
    return replace(instrument, misreport=misreport)


def random_case(seed, count=None, prior=None, resolved=True):
    """A phaseable case. A fifth have no sweep parameters, and a fifth have wrong ones."""
    rng = np.random.default_rng(seed)
    instrument = random_instrument(rng)
    prior = prior or rng.choice(["right", "right", "right", "none", "wrong"])
    instrument = misreported(instrument, prior, rng)
    low, high = instrument.mz_range()
    kind = "scattered" if count else rng.choice(["scattered", "scattered", "mixture", "protein"])
    if kind == "protein":
        mass = rng.uniform(8000, 13000)
        ions = samples.protein(rng, low, high, mass)
        # The transient is long enough to resolve the isotopes of the heaviest charge state.
        while resolved and instrument.ml1 / ions.mz.max() / mass * instrument.duration_s < 4:
            instrument = replace(instrument, samples=2 * instrument.samples)
    elif kind == "mixture":
        ions = samples.mixture(rng, int(rng.integers(200, 1500)), 1.1 * low, 900)
    else:
        ions = scattered(instrument, count or int(np.exp(rng.uniform(3, 5.5))), seed)
    return f"{kind}, prior {prior}", make(instrument, ions, seed, **random_flaws(rng, instrument))


HOSTILE = ("random phases", "blank", "four peaks", "moved delay", "other sweep", "half random")


def hostile_case(seed):
    """A case that cannot be phased, or that comes with a wrong stored function."""
    rng = np.random.default_rng(10**6 + seed)
    instrument = replace(random_instrument(rng), samples=1 << 17)
    kind, flaws, stored = HOSTILE[seed % len(HOSTILE)], random_flaws(rng, instrument), []
    count = int(np.exp(rng.uniform(1.7, 5)))
    if kind == "random phases":
        flaws["phase_scatter_turns"] = 10
        stored = [true_function(instrument)] * int(rng.integers(2))
    elif kind == "blank":
        count = 0
    elif kind == "four peaks":
        count, instrument = 4, replace(instrument, misreport=NO_SWEEP)
    elif kind == "moved delay":
        moved = instrument.delay_s + rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -3.3)
        stored = [true_function(replace(instrument, delay_s=moved))]
    elif kind == "other sweep":
        other = replace(instrument, step_s=instrument.step_s * (1 + 10 ** rng.uniform(-4.5, -1)))
        stored = [true_function(other)]
    ions = scattered(instrument, max(count, 24) if kind == "half random" else count, seed)
    if kind != "half random":
        return kind, make(instrument, ions, seed, **flaws), stored
    # The light half of the ions follows the stored function, and the heavy half follows none.
    split = float(np.median(ions.mz))
    good = make(instrument, ions.within(0, split), seed, **flaws)
    bad = make(instrument, ions.within(split + 1e-9, 1e9), seed + 1, phase_scatter_turns=10)
    both = Truth(
        *(
            np.r_[a, b]
            for a, b in zip(vars(good.truth).values(), vars(bad.truth).values(), strict=True)
        )
    )
    return kind, Case(instrument, good.transient + bad.transient, both), [true_function(instrument)]


def hard_case(name, seed=0):
    rng = np.random.default_rng(seed)
    instrument, flaws, count = Instrument(receiver_turns=rng.random()), {}, 60
    match name:
        case "20 scattered peaks, blind":
            instrument, count = replace(instrument, misreport=NO_SWEEP), 20
        case "ten calibrant peaks":
            return make(instrument, samples.calibrant(rng, *instrument.mz_range()), seed)
        case "protein" | "protein, blind":
            instrument = replace(instrument, misreport=NO_SWEEP if "blind" in name else {})
            return make(instrument, samples.protein(rng, *instrument.mz_range()), seed)
        case "rising sweep":
            instrument = replace(instrument, falling=False)
        case "wrong direction":
            instrument = replace(
                instrument, falling=False, apex_dialect=True, misreport={"SwpDir": 0}
            )
        case "drift of 1 Hz in 1.5 s":
            instrument, flaws = replace(instrument, samples=1 << 21), {"drift_hz": 1.0}
        case "strong harmonics and pick-up":
            lines = rng.uniform(0.11, 0.95, 20) * instrument.bandwidth_hz
            flaws = {"harmonics": (1.0, 1.0), "pickup": tuple((hz, 300.0) for hz in lines)}
        case "clipped":
            flaws, count = {"clip": 0.3, "noise": 0.05}, 30
        case "2ω":
            instrument = replace(instrument, harmonic=2, bandwidth_hz=1.25e6)
        case "cubic of 40 turns":
            instrument, count = replace(instrument, cubic_turns=40.0), 150
        case "heavily damped":
            flaws = {"decay": 20.0, "noise": 0.2}
        case _:
            raise ValueError(name)
    return make(instrument, scattered(instrument, count, seed), seed, **flaws)


HARD = (
    "20 scattered peaks, blind",
    "ten calibrant peaks",
    "protein",
    "protein, blind",
    "rising sweep",
    "wrong direction",
    "drift of 1 Hz in 1.5 s",
    "strong harmonics and pick-up",
    "clipped",
    "2ω",
    "cubic of 40 turns",
    "heavily damped",
)
