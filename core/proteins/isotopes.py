"""The phases of a protein's single isotopes, wherever they beat twice during the transient.

Such isotopes overlap too much to be read at their apexes, but the peak fit takes them apart. Their
starting phases lie before the first beat, so a drift turns them all alike. How far it can have done
so is taken from what the fit leaves, and from how much instruments drift.

Units are those of ../peaks/lineshape.py.
"""

from dataclasses import replace

import numpy as np

from ..fourier.local import nearest, within
from ..fourier.noise import Noise
from ..fourier.turns import wrap
from ..peaks.fit import Peaks
from ..peaks.search import Fit, fit_peaks
from ..peaks.table import Lines
from ..transient.demodulation import Signal
from .charge_states import FEWEST_STATES
from .clusters import ADDUCT_WIDTHS, Clusters, scope_among
from .drift import DRIFT_SPREADS_HZ, LEAST_SYSTEMATIC_TURNS, drift_turns

FEWEST_ISOTOPES = 4  # of a charge state that says anything about the drift
MARGIN_POINTS = 12  # on each side of a cluster, that are read with it
EXACT_SHARE = 0.08  # of a cluster's signal, that real isotopes leave without any drift
WHOLE_TIMES = (0.05, 0.95)  # within which the fit has its full weight


def read_isotopes(signal: Signal, noise: Noise, lines: Lines, states: Clusters) -> Lines:
    """The isotopes of those charge `states` that beat twice, with those of their adducts."""
    twice = states.beat(2)
    if twice.sum() < FEWEST_STATES:
        return lines[:0]
    fit = fit_peaks(signal.bare, None, lines, scope_among(states, signal, noise, lines))
    states, peaks = states[twice], fit.peaks
    state = nearest(states.position, peaks.position)
    away = abs(peaks.position - states.position[state]) / states.width[state]
    sensed = [_sense_drift(fit, states[row : row + 1], signal) for row in range(len(states))]
    information, gradient, effect = map(np.array, zip(*sensed, strict=True))
    covariance = np.linalg.inv(information.sum(axis=0) + np.diag(DRIFT_SPREADS_HZ**-2))
    turns, points = (effect[state] @ covariance @ gradient.sum(axis=0)).T
    unsure = np.sqrt(((effect[:, 0] @ covariance) * effect[:, 0]).sum(axis=1))
    found = fit.as_lines()
    return replace(
        found,
        u=(peaks.own_position - points) * found.point_u,
        turns=wrap(found.turns - turns),
        systematic=np.hypot(unsure[state], LEAST_SYSTEMATIC_TURNS),
        in_protein=np.ones(len(found), bool),
    )[(away < ADDUCT_WIDTHS) & effect[state, 0].any(axis=1)]


def _sense_drift(fit: Fit, state: Clusters, signal: Signal) -> tuple[np.ndarray, ...]:
    """The information and the gradient on each kind of drift, per hertz, by one charge state.

    Also what a hertz of each does to its fitted phases in turns, and to its positions in points.
    """
    low, high = state.extent
    peaks: Peaks = fit.peaks[within(fit.peaks.position, low, high)]
    if len(peaks) < FEWEST_ISOTOPES:
        return np.zeros((2, 2)), np.zeros(2), np.zeros((2, 2))
    centre, reach = int(state.position[0]), int((high - low)[0] / 2) + MARGIN_POINTS
    time, left = fit.residual.band(np.array([centre]), reach)
    whole = (time > WHOLE_TIMES[0]) & (time < WHOLE_TIMES[1])
    time, left = time[whole, None], left[0, whole]
    rate = 1j * np.pi * (peaks.position - centre) - peaks.decay
    each = peaks.amplitude * fit.model.phasors(peaks) * np.exp(rate * time)
    total = each.sum(axis=1, keepdims=True)
    moved = 2j * np.pi * total * drift_turns(time[:, 0]) * signal.acquisition.duration_s
    design = np.hstack([each, each * time])
    terms = np.linalg.lstsq(design, moved, rcond=1e-4)[0]
    own, weight = moved - design @ terms, peaks.size**2 / (peaks.size**2).sum()
    variance = max(reach * peaks.noise.mean() ** 2, np.mean(abs(left) ** 2) / 2)
    variance += (EXACT_SHARE * np.linalg.norm(total)) ** 2
    effect = weight @ terms.imag.reshape(2, len(peaks), 2) / np.array([[2 * np.pi], [np.pi]])
    return (own.conj().T @ own).real / variance, (own.conj().T @ left).real / variance, effect
