"""The transient that ions leave on the detector."""

import math
from dataclasses import dataclass

import numpy as np

from .instrument import Instrument
from .samples import Ions

NOISE_COUNTS = 2000.0
HALF_HANN_MEAN_TIME = 0.5 - 2 / math.pi**2


@dataclass(frozen=True)
class Imperfections:
    decay: float = 1.0  # e-foldings during the transient, for an ion in the middle of the band
    drift_hz: float = 0.0  # from the start of the transient to its end
    shift_hz: float = 0.0  # space charge, beyond that of the accumulation time
    harmonics: tuple[float, ...] = ()  # heights of the second, third... against the ion's
    pickup: tuple[tuple[float, float], ...] = ()  # frequency in Hz, signal-to-noise
    clip: float | None = None  # the converter's limit, as a share of the largest sample
    noise: float = 1.0
    phase_scatter_turns: float = 0.0  # 10 makes the phases random


@dataclass(frozen=True)
class Truth:
    mz: np.ndarray
    frequency_hz: np.ndarray  # where the peak is: a drifting ion's mean under the half-Hann window
    turns: np.ndarray  # each ion's phase at the first sample
    snr: np.ndarray


def unit_amplitude(samples: int) -> float:
    """The amplitude whose half-Hann absorption peak is as high as the noise."""
    return NOISE_COUNTS * math.sqrt(3 / samples)


def tones(
    instrument: Instrument, amplitude: np.ndarray, hz: np.ndarray, decay: np.ndarray
) -> np.ndarray:
    """Return the complex sum of damped tones. Splitting the time in two makes it one product."""
    samples, rate = instrument.samples, 2 * instrument.bandwidth_hz
    width = 1 << (samples.bit_length() // 2)

    def powers(n: np.ndarray) -> np.ndarray:
        angle = (2 * np.pi * (np.outer(hz / rate, n) % 1)).astype(np.float32)
        fade = np.exp(np.outer(-decay / samples, n).astype(np.float32))
        return fade * np.cos(angle) + 1j * (fade * np.sin(angle))

    coarse = amplitude.astype(np.complex64)[:, None] * powers(np.arange(0, samples, width))
    return (coarse.T @ powers(np.arange(width))).ravel()[:samples]


def decays(instrument: Instrument, hz: np.ndarray, flaws: Imperfections) -> np.ndarray:
    """Faster ions collide more often."""
    return flaws.decay * (0.6 + 0.8 * hz / instrument.bandwidth_hz)


def record(
    instrument: Instrument, ions: Ions, rng: np.random.Generator, flaws: Imperfections
) -> tuple[np.ndarray, Truth]:
    """Return the int32 transient, and what is in it."""
    hz = instrument.frequency_hz(ions.mz)
    response = instrument.response(hz, flaws.shift_hz)
    response *= np.exp(2j * np.pi * rng.normal(0, flaws.phase_scatter_turns, hz.size))
    amplitude = unit_amplitude(instrument.samples) * ions.snr * abs(response)
    signal = np.zeros(instrument.samples, np.float32)
    for multiple, height in enumerate((1.0, *flaws.harmonics), 1):
        if height and hz.size:
            start = height * amplitude * np.exp(1j * multiple * np.angle(response))
            part = tones(instrument, start, multiple * hz, multiple * decays(instrument, hz, flaws))
            if flaws.drift_hz:
                x = np.arange(instrument.samples, dtype=np.float32) / instrument.samples
                part *= np.exp(
                    1j * np.pi * multiple * flaws.drift_hz * instrument.duration_s * x**2
                )
            signal += part.real
    if flaws.pickup:
        line_hz, snr = np.array(flaws.pickup).T
        start = unit_amplitude(instrument.samples) * snr * np.exp(2j * np.pi * rng.random(snr.size))
        signal += tones(instrument, start, line_hz, 0 * snr).real
    seen_hz = hz + HALF_HANN_MEAN_TIME * flaws.drift_hz
    truth = Truth(ions.mz, seen_hz, np.angle(response) / (2 * np.pi), ions.snr * abs(response))
    return digitise(instrument, signal, rng, flaws), truth


def digitise(
    instrument: Instrument, signal: np.ndarray, rng: np.random.Generator, flaws: Imperfections
) -> np.ndarray:
    """Add the noise, open the receiver's filter, and round to the converter's counts."""
    signal = signal + flaws.noise * NOISE_COUNTS * rng.standard_normal(signal.size, np.float32)
    if delay := instrument.filter_samples:
        # In its pass band the filter is a pure delay, which the ions' phases already hold. What
        # remains is its ringing while the first samples run through it.
        taps = 0.98 * np.sinc(0.98 * np.arange(-delay, delay + 1)) * np.hanning(2 * delay + 1)
        signal[: 2 * delay] = np.convolve(signal[delay : 3 * delay], taps)[: 2 * delay]
    if flaws.clip:
        limit = flaws.clip * np.abs(signal).max()
        signal = signal.clip(-limit, limit)
    return np.rint(signal).clip(-2e9, 2e9).astype(np.int32)
