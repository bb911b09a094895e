"""A transient with the drift and the modulation that its ions share taken out.

This is demodulation, as by Guan, Wahl and Marshall (1993). The time axis is left alone.
"""

from dataclasses import dataclass

import numpy as np

from ..acquisition import Acquisition
from ..fourier.analytic import modulated, tones
from ..fourier.transform import transform
from ..fourier.windows import HALF_HANN
from .detection import detect
from .envelope import Envelope, measure_envelope
from .traces import at_rest, best_tones, cut, follow_lines

MOST_STEADY = 400  # lines that are looked at as possible pick-up, the tallest first
STEADY_DECAY, STEADY_SIGMAS = 0.8, 3.0  # e-foldings; generous, since drifting ions sweep past it
LEVEL_SHARE, LEVEL_SIGMAS = 0.15, 3.0  # by which a third of a tone may differ from the whole
PICKUP_TRIALS = np.linspace(-1.5, 1.5, 31)  # points


@dataclass(frozen=True)
class Signal:
    acquisition: Acquisition
    transient: np.ndarray
    spectrum: np.ndarray  # complex, half-Hann, one zero fill
    raw: np.ndarray  # both as they were recorded
    raw_spectrum: np.ndarray
    envelope: Envelope | None = None

    @classmethod
    def of(cls, transient: np.ndarray, acquisition: Acquisition) -> "Signal":
        """The transient as it is."""
        spectrum = transform(transient, HALF_HANN)
        return cls(acquisition, transient, spectrum, transient, spectrum)

    @property
    def corrected(self) -> bool:
        return self.transient is not self.raw


def steadied(transient: np.ndarray, acquisition: Acquisition, correct: bool = True) -> Signal:
    """Measure the shared envelope, and take out those of its parts that are borne out."""
    spectrum = transform(transient, HALF_HANN)
    envelope = measure_envelope(follow_lines(transient, spectrum, acquisition))
    if not (correct and envelope and (envelope.removes_drift or envelope.modulations)):
        return Signal(acquisition, transient, spectrum, transient, spectrum, envelope)
    # Pick-up shares nothing with the ions. It steps aside, or it would be given their drift.
    pickup = steady_tones(spectrum, acquisition, envelope)
    ions = (
        transient
        if pickup is None
        else np.subtract(transient, pickup, dtype=np.float32, casting="unsafe")
    )
    steady = modulated(ions, lambda time: 1 / envelope.disturbance(time))
    if pickup is not None:
        steady += pickup
    return Signal(acquisition, steady, transform(steady, HALF_HANN), transient, spectrum, envelope)


def steady_tones(
    spectrum: np.ndarray, acquisition: Acquisition, envelope: Envelope
) -> np.ndarray | None:
    """The sum of the lines that fit a steady tone better than the envelope, if there are any."""
    lines, size = detect(spectrum, acquisition)[0], spectrum.size - 1
    lines = lines[abs(lines.decay) < STEADY_DECAY + STEADY_SIGMAS * lines.decay_sigma]
    lines = lines[np.argsort(-lines.height)[:MOST_STEADY]]
    points = np.rint(lines.u * size).astype(np.intp)
    time, values = cut(spectrum, points, acquisition)
    shared = envelope.disturbance(time) * np.exp(-envelope.decay * time)
    reach = abs(np.gradient(envelope.phase(time), time)).max() / np.pi + PICKUP_TRIALS[-1]
    trials = np.arange(-reach, reach, 0.25)
    as_ion = best_tones(values, time, shared / np.linalg.norm(shared), trials)[1]
    offset, as_tone = best_tones(values, time, np.full(time.size, time.size**-0.5), PICKUP_TRIALS)
    values = at_rest(values, time, offset)
    if not (steady := (as_tone > as_ion) & _is_level(values, lines.snr)).any():
        return None
    return tones(2 / size * values[steady].mean(axis=1), (points + offset)[steady] / 2, size)


def _is_level(values: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """Each third of the trace is the same. A drifting doublet fails only this test."""
    thirds = np.stack([part.mean(axis=1) for part in np.array_split(values, 3, axis=1)])
    mean = thirds.mean(axis=0)
    return abs(thirds - mean).max(axis=0) < abs(mean) * (LEVEL_SHARE + LEVEL_SIGMAS / snr)
