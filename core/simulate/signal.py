"""The transient that ions leave on the detector."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .instrument import Instrument
from .samples import Ions

NOISE_COUNTS = 2000.0
HALF_HANN_MEAN_TIME = 0.5 - 2 / math.pi**2
SETTLING_TIME = 0.3  # of the transient
DRIFT_GROUPS = 7  # of ions that drift alike


@dataclass(frozen=True)
class Imperfections:
    """How a transient differs from a sum of steady tones."""

    decay: float = 1.0  # e-foldings during the transient, for an ion in the middle of the band
    drift_hz: float = 0.0  # from the start of the transient to its end
    shift_hz: float = 0.0  # space charge, beyond that of the accumulation time
    harmonics: tuple[float, ...] = ()  # heights of the second, third... against the ion's
    pickup: tuple[tuple[float, float], ...] = ()  # frequency in Hz, signal-to-noise
    clip: float | None = None  # the converter's limit, as a share of the largest sample
    noise: float = 1.0
    phase_scatter_turns: float = 0.0  # 10 makes the phases random
    settling_hz: float = 0.0  # a drift that dies away with the ion cloud, and ends this far off
    drift_spread_hz: float = 0.0  # the standard deviation of a further drift, from ion to ion
    decay_spread: float = 0.0  # likewise, of the logarithm of the decay
    sidebands: tuple[float, float] | None = None  # their distance in Hz, and their height
    ripple: tuple[float, float] | None = None  # of the phase: its frequency in Hz, and its turns
    lowered_hz: float = 0.0  # by the ion load, after the excitation: the peaks move with it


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


def drift_turns(instrument: Instrument, flaws: Imperfections, x: np.ndarray) -> np.ndarray:
    """The phase that all ions have gained by `x`, the time as a share of the transient."""
    settling = x + SETTLING_TIME * np.expm1(-x / SETTLING_TIME)
    turns = instrument.duration_s * (flaws.drift_hz * x**2 / 2 + flaws.settling_hz * settling)
    if flaws.ripple:
        turns += flaws.ripple[1] * np.sin(2 * np.pi * flaws.ripple[0] * instrument.duration_s * x)
    return turns


def _ion_signal(
    instrument: Instrument,
    start: np.ndarray,
    hz: np.ndarray,
    decay: np.ndarray,
    own_hz: np.ndarray,
    multiple: int,
    flaws: Imperfections,
) -> np.ndarray:
    """The real signal of one harmonic. `own_hz` is each ion's own drift."""
    signal = np.zeros(instrument.samples, np.float32)
    x = np.arange(instrument.samples, dtype=np.float32) / instrument.samples
    for drift_hz in np.unique(own_hz):
        alike = own_hz == drift_hz
        part = tones(instrument, start[alike], multiple * hz[alike], multiple * decay[alike])
        drifting = replace(flaws, drift_hz=flaws.drift_hz + float(drift_hz))
        if drifting.drift_hz or flaws.settling_hz or flaws.ripple:
            angle = 2 * np.pi * multiple * drift_turns(instrument, drifting, x)
            signal += part.real * np.cos(angle) - part.imag * np.sin(angle)
        else:
            signal += part.real
    if flaws.sidebands:
        apart_hz, height = flaws.sidebands
        signal *= 1 + 2 * height * np.cos(2 * np.pi * apart_hz * instrument.duration_s * x + 1)
    return signal


def record(
    instrument: Instrument, ions: Ions, rng: np.random.Generator, flaws: Imperfections
) -> tuple[np.ndarray, Truth]:
    """Return the int32 transient, and what is in it."""
    hz = instrument.frequency_hz(ions.mz) - flaws.lowered_hz
    response = instrument.response(hz, flaws.shift_hz + flaws.lowered_hz)
    response *= np.exp(2j * np.pi * rng.normal(0, flaws.phase_scatter_turns, hz.size))
    amplitude = unit_amplitude(instrument.samples) * ions.snr * abs(response)
    decay, own_hz = decays(instrument, hz, flaws), np.zeros(hz.size)
    if flaws.decay_spread:
        decay = decay * rng.lognormal(0, flaws.decay_spread, hz.size)
    if flaws.drift_spread_hz:
        own_hz = rng.choice(rng.normal(0, flaws.drift_spread_hz, DRIFT_GROUPS), hz.size)
    signal = np.zeros(instrument.samples, np.float32)
    for multiple, height in enumerate((1.0, *flaws.harmonics), 1):
        if height and hz.size:
            start = height * amplitude * np.exp(1j * multiple * np.angle(response))
            signal += _ion_signal(instrument, start, hz, decay, own_hz, multiple, flaws)
    if flaws.pickup:
        line_hz, snr = np.array(flaws.pickup).T
        start = unit_amplitude(instrument.samples) * snr * np.exp(2j * np.pi * rng.random(snr.size))
        signal += tones(instrument, start, line_hz, 0 * snr).real
    x = np.linspace(0, 1, 200)
    settled = np.average(-np.expm1(-x / SETTLING_TIME), weights=np.cos(np.pi / 2 * x) ** 2)
    seen_hz = hz + HALF_HANN_MEAN_TIME * (flaws.drift_hz + own_hz) + settled * flaws.settling_hz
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
