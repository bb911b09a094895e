"""The drift, the modulation and the damping that the ions of a transient share.

The mean of the traces is split into a smooth phase, a smooth amplitude and periodic terms. Each
part is only marked for removal if lines that were held out of its estimate get better by it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from ..fourier.local import vertex
from ..fourier.turns import unit_phasors
from ..fourier.windows import HALF_HANN, shape
from ..numerics.averages import fit, median
from .traces import TRIALS, Traces, best_tones

FEWEST_LINES = 4  # two to estimate from, and two to hold out
HALVES = (slice(0, None, 2), slice(1, None, 2))

GAUSSIAN_CENTRES = np.linspace(0.3, 1.05, 10)  # of the smooth phase's terms, in the root of time
PENALTIES = np.geomspace(1e-2, 1e4, 7)  # 1/rad² of those terms; cross-validation chooses
TRACKED_SIGMAS = 3.0  # the phase is unwrapped for as long as the envelope stands above this
TRACKED_SAMPLES = 5  # that are averaged for it, so that a drift of up to a fifth of the band holds
PASSES = 3
LARGEST_EXCESS = 3.0  # of the smooth amplitude, over all that the envelope flattening reaches
SINGULAR_SHARE = 1e-13  # of a term's information; without noise, rounding swallows the penalty
NEAR_CYCLES = np.arange(3, 12, 0.5)  # a neighbour's beat is slow enough to leak into the phase
TALL_NEIGHBOUR = 0.45  # of the line; its own tail is lower there, up to 8 e-foldings of decay
LARGEST_RIPPLE = 0.2  # RMS, of the amplitude about a steady decay; more is the beat of a cluster
FADED_POWER = 0.05  # of the first; from here on, the amplitude does not shape its curve
RIPPLE_PER_BEND = 0.5  # a second ion moves the amplitude as much as the phase, and a drift does not
LEAST_BEND_TURNS = 0.012  # RMS; less costs under 1% of the resolving power
LEAST_GAIN = 1.002  # in height with no window, of the median line that was held out
HARMED_GAIN, HARMED_SHARE = 0.99, 0.15  # so many lines may lose so much: not every cloud follows

SLOWEST_CYCLES = 3.5  # while the signal lasts; a slower term is a part of the smooth ones
LASTING_HEIGHT = 0.1  # of its greatest; the signal lasts while its amplitude is above this
SLOWEST_BEAT_CYCLES = 2.0  # during the transient, in the amplitude, which is smoother
PARTNER_CYCLES = np.arange(0.7, 2.2, 0.025)  # a nearer partner looks like a decay and a drift
PARTNER_HEIGHTS = np.arange(0.12, 0.8, 0.02)  # of its line; a lower one bends by under 0.012 turn
PARTNER_MISFIT = 0.4  # of the squares that a decay and a drift leave; real lines alone keep half
PARTNER_RIPPLE = 0.07  # RMS, of the logarithm; if more is left, one partner is not the whole cause
CURVED_DECAY_WEIGHT = 0.2  # ions decay unlike each other, so a curve is weak evidence of a partner
BEAT_ORDER = 7  # of the polynomial that follows such a beat, and not the faster ones of isotopes
MOST_TERMS = 6
TERM_SIGMAS = 5.0
SIDEBAND_HEIGHTS = (0.004, 0.25)  # stray lines leave lower ones, and taller ones are ions
TALLEST_IN_A_LINE = 0.35  # likewise, with the noise of a single line
LEAST_SYMMETRY = 0.5  # the lower sideband over the taller: a partner ion stands on one side only
LEAST_SUPPORT = 0.4  # of what the other half predicts, that the median line must show on both sides


@dataclass(frozen=True)
class Modulation:
    """A periodic term of the envelope, which gives every line a pair of sidebands."""

    cycles: float  # during the transient
    upper: complex  # the sidebands, against their line
    lower: complex

    def at(self, time: np.ndarray) -> np.ndarray:
        wave = np.exp(2j * np.pi * self.cycles * time)
        return self.upper * wave + self.lower * wave.conj()

    @property
    def height(self) -> float:
        return max(abs(self.upper), abs(self.lower))


@dataclass(frozen=True)
class Envelope:
    """What the ions of a transient share: a drift, periodic modulations and a decay."""

    lines: int  # how many it was measured on
    decay: float  # e-foldings during the transient
    terms: np.ndarray  # of the smooth phase, which starts at 0 and leaves the mean frequency alone
    drift_cycles: float  # from the first frequency to the last, in cycles per transient
    bend_turns: float  # RMS, about a straight line; if it is not removed, with the lines' own
    gain: float  # in height, of held-out lines whose drift was taken out
    removes_drift: bool
    modulations: tuple[Modulation, ...]  # those that held-out lines confirm

    @property
    def is_removable(self) -> bool:
        """It has a drift or a modulation whose removal held-out lines confirm."""
        return self.removes_drift or bool(self.modulations)

    def phase(self, time: np.ndarray) -> np.ndarray:
        """The drift's phase in rad, at shares of the transient."""
        return phase_design(time) @ self.terms

    def disturbance(self, time: np.ndarray) -> np.ndarray:
        """What the signal is to be divided by."""
        return periodic_factor(self.modulations, time) * np.exp(
            1j * self.phase(time) * self.removes_drift
        )


@dataclass(frozen=True)
class _Smooth:
    terms: np.ndarray
    phase: np.ndarray  # in radians
    amplitude: np.ndarray


def measure_envelope(traces: Traces) -> Envelope | None:
    """None if there are too few lines, if they are clusters, or if they do not decay together."""
    if len(traces.weight) < FEWEST_LINES:
        return None
    traces = replace(traces, values=traces.values / _slow_beat(traces.mean(), traces.time))
    time, mean = traces.time, traces.mean()
    halves = [traces.mean(half) for half in HALVES]
    sigma = float(median(abs(halves[0] - halves[1]))) / 2.35 + 1e-6  # of a real part of the mean
    smooth = _smooth(mean, time, sigma, _tracked(mean, time, sigma))
    # A partner ion beats in the amplitude, and its swing of the phase must not pass for a drift.
    beats = _periodic_terms(abs(mean) / smooth.amplitude - 1, time, smooth, SLOWEST_BEAT_CYCLES)
    if beats:
        smooth = _smooth(mean, time, sigma, smooth.phase, [beat.cycles for beat in beats])
    turn = np.exp(-1j * smooth.phase)
    steady = traces.values * turn.astype(np.complex64)
    if are_clusters(steady, traces):
        return None
    slowest = SLOWEST_CYCLES / np.mean(smooth.amplitude > LASTING_HEIGHT * smooth.amplitude.max())
    found = _periodic_terms(mean * turn / smooth.amplitude - 1, time, smooth, float(slowest))
    confirmed = [
        term
        for term in found
        if may_be_sidebands(term) and not is_not_in_single_lines(term, steady, traces, smooth)
    ]
    periodic = periodic_factor(confirmed, time)
    smooth = _smooth(mean / periodic, time, sigma, smooth.phase)

    weight = smooth.amplitude**2
    bend = _rms(smooth.phase - _line(time, smooth.phase, weight), weight)
    flattening = np.exp(-1j * smooth.phase) / periodic
    ripple = _rms(_ripples(mean * flattening, time, weight), weight)
    if is_no_decay(ripple, sigma / smooth.amplitude[0]):
        return None
    gains = np.ones(1)
    worthwhile = bend > 2 * np.pi * LEAST_BEND_TURNS
    if worthwhile and not is_a_beat([half * flattening for half in halves], time, weight, bend):
        gains = _held_out_gains(traces, [half / periodic for half in halves], sigma, smooth)
    rate = np.gradient(smooth.phase, time)[weight > (sigma * TRACKED_SIGMAS) ** 2 / time.size]
    removes_drift = bear_out(gains)
    if not removes_drift:
        bend = math.hypot(bend, own_bend(traces.values - mean, mean, time, weight))
    return Envelope(
        lines=len(traces.weight),
        decay=-float(np.polyfit(time, np.log(smooth.amplitude), 1, w=smooth.amplitude)[0]),
        terms=keeping_mean_frequency(smooth.terms, smooth.amplitude, time),
        drift_cycles=float(rate[-1] - rate[0]) / (2 * np.pi) if rate.size else 0.0,
        bend_turns=bend / (2 * np.pi),
        gain=float(np.median(gains)),
        removes_drift=removes_drift,
        modulations=tuple(confirmed),
    )


def are_clusters(steady: np.ndarray, traces: Traces) -> bool:
    """Most lines have a tall, close neighbour. Isotopes start in phase, so all would err alike."""
    cycles = np.r_[0, NEAR_CYCLES, -NEAR_CYCLES]
    level = abs(steady @ unit_phasors(-np.outer(traces.time, cycles)))
    crowded = level[:, 1:].max(axis=1) > TALL_NEIGHBOUR * level[:, 0]
    return bool(np.average(crowded, weights=traces.weight) > 0.5)


def is_no_decay(ripple: float, noise: float) -> bool:
    """The amplitude strays too far from a smooth decay. Both are RMS, as shares of it."""
    return ripple > LARGEST_RIPPLE + noise


def is_a_beat(halves: list[np.ndarray], time: np.ndarray, weight: np.ndarray, bend: float) -> bool:
    """The bend of the phase comes with a ripple of the amplitude, as when two ions beat.

    Only a ripple that is slow, and that both halves show, can come with a shared bend.
    """
    design, root = phase_design(time), np.sqrt(weight)[:, None]
    ripples = np.stack([_ripples(half, time, weight) for half in halves], axis=1)
    one, other = (design @ np.linalg.lstsq(design * root, ripples * root, rcond=1e-3)[0]).T
    return bool(np.average(one * other, weights=weight) > (RIPPLE_PER_BEND * bend) ** 2)


def bear_out(gains: np.ndarray) -> bool:
    """Whether the gains in height of what was held out speak for removing the drift."""
    return not (gains_too_little(gains) or harms_too_many(gains))


def may_be_sidebands(term: Modulation) -> bool:
    return term.cycles > SLOWEST_CYCLES and not is_a_partner(term)


def gains_too_little(gains: np.ndarray) -> bool:
    return bool(np.median(gains) < LEAST_GAIN)


def harms_too_many(gains: np.ndarray) -> bool:
    return bool(np.mean(gains < HARMED_GAIN) > HARMED_SHARE)


def is_a_partner(term: Modulation) -> bool:
    """It is one-sided or tall, and so a second ion, not a pair of sidebands."""
    lower = min(abs(term.upper), abs(term.lower))
    return lower <= LEAST_SYMMETRY * term.height or term.height >= SIDEBAND_HEIGHTS[1]


def is_not_in_single_lines(
    term: Modulation, steady: np.ndarray, traces: Traces, smooth: _Smooth
) -> bool:
    """Single lines lack a sideband that the other half predicts, or have an isotope there."""
    wave = np.exp(2j * np.pi * term.cycles * traces.time)
    probes = np.stack([wave.conj(), wave], axis=1) * smooth.amplitude[:, None]
    sides = (steady - smooth.amplitude) @ probes / (smooth.amplitude**2).sum()
    support = []
    for held, other in (HALVES, HALVES[::-1]):
        expected = np.average(sides[other], axis=0, weights=traces.weight[other])
        strong = traces.weight[held] >= np.median(traces.weight[held])
        shown = (sides[held][strong] / expected).real
        low = abs(sides[held][strong]).max(axis=1) < TALLEST_IN_A_LINE
        support.append(low * np.sign(shown.sum(axis=1)) * shown.prod(axis=1))
    return not np.median(np.concatenate(support)) > LEAST_SUPPORT


def phase_design(time: np.ndarray) -> np.ndarray:
    """A parabola, and Gaussians that are narrower early on, where the ion cloud settles."""
    root, spacing = (
        np.sqrt(time + GAUSSIAN_CENTRES[0] ** 2),
        GAUSSIAN_CENTRES[1] - GAUSSIAN_CENTRES[0],
    )
    gaussians = np.exp(-0.5 * ((root[:, None] - GAUSSIAN_CENTRES) / (1.5 * spacing)) ** 2)
    return np.hstack([np.vander(time, 3, increasing=True), gaussians])


def own_bend(left: np.ndarray, waves: np.ndarray, time: np.ndarray, weight: np.ndarray) -> float:
    """How far lines bend each in its own way, as an RMS in rad, by what their `waves` have `left`.

    Neighbours and noise bend a line's amplitude as much as its phase, and that much is taken off.
    """
    curve = time**2 - _line(time, time**2, weight)
    curve /= _rms(curve, weight)
    bend = (left * waves.conj()) @ curve / (abs(waves) ** 2 @ curve**2)
    of_phase, of_amplitude = (1.48 * median(abs(x - median(x))) for x in (bend.imag, bend.real))
    return float(np.sqrt(max(of_phase**2 - of_amplitude**2, 0)))


def _slow_beat(mean: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The factor by which a close partner of every line has changed their mean, or else 1.

    A partner beats in the amplitude as well as in the phase, and starts in phase with its line.
    Partners on both sides leave the phase of the mean alone.
    """
    scale = abs(_averaged(mean * np.exp(-1j * np.unwrap(np.angle(_averaged(mean))))))
    scale = np.minimum.accumulate(scale)[:, None] + 1e-30
    of_amplitude, of_phase = (
        np.linalg.qr(np.vander(x, BEAT_ORDER + 1, increasing=True) * scale)[0] * scale
        for x in (time, np.sqrt(time + GAUSSIAN_CENTRES[0] ** 2))
    )
    # What is left beyond a decay, which may be somewhat curved, and beyond a cubic drift.
    of_amplitude[:, 2] *= CURVED_DECAY_WEIGHT
    of_amplitude, of_phase = of_amplitude[:, 2:], of_phase[:, 4:]
    amplitude = np.log(abs(mean) + 1e-30) @ of_amplitude
    phase = np.unwrap(np.angle(mean)) @ of_phase
    # The logarithm of 1 + h·exp(ix) is the sum of −(−h)ⁿ·exp(inx) / n.
    orders, sides = np.arange(1, BEAT_ORDER), np.array([1, -1, 0])
    series = -((-PARTNER_HEIGHTS[:, None]) ** orders) / orders
    waves = unit_phasors(np.outer(PARTNER_CYCLES, orders)[..., None] * time)
    swings = np.multiply.outer(sides, series @ (waves.imag @ of_phase))
    misfit = ((amplitude - series @ (waves.real @ of_amplitude)) ** 2).sum(axis=-1)
    misfit = misfit + ((phase - swings) ** 2).sum(axis=-1)
    without = amplitude[1:] @ amplitude[1:] + phase @ phase
    if not misfit.min() < min(PARTNER_MISFIT * without, PARTNER_RIPPLE**2 * (scale**2).sum()):
        return np.ones(time.size, np.complex64)
    side, distance, height = np.unravel_index(misfit.argmin(), misfit.shape)
    beat = 1 + PARTNER_HEIGHTS[height] * unit_phasors(PARTNER_CYCLES[distance] * time)
    return (abs(beat) * np.exp(1j * sides[side] * np.angle(beat))).astype(np.complex64)


def _averaged(values: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter1d(values, TRACKED_SAMPLES, mode="nearest")


def _tracked(mean: np.ndarray, time: np.ndarray, sigma: float) -> np.ndarray:
    """The unwrapped phase, carried on in a straight line where the signal has gone."""
    averaged = _averaged(mean)
    phase = np.unwrap(np.angle(averaged)).astype(float)
    lost = np.flatnonzero(abs(averaged) < TRACKED_SIGMAS * sigma / np.sqrt(TRACKED_SAMPLES))
    if lost.size and (end := lost[0]) > TRACKED_SAMPLES:
        phase[end:] = np.polyval(
            np.polyfit(time[end // 2 : end], phase[end // 2 : end], 1), time[end:]
        )
    return phase


def _smooth(
    mean: np.ndarray, time: np.ndarray, sigma: float, phase: np.ndarray, beats: Sequence[float] = ()
) -> _Smooth:
    """Waves of so many cycles as `beats` are fitted beside the smooth phase, and left out of it."""
    own, angle = phase_design(time), 2 * np.pi * np.outer(time, beats)
    design, cubic = np.hstack([own, np.cos(angle), np.sin(angle)]), np.vander(time, 4)
    penalty = np.diag([0, 0, 1e-3] + [1] * GAUSSIAN_CENTRES.size + [1e-3] * (2 * len(beats)))
    penalties, ridge = (
        PENALTIES[:, None, None] * penalty,
        1 + SINGULAR_SHARE * np.eye(len(penalty)),
    )
    for _ in range(PASSES):
        turned = mean * np.exp(-1j * phase)
        level = np.maximum(_averaged(turned.real), sigma / 3)
        amplitude = _amplitude(level, cubic)
        target = phase + (turned.imag / amplitude).clip(-2, 2)
        weighted = design.T * (amplitude / sigma) ** 2
        information = weighted @ design
        inverses = np.linalg.inv(information * ridge + penalties)
        terms = inverses @ (weighted @ target)
        misfit = ((target - terms @ design.T) * amplitude) ** 2
        freedom = 1 - 1.4 * np.einsum("sij,ji->s", inverses, information) / time.size
        best = terms[(misfit.sum(axis=1) / freedom**2).argmin()]
        phase = design @ best
    return _Smooth(best[: own.shape[1]], own @ best[: own.shape[1]], amplitude)


def _amplitude(level: np.ndarray, design: np.ndarray) -> np.ndarray:
    """A smooth curve through `level`. Where the signal has gone, nothing else holds it down."""
    fitted = design @ fit(design, np.log(level), level)
    ceiling = LARGEST_EXCESS * np.maximum.accumulate(level[::-1])[::-1]
    return np.exp(np.minimum(np.maximum(fitted, -30), np.log(ceiling)))


def periodic_factor(terms: Sequence[Modulation], time: np.ndarray) -> np.ndarray:
    """Each term modulates the amplitude and the phase. The latter has sidebands of every order."""
    factor = np.ones(time.size, complex)
    for term in terms:
        swing = term.at(time)
        factor *= (1 + swing.real) * np.exp(1j * swing.imag)
    return factor


def _periodic_terms(
    left: np.ndarray, time: np.ndarray, smooth: _Smooth, slowest: float
) -> list[Modulation]:
    """The tallest pairs of sidebands in what is `left`, and the lone partners of doublets."""
    weight, found = smooth.amplitude**2 / (smooth.amplitude**2).sum(), list[Modulation]()
    size = fft.next_fast_len(8 * time.size)
    cycles = fft.fftfreq(size, time[1] - time[0])
    for _ in range(MOST_TERMS):
        level = abs(fft.fft(left * weight, size))
        top = int((level * (abs(cycles) > slowest)).argmax())
        three = level.take([top - 1, top, top + 1], mode="wrap")
        floor = max(TERM_SIGMAS * median(level) / 1.177, SIDEBAND_HEIGHTS[0])
        if three[1] < max(floor, *three):
            break
        rate = abs(float(cycles[top] + cycles[1] * vertex(*three)[0]))
        wave = np.exp(2j * np.pi * rate * time)
        found.append(Modulation(rate, weight @ (left * wave.conj()), weight @ (left * wave)))
        left = left - found[-1].at(time)
    return found


def _held_out_gains(
    traces: Traces, halves: list[np.ndarray], sigma: float, smooth: _Smooth
) -> np.ndarray:
    """Each line's height with the other half's drift taken out, over its best height as it is."""
    time, gains = traces.time, []
    rate = np.gradient(smooth.phase, time) / np.pi
    anywhere = np.arange(rate.min() - 3, rate.max() + 3, 0.25).clip(-time.size, time.size)
    for held, other in zip(HALVES, halves[::-1], strict=True):
        drift = np.exp(1j * _smooth(other, time, np.sqrt(2) * sigma, smooth.phase).phase)
        after = best_tones(traces.values[held], time, drift, TRIALS)[1]
        gains.append(after / best_tones(traces.values[held], time, np.ones(time.size), anywhere)[1])
    return np.concatenate(gains)


def keeping_mean_frequency(
    terms: np.ndarray, amplitude: np.ndarray, time: np.ndarray
) -> np.ndarray:
    """A peak stays where the half-Hann magnitude spectrum has it, with its starting phase."""
    weight = shape(HALF_HANN, time) * amplitude
    terms = terms.copy()
    terms[1] -= np.polyfit(time, phase_design(time) @ terms, 1, w=np.sqrt(weight))[0]
    terms[0] -= (phase_design(np.zeros(1)) @ terms)[0]
    return terms


def _ripples(mean: np.ndarray, time: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """How far the amplitude is from a smooth decay, which never turns to rise."""
    logarithm = np.log(abs(_averaged(mean)) + 1e-30)
    curve = np.polyfit(time, logarithm, 2, w=np.sqrt(weight))
    end = time[weight >= FADED_POWER * weight.max()][-1]
    falls = curve[0] < 0 or np.polyval(np.polyder(curve), end) < 0
    fitted = np.polyval(curve, time) if falls else _line(time, logarithm, weight)
    return logarithm - fitted


def _line(time: np.ndarray, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    design = np.vander(time, 2)
    return design @ fit(design, values, np.sqrt(weight))


def _rms(values: np.ndarray, weight: np.ndarray) -> float:
    return float(np.sqrt(np.average(values**2, weights=weight)))
