"""2D runs, from equations 1 to 5 of Delsuc and co-workers (2021)."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .folder import transient_bytes, write_method
from .instrument import Instrument
from .signal import Imperfections, decays, digitise, tones, unit_amplitude

# The paper's 7 T instrument and its detection sweep.
PAPER = Instrument(
    tesla=7.0543,
    bandwidth_hz=535_714.2857142857,
    sweep_low_hz=74_728.13,
    step_hz=624.0,
    step_s=20e-6,
    samples=1 << 16,
)
HISTONE_MZ = (487.11, 489.45, 491.79, 494.12)


@dataclass(frozen=True)
class Experiment:
    precursor_mz: np.ndarray
    fragment_mz: np.ndarray
    parent: np.ndarray  # of each fragment, as an index into the precursors
    snr: np.ndarray  # of each fragment in one row, at its mean abundance
    rows: int = 256
    increment_s: float = 50e-6
    pulse_s: float = 739e-6  # T1
    generator_offset_hz: float = -68.34  # from the sweep's nominal end
    isolated_mz: float | None = 491.0
    precursor_snr: float = 40.0  # 0 leaves the diagonal out
    harmonic: float = 0.3  # the second harmonic of the modulation, against the first
    fluctuation: float = 0.05  # of the ion number, from scan to scan
    scrambled: bool = False  # gives each fragment a vertical phase of its own


def experiment(
    rng: np.random.Generator, precursor_mz: np.ndarray, fragments: int = 120, **settings: object
) -> Experiment:
    return Experiment(
        precursor_mz,
        np.sort(rng.uniform(230, 1300, fragments)),
        rng.permutation(fragments) % precursor_mz.size,
        rng.uniform(4, 20, fragments),
        **settings,  # type: ignore[arg-type]
    )


def modulation_hz(instrument: Instrument, run: Experiment) -> np.ndarray:
    generator_hz = instrument.sweep_low_hz + run.generator_offset_hz
    return instrument.frequency_hz(run.precursor_mz) - generator_hz


def write_rows(
    folder: Path, instrument: Instrument, run: Experiment, rng: np.random.Generator
) -> Iterator[int]:
    """Append one row each time that the next row number is taken."""
    more: dict[str, object] = {"L_20": run.rows, "IN_26": run.increment_s}
    if run.isolated_mz:
        more |= {"Q1Mass": run.isolated_mz, "Q1Res": 10.0, "Q1DC": 1}
    write_method(folder, instrument, "simulated 2D run", more)
    (folder / "ser").write_bytes(b"")
    flaws, fragments = Imperfections(), run.fragment_mz.size
    hz = instrument.frequency_hz(np.r_[run.fragment_mz, run.precursor_mz])
    start = instrument.response(hz) * unit_amplitude(instrument.samples)
    start *= np.exp(2j * np.pi * rng.random())  # the generator's phase during the fixed delays
    generator_hz = instrument.sweep_low_hz + run.generator_offset_hz
    own = 2 * np.pi * rng.random(fragments) * run.scrambled
    coasting = np.exp(2j * np.pi * rng.random(run.precursor_mz.size))
    for row in range(run.rows):
        t1 = row * run.increment_s
        angle = 2 * np.pi * modulation_hz(instrument, run) * (t1 - run.pulse_s)
        # Equation 1: the radius is least where the angle is π. Fragments are made on the axis.
        inward = angle[run.parent] + np.pi + own
        made = run.snr * (1 + 0.75 * (np.cos(inward) + run.harmonic * np.cos(2 * inward)))
        left = run.precursor_snr * (1 + 0.6 * np.cos(angle))
        # Equations 2 and 3: ions on the axis take the generator's phase, the others keep theirs.
        generator = np.exp(2j * np.pi * generator_hz * t1)
        off_axis = 0.15 * left * coasting * np.exp(2j * np.pi * hz[fragments:] * t1)
        amplitude = start * np.r_[made * generator, left * generator + off_axis]
        amplitude *= 1 + run.fluctuation * rng.standard_normal()
        signal = tones(instrument, amplitude, hz, decays(instrument, hz, flaws)).real
        with (folder / "ser").open("ab") as file:
            file.write(transient_bytes(instrument, digitise(instrument, signal, rng, flaws)))
        yield row
