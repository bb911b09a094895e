"""The shared envelope of lines that have neighbours, by self-calibration.

1. The phase that makes the bands' spectra sharpest is a first estimate of the drift.
2. Each band is divided by the envelope and fitted as a sum of damped lines, ever lower ones.
3. Each step of that fit also moves the drift and the modulations, which all bands share.

Neighbours are part of the model, so it does not matter that they all start in phase.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..fourier.local import vertex
from ..numerics.averages import fit, median
from .bands import BandLines, Bands, Step
from .envelope import (
    GAUSSIAN_CENTRES,
    LASTING_HEIGHT,
    LEAST_BEND_TURNS,
    LEAST_SUPPORT,
    MOST_TERMS,
    PENALTIES,
    SLOWEST_CYCLES,
    Envelope,
    Modulation,
    bear_out,
    gains_too_little,
    keeping_mean_frequency,
    may_be_sidebands,
    own_bend,
    periodic_factor,
    phase_design,
)
from .traces import RAYLEIGH_MEDIAN

SPANS = (0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, 1.0)  # a drift grows little from one to the next
SHORTEST_SPAN = 16  # samples
SHARPENINGS, OVERSHOOT = 3, 1.5  # for each span; a plain step goes only part of the way
# Of a band's tallest line, the lowest that each step adds. Sidebands are found before they are.
LEAST_SHARES = (0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.005)
REFINING_SHARES = (0.2, 0.05, 0.02, 0.02)  # likewise, where the envelope is nearly known
OWN_BEND_STEP = 2  # after so many, the lines are in place, and a bend has not yet been split up
FOLDS = 4  # of the bands, each of which is held out in turn
SIDEBAND_SIGMAS = 4.0  # on both sides at once
LOWEST_SIDEBAND = 5e-4  # of its line; under the noise beside all but the tallest peaks
NOISE_CYCLES = 20.0  # on each side, over which the noise under a sideband is measured
APART_CYCLES = 1.5  # a nearer term is the error of one that is known
MIDDLE_TIME = 0.3  # about where the power is; a modulation keeps its phase there as its rate moves
DRIFT_TERMS = 1 + GAUSSIAN_CENTRES.size  # the lines take the constant and the slope
STIFFNESS = 1e-7  # of a term's information, which single precision cannot resolve

LARGEST_DECAY = 6.0  # e-foldings; beyond it, a burst of unresolved isotopes looks the same
LEAST_USUAL_POWER = 0.15  # the median over the mean; lines in random phases give 0.69
LARGEST_MISFIT = 0.5  # RMS, of the median band's signal
SURE_GAIN_BEND_TURNS = 0.03  # RMS; a real drift of so much sharpens even the densest bands
HARMFUL_SPREAD = 0.2  # of the shared bend; half harms a sixth of the lines, and over half is hidden
SUPPORT_SIGMAS = 5.0  # of each sideband, by its scatter from band to band
LEAST_OWN_INFORMATION = 0.15  # of a sideband's, that fitted lines in its place must leave


@dataclass(frozen=True)
class Shared:
    """The drift and the modulations, as far as they are known."""

    terms: np.ndarray  # of the smooth phase
    modulations: tuple[Modulation, ...] = ()

    def at(self, time: np.ndarray) -> np.ndarray:
        drift = np.exp(1j * (phase_design(time) @ self.terms))
        return drift * periodic_factor(self.modulations, time)

    def changes(self, time: np.ndarray, bends: np.ndarray) -> np.ndarray:
        """The drift's columns; then five for each modulation: both sidebands, and the rate."""
        columns = [1j * (phase_design(time) @ bends)]
        for term in self.modulations:
            up = np.exp(2j * np.pi * term.cycles * time)
            down = up.conj()
            rate = 2j * np.pi * (time - MIDDLE_TIME) * (term.upper * up - term.lower * down)
            columns.append(np.stack([up, 1j * up, down, 1j * down, rate], axis=1))
        return np.hstack(columns)

    def moved(self, step: np.ndarray, bends: np.ndarray) -> "Shared":
        modulations = []
        for term, own in zip(self.modulations, step[DRIFT_TERMS:].reshape(-1, 5), strict=True):
            turn = np.exp(-2j * np.pi * MIDDLE_TIME * own[4])
            upper, lower = term.upper + complex(*own[:2]), term.lower + complex(*own[2:4])
            modulations.append(Modulation(float(term.cycles + own[4]), upper * turn, lower / turn))
        return Shared(self.terms + bends @ step[:DRIFT_TERMS], tuple(modulations))


@dataclass(frozen=True)
class Fit:
    """Where the steps have led."""

    shared: Shared
    lines: BandLines
    last: Step
    held_out_terms: np.ndarray  # for each fold, the drift's terms by the other folds
    own_bend: float  # RMS in rad, by which the lines differ from the shared drift
    misfit: np.ndarray  # RMS, as a share of each band's signal

    def confirmed(self) -> tuple[Modulation, ...]:
        """The modulations that the bands bear out one by one."""
        return tuple(
            term
            for number, term in enumerate(self.shared.modulations)
            if may_be_sidebands(term)
            and not _is_not_in_single_bands(term, self.last, DRIFT_TERMS + 5 * number)
        )


def fit_envelope(bands: Bands) -> Envelope | None:
    """None if the signal comes in bursts, as a protein's does, or if lines do not describe it."""
    time, raw = bands.time, bands.divided_by(np.ones_like)
    power = abs(raw) ** 2 / (abs(raw) ** 2).mean(axis=1, keepdims=True)
    decay = max(_decay(raw, time), 0.0)
    if decay > LARGEST_DECAY or _comes_in_bursts(power, np.exp(-2 * decay * time)):
        return None
    found = _fit(bands, Shared(_sharpest(raw, time)), decay, LEAST_SHARES)
    decay = _decay(found.lines.residual(raw, time)[0], time)  # which has no noise floor
    if decay > LARGEST_DECAY or not median(found.misfit) < LARGEST_MISFIT:
        return None
    amplitude = np.exp(-decay * time)
    design = phase_design(time) @ _bends(time, amplitude)
    phase = design @ found.shared.terms[2:]
    bend = float(np.sqrt(np.average(phase**2, weights=amplitude**2)))
    others = (found.held_out_terms @ design.T)[np.arange(len(raw)) % FOLDS]
    gains = _sharpness(raw * np.exp(-1j * others).astype(np.complex64)) / _sharpness(raw)
    if bend > 2 * np.pi * SURE_GAIN_BEND_TURNS and gains_too_little(gains):
        return None  # the phase has followed the beat of tall doublets
    removes_drift = bool(
        bend > 2 * np.pi * LEAST_BEND_TURNS
        and bear_out(gains)
        and found.own_bend < HARMFUL_SPREAD * bend
    )
    rate = np.gradient(phase, time)[amplitude > LASTING_HEIGHT**2]
    return Envelope(
        lines=int(np.count_nonzero(found.lines.amplitude)),
        decay=decay,
        terms=keeping_mean_frequency(found.shared.terms, amplitude, time),
        drift_cycles=float(rate[-1] - rate[0]) / (2 * np.pi),
        bend_turns=math.hypot(bend, 0 if removes_drift else found.own_bend) / (2 * np.pi),
        gain=float(median(gains)),
        removes_drift=removes_drift,
        modulations=found.confirmed(),
    )


def refine_modulations(bands: Bands, envelope: Envelope) -> Envelope:
    """Check the modulations of `envelope`, fit them more closely, and look for weaker ones."""
    start = Shared(envelope.terms, envelope.modulations)
    found = _fit(bands, start, max(envelope.decay, 0), REFINING_SHARES)
    return replace(envelope, modulations=found.confirmed())


def _fit(bands: Bands, shared: Shared, decay: float, least_shares: Sequence[float]) -> Fit:
    time, lines, spread = bands.time, BandLines.none(len(bands.wide)), 0.0
    bends = _bends(time, np.exp(-decay * time))
    for number, least_share in enumerate(least_shares):
        model, left = lines.residual(values := bands.divided_by(shared.at), time)
        if number and (term := _next_modulation(left, model, time, shared)):
            shared = replace(shared, modulations=(*shared.modulations, term))
            left = lines.residual(values := bands.divided_by(shared.at), time)[1]
        if number == OWN_BEND_STEP:
            spread = _own_bend(left, time, lines, decay)
        lines = lines.with_peaks_of(left, time, least_share, decay)
        step = Step(values, time, lines, decay, shared.changes(time, bends))
        move, without_fold = _solve(step, shared.terms[2:])
        held_out_terms = shared.terms[2:] + without_fold[:, :DRIFT_TERMS]
        lines, shared = step.lines(move), shared.moved(move, bends)
    misfit = np.sqrt(step.variance / (abs(values) ** 2).mean(axis=1))
    return Fit(shared, lines, step, held_out_terms, spread, misfit)


def _decay(values: np.ndarray, time: np.ndarray) -> float:
    """From the mean logarithm, in which the burst of lines that start in phase counts little."""
    level = np.log(abs(values) + 1e-30).mean(axis=0)
    return -float(fit(np.vander(time, 2), level, np.exp((level - level.max()) / 4))[0])


def _comes_in_bursts(power: np.ndarray, of_one_line: np.ndarray) -> bool:
    """Evenly spaced lines beat, and show no phase between the beats. Each row's mean is 1."""
    level = power / of_one_line * of_one_line.mean()
    return bool(median(median(level)) < LEAST_USUAL_POWER)


def _is_not_in_single_bands(term: Modulation, step: Step, column: int) -> bool:
    """The bands disagree, each has one side only, or isotopes stand where the sidebands would."""
    sides = np.array([column, column + 2])
    information = np.maximum(step.information[:, sides, sides], 1e-30)
    own = (step.gradient[:, sides] + 1j * step.gradient[:, sides + 1]) / information
    shown = 1 + (own / [term.upper, term.lower]).real
    weight = information / information.sum(axis=0)
    error = np.sqrt(
        ((weight * (shown - 1)) ** 2).sum(axis=0) / (1 - (weight**2).sum(axis=0) + 1e-9)
    )
    left = information.sum(axis=0) / step.plain_information[:, sides].sum(axis=0)
    return not (
        SUPPORT_SIGMAS * error.max() < 1
        and weight.mean(axis=1) @ shown.prod(axis=1) > LEAST_SUPPORT
        and left.min() > LEAST_OWN_INFORMATION
    )


def _sharpness(values: np.ndarray) -> np.ndarray:
    """Of each band. It grows as the peaks' heights do."""
    return (abs(fft.fft(values, fft.next_fast_len(2 * values.shape[1]))) ** 4).sum(axis=1) ** 0.25


def _bends(time: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """Columns of terms: each curved one of the smooth phase, less its straight line."""
    design = phase_design(time) * amplitude[:, None]
    return np.vstack([-np.linalg.lstsq(design[:, :2], design[:, 2:])[0], np.eye(DRIFT_TERMS)])


def _sharpest(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The terms of the phase that maximises Σ|X|⁴, followed over ever more of the transient."""
    phase = np.zeros(time.size)
    for span in SPANS:
        end = max(int(span * time.size), SHORTEST_SPAN)
        part = values[:, :end] / np.linalg.norm(values[:, :end], axis=1, keepdims=True)
        design = np.vander(time[:end] / span, 3 + (span > 0.3) + (span > 0.6))
        for _ in range(SHARPENINGS):
            steady = part * np.exp(-1j * phase[:end]).astype(np.complex64)
            spectra = fft.fft(steady, fft.next_fast_len(2 * end))
            sharpened = fft.ifft(spectra * abs(spectra) ** 2)[:, :end]
            left = (steady * sharpened.conj()).sum(axis=0)
            scale = np.sqrt(abs(left) / abs(left).max())
            phase[:end] = design @ fit(design, phase[:end] + OVERSHOOT * np.angle(left), scale)
        rate = (phase[end - 1] - phase[end - 1 - end // 4]) / (end // 4)
        phase[end:] = phase[end - 1] + rate * np.arange(1, time.size - end + 1)
    design = phase_design(time) * scale[:, None]
    penalty = 1e-3 * np.diag([0, 0, 0.1] + [1] * GAUSSIAN_CENTRES.size)
    return np.linalg.solve(design.T @ design + penalty, design.T @ (phase * scale))


def _solve(step: Step, drift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step of the shared terms, and that without each fold. The folds choose the smoothness."""
    information, gradient = (
        np.stack([each[fold::FOLDS].sum(axis=0) for fold in range(FOLDS)])
        for each in (step.information, step.gradient)
    )
    whole, periodic = information.sum(axis=0), np.zeros(gradient.shape[1] - DRIFT_TERMS)
    penalties = np.outer(PENALTIES, np.r_[1e-3, np.ones(DRIFT_TERMS - 1), periodic])
    damping = STIFFNESS * step.plain_information.sum(axis=0) + np.r_[0 * drift, periodic + 100]
    stiff = whole + (penalties + damping)[:, None] * np.eye(len(whole))
    pull = gradient.sum(axis=0) - penalties * np.r_[drift, periodic]
    without = np.linalg.solve(stiff[:, None] - information, (pull[:, None] - gradient)[..., None])
    without = without[..., 0]
    misfit = np.einsum("pfi,fij,pfj->p", without, information, without)
    best = (misfit - 2 * np.einsum("pfi,fi->p", without, gradient)).argmin()
    return np.linalg.solve(stiff[best], pull[best]), without[best]


def _next_modulation(
    left: np.ndarray, model: np.ndarray, time: np.ndarray, shared: Shared
) -> Modulation | None:
    """The tallest pair of sidebands that the lines of `model` have in what is `left`."""
    if len(shared.modulations) >= MOST_TERMS:
        return None
    weight = 1 / ((abs(left) ** 2).mean(axis=1) + 1e-30)
    common = weight @ (left * model.conj()) / ((weight @ abs(model) ** 2).sum() + 1e-30)
    size = fft.next_fast_len(8 * time.size)
    level, points = abs(fft.fft(common, size)), np.arange(size // 2)
    sides, cycles = level[[points, -points]], points / (size * (time[1] - time[0]))
    both, free = sides.min(axis=0), cycles > SLOWEST_CYCLES
    for term in shared.modulations:
        free &= abs(cycles - term.cycles) > APART_CYCLES
    top = int((both * free)[1:-1].argmax()) + 1
    near = sides[:, abs(cycles - cycles[top]) < NOISE_CYCLES].ravel()
    noise = max(median(level), median(near)) / RAYLEIGH_MEDIAN
    three = both[top - 1 : top + 2]
    if not free[top] or three[1] < max(SIDEBAND_SIGMAS * noise, LOWEST_SIDEBAND, *three):
        return None
    rate = float(cycles[top] + cycles[1] * vertex(*three)[0])
    wave = np.exp(2j * np.pi * rate * time)
    return Modulation(rate, common @ wave.conj(), common @ wave)


def _own_bend(left: np.ndarray, time: np.ndarray, lines: BandLines, decay: float) -> float:
    """That of the lines which are at least half as tall as their band's tallest."""
    height = abs(lines.amplitude)
    band, line = np.nonzero(2 * height > height.max(axis=1, keepdims=True))
    waves = lines.waves(time)[band, line] * lines.amplitude[band, line, None]
    return own_bend(left[band], waves, time, np.exp(-2 * decay * time))
