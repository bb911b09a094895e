"""A protein's starting phases, from the beats that follow a burst which has faded.

The isotopes of a charge state are evenly spaced, so from one beat to the next their phase advances
by one and the same step. Counting back to the excitation gives the starting phase. The step is the
same in all charge states, and what it seems to differ by is the drift, which they meet at different
times.

Times are shares of the transient, and places are points of its spectrum.
"""

from dataclasses import dataclass

import numpy as np

from ..fourier.local import around, nearest, vertex_at
from ..fourier.noise import Noise
from ..fourier.turns import unit_phasors, wrap
from ..fourier.windows import BARE, noise_gain
from ..numerics.columns import Columns
from ..peaks.table import Delay
from .bursts import FLANK_WIDTHS
from .charge_states import ChargeSeries
from .clusters import Clusters
from .drift import DRIFT_SPREADS_HZ, LEAST_SYSTEMATIC_TURNS, drift_turns
from .model import DECAY, EXPECTED, SPREADS

REACH_WIDTHS = 4.0  # of the filter, which is as wide as a cluster and so leaves the adducts out
SHIFTS = np.arange(-5, 5.1, 0.1)  # widths by which the series may have missed the clusters' centres
PHASES = 128  # at which a period is searched for its beat
CLEAR_WIDTHS = 3.0  # of a beat, that must lie between it and either end of the transient
LEAST_SNR = 6.0  # of a beat
FEWEST_TWICE = 5  # charge states with two beats in a row: more than the step and the drift need
TIME_ERROR, PHASE_ERROR_TURNS = 0.02, 0.3 / 360  # of a beat however tall; the first in widths
STRAY_SIGMAS = 4.0  # a charge state with a beat this far off has pick-up or a harmonic in it
LARGEST_EXCESS = 3.0  # of the scatter over the noise; beyond it, these are not one protein's beats
PERIOD_SPREAD = 1e-3
SYSTEMATIC_MARGIN = 1.25  # an error at its limit must leave a wrong result two sigmas off


@dataclass(frozen=True)
class _Beats(Columns):
    state: np.ndarray
    number: np.ndarray  # counted from the excitation
    time: np.ndarray
    snr: np.ndarray


@dataclass(frozen=True)
class _Bands:
    """The spectrum around each charge state."""

    position: np.ndarray
    width: np.ndarray
    period: np.ndarray
    offsets: np.ndarray  # charge state, point
    band: np.ndarray  # likewise; filtered, and in units that make the signal's noise 1

    @property
    def duration(self) -> np.ndarray:
        """The width of a beat."""
        return 1 / (np.pi * self.width)

    def signal(self, state: np.ndarray, time: np.ndarray) -> np.ndarray:
        """`time` has a row for each of `state`."""
        waves = unit_phasors(time[:, :, None] * self.offsets[state, None] / 2)
        return np.einsum("rtp,rp->rt", waves, self.band[state])


@dataclass(frozen=True)
class _Solution:
    terms: np.ndarray
    covariance: np.ndarray
    misfit: np.ndarray  # of each beat, in its own errors
    excess: float

    def sigma(self, design: np.ndarray) -> np.ndarray:
        return np.sqrt(((design @ self.covariance) * design).sum(axis=1))


def read_beat_phases(
    bare: np.ndarray, noise: Noise, series: ChargeSeries, bursts: Clusters, span_widths: float
) -> Clusters:
    """Return a cluster for each charge state that beats. There are none if too few beat twice.

    `bare` is the spectrum without a window. The `bursts` that are left of some charge states are
    their beats number 0.
    """
    bands = _bands(bare, noise.scaled(noise_gain(BARE)), series)
    beats = _find_beats(bands)
    while np.unique(beats.state[_follows(beats)]).size >= FEWEST_TWICE:
        timing = _fit_times(bands, beats)
        worst = timing
        if abs(timing.misfit).max() < STRAY_SIGMAS:
            turns, systematic, own, worst = _count_back(bands, beats, timing, bursts, series)
        if (misfit := abs(worst.misfit[: len(beats)])).max() >= STRAY_SIGMAS:
            beats = beats[beats.state != beats.state[misfit.argmax()]]
            continue
        if max(timing.excess, worst.excess) > LARGEST_EXCESS:
            break
        state, first = np.unique(beats.state, return_index=True)
        design, duration = _delay_design(bands, state), bands.duration[state]
        # Damping moves a beat forward, and how much there is, is not known.
        delay = design @ timing.terms - EXPECTED[DECAY] * duration**2
        unsure = np.hypot(SPREADS[DECAY] * duration, TIME_ERROR) * duration
        width, floor = bands.width[state], noise.at(bands.position[state])
        return Clusters(
            position=bands.position[state],
            width=width,
            spacing=2 / bands.period[state],
            skew=np.full(state.size, series.skew),
            onset=np.zeros(state.size),
            height=beats.snr[first] * floor / np.sqrt(1 + width),
            noise=floor,
            turns=turns,
            sigma=np.hypot(own, systematic),
            systematic=systematic,
            delay=np.full(state.size, Delay.MEASURED),
            slope=delay * (bare.size - 1) / 2,
            slope_sigma=np.hypot(timing.sigma(design), unsure) * (bare.size - 1) / 2,
            span=max(span_widths, FLANK_WIDTHS) * width,
        )
    return Clusters.empty()


def _bands(spectrum: np.ndarray, noise: Noise, series: ChargeSeries) -> _Bands:
    def filtered(position: np.ndarray, reach_widths: float) -> tuple[np.ndarray, np.ndarray]:
        points = np.rint(position).astype(np.intp)
        reach = int(reach_widths * width.max())
        offsets = (points - position)[:, None] + np.arange(-reach, reach + 1)
        return offsets, around(spectrum, points, reach)

    inside = series.position < spectrum.size - 1
    position, period = series.position[inside], 2 / series.spacing[inside]
    width = position * series.relative_width
    offsets, values = filtered(position, REACH_WIDTHS + SHIFTS[-1])
    away = offsets / width[:, None] - SHIFTS[:, None, None]
    merit = (abs(values) ** 2 * np.exp(-(away**2) / 2)).sum(axis=2) ** 0.25  # pick-up counts little
    position = position + SHIFTS[merit.sum(axis=1).argmax()] * width
    offsets, values = filtered(position, REACH_WIDTHS)
    weight = np.exp(-((offsets / width[:, None]) ** 2) / 2)
    sigma = noise.at(position) * np.sqrt(2 * (weight**2).sum(axis=1))
    return _Bands(position, width, period, offsets, values * weight / sigma[:, None])


def _find_beats(bands: _Bands) -> _Beats:
    found, trials = [], np.arange(-1, PHASES + 1) / PHASES
    for state, (period, duration) in enumerate(zip(bands.period, bands.duration, strict=True)):
        number = np.arange(1, 1 / period + 1, dtype=np.intp)
        time = period * (number[:, None] - trials)
        level = abs(bands.signal(np.full(number.size, state), time)) + 1e-30
        clear = abs(time - 0.5) < 0.5 - CLEAR_WIDTHS * duration
        best = (level**2 * clear).sum(axis=0)[1:-1].argmax() + 1
        near = np.clip(best + np.arange(-2, 3), 1, PHASES)
        top, rows = near[level[:, near].argmax(axis=1)], np.arange(number.size)
        shift, height = vertex_at(np.log(level), top)
        own = _Beats(
            0 * number + state, number, time[rows, top] - shift * period / PHASES, np.exp(height)
        )
        found.append(own[clear[rows, top] & (own.snr > LEAST_SNR)])
    return _Beats.joined(found)


def _follows(beats: _Beats) -> np.ndarray:
    """Mark the beats that come right after another."""
    return (np.diff(beats.state, prepend=-1) == 0) & (np.diff(beats.number, prepend=0) == 1)


def _solve(
    design: np.ndarray, values: np.ndarray, sigma: np.ndarray, spreads: np.ndarray
) -> _Solution:
    """Least squares, with each term expected within its spread of 0."""
    scaled = design / sigma[:, None] * spreads
    inverse = np.linalg.inv(scaled.T @ scaled + np.eye(spreads.size))
    terms = inverse @ scaled.T @ (values / sigma)
    misfit = values / sigma - scaled @ terms
    excess = max(1.5 * float(np.median(abs(misfit))), 1)
    covariance = excess**2 * inverse * np.outer(spreads, spreads)
    return _Solution(terms * spreads, covariance, misfit / excess, excess)


def _delay_design(bands: _Bands, state: np.ndarray) -> np.ndarray:
    """The design of the excitation-to-detection delay, which is linear in the frequency."""
    along = bands.position[state] / bands.position.mean() - 1
    return np.stack([1 + 0 * along, along, 0 * along], axis=1)


def _fit_times(bands: _Bands, beats: _Beats) -> _Solution:
    """Each beat comes early by the delay. The third term is the error of the period."""
    design, due = _delay_design(bands, beats.state), beats.number * bands.period[beats.state]
    design[:, 2] = -due
    sigma = bands.duration[beats.state] * np.hypot(1.5 / beats.snr, TIME_ERROR)
    return _solve(design, due - beats.time, sigma, np.array([1, 1, PERIOD_SPREAD]))


def _count_back(
    bands: _Bands, beats: _Beats, timing: _Solution, bursts: Clusters, series: ChargeSeries
) -> tuple[np.ndarray, np.ndarray, np.ndarray, _Solution]:
    """Each charge state's starting phase, its systematic and its random error, and the fit."""
    due = beats.number * bands.period[beats.state]
    time = due * (1 + timing.terms[2]) - _delay_design(bands, beats.state) @ timing.terms
    turns = np.angle(bands.signal(beats.state, time[:, None])[:, 0]) / (2 * np.pi)
    states, first, member = np.unique(beats.state, return_index=True, return_inverse=True)

    follows = _follows(beats)
    steps = np.unwrap(np.diff(turns, prepend=0)[follows], period=1)
    step = np.interp(beats.state, beats.state[follows], steps)
    counted_back = (turns - step * beats.number)[first]
    expected = counted_back[member] + step * beats.number
    turns = expected + wrap(turns - expected)

    # The step, an error of the calibration, and a steady and a settling drift of 1 Hz each.
    design = np.column_stack([beats.number, due, series.duration_s * drift_turns(time)])
    sigma = np.hypot(1 / (2 * np.pi * beats.snr), PHASE_ERROR_TURNS)

    row = nearest(bands.position[states], bursts.position)
    away = bands.position[states[row]] - bursts.position
    same = abs(away) < bursts.width
    row, bursts, away = row[same], bursts[same], away[same]
    start = bursts.turns + away * (_delay_design(bands, states[row]) @ timing.terms) / 2
    turns = np.r_[turns, counted_back[row] + wrap(start - counted_back[row])]
    # Bursts err alike, so all of them together are no surer than one.
    sigma = np.r_[sigma, np.hypot(bursts.sigma, np.sqrt(row.size) * bursts.systematic)]
    member, design = np.r_[member, row], np.pad(design, ((0, row.size), (0, 0)))

    weight = np.bincount(member, sigma**-2)
    average = (member == np.arange(first.size)[:, None]) * sigma**-2 / weight[:, None]
    about = np.eye(member.size) - average[member]
    drifts = DRIFT_SPREADS_HZ
    for _ in range(3):  # an instrument that shows much of one kind of drift may have the other too
        found = _solve(about @ design, about @ turns, sigma, np.r_[100, 100, drifts])
        drifts = np.maximum(drifts, abs(found.terms[2:]).max())
    systematic = np.hypot(SYSTEMATIC_MARGIN * found.sigma(average @ design), LEAST_SYSTEMATIC_TURNS)
    return average @ (turns - design @ found.terms), systematic, found.excess * weight**-0.5, found
