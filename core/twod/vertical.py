"""The linear phase of the precursor dimension, from the fragments' modulation.

By equation 5 of Delsuc and co-workers, a fragment's abundance goes as cos(2π·f·(t1 − T1) + π), with
T1 the length of the encoding pulse. No method parameter gives T1 reliably, so every slope is tried.
"""

import math

import numpy as np
from scipy import fft

from ..fourier.local import vertex
from ..fourier.turns import wrap
from ..fourier.windows import HALF_HANN, shape
from ..peaks.apex import rise
from ..phasing.agreement import TOLERANCE_TURNS
from ..phasing.function import PhaseFunction
from ..phasing.tune import log_mean, scores
from ..phasing.verdict import FALSE_ALARM_GIVEN, Evidence
from .axes import Modulation

LONGEST_PULSE_S = 0.005
FINE = 16
LEAST_SNR = 6.0
LEAST_SHARE = 0.8
FEWEST_FRAGMENTS = 4
EDGE_BINS = 3  # near 0 and the Nyquist, a line overlaps its own mirror image
SCATTER_TURNS = 3 / 360


def fit_vertical(
    values: np.ndarray, modulation: Modulation, given: PhaseFunction | None
) -> tuple[PhaseFunction | None, Evidence]:
    """`values` holds the demodulated traces of fragments. The function is in v = f / Nyquist."""
    v, turns, sigma = _strongest_lines(values)
    if v.size < FEWEST_FRAGMENTS:
        return None, Evidence(objection=f"only {v.size} fragments are clearly modulated")
    function, log_trials = (
        (given, 0.0) if given else _search(v, turns, sigma, modulation, values.shape[1])
    )
    residual = wrap(turns - function.turns(v))
    agree = abs(residual) < np.maximum(TOLERANCE_TURNS, 2.5 * sigma)
    log_evidence = log_mean(scores(residual, sigma**2, np.ones(v.size))) - log_trials
    objection = None
    if agree.mean() < LEAST_SHARE:
        objection = f"only {agree.mean():.0%} of the fragments follow a linear phase"
    elif log_evidence < -math.log(FALSE_ALARM_GIVEN) or np.median(abs(residual) - sigma) > 0.05:
        objection = "no linear phase fits the fragments well enough"
    elif not -0.5 < origin(function, values.shape[1]) < 0.95:
        objection = "the increments span less time than the encoding pulse lasts"
    evidence = Evidence(
        peaks=int(agree.sum()),
        fom=float(np.cos(2 * np.pi * residual).mean()),
        residual_deg=360 * float(np.sqrt(np.mean(residual[agree] ** 2))) if agree.any() else None,
        log_evidence=log_evidence,
        objection=objection,
    )
    return function if evidence.passed else None, evidence


def origin(function: PhaseFunction, rows: int) -> float:
    """The encoding delay at which all modulations are in phase, as a share of the last one."""
    return -2 * function.coefficients[1] / rows


def _strongest_lines(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's strongest modulation, which is never a harmonic: place, phase, uncertainty."""
    rows = values.shape[1]
    # An abundance is real and positive, so a column's mean shows how to turn it.
    mean = values.mean(axis=1, keepdims=True)
    abundance = (values * np.exp(-1j * np.angle(mean))).real - abs(mean)
    x = np.arange(rows) / rows
    spectrum = fft.rfft(abundance * shape(HALF_HANN, x) * rise(x), FINE * rows)
    level, at, edge = abs(spectrum), np.arange(len(values)), EDGE_BINS * FINE
    top = level[:, 1:-1].argmax(axis=1) + 1
    shift, height = vertex(*(level[at, top + i] for i in (-1, 0, 1)))
    per_step = np.angle(spectrum[at, top + 1] * spectrum[at, top - 1].conj()) / 2
    turns = (np.angle(spectrum[at, top]) + shift * per_step) / (2 * np.pi)
    snr = height / (np.median(level, axis=1) / 1.177 + 1e-30)
    clear = (snr > LEAST_SNR) & (top > edge) & (top < level.shape[1] - edge)
    return (top + shift)[clear] / (level.shape[1] - 1), turns[clear], 0.37 / snr[clear]


def _search(
    v: np.ndarray, turns: np.ndarray, sigma: np.ndarray, modulation: Modulation, rows: int
) -> tuple[PhaseFunction, float]:
    """Return the best line, and ln of the number of distinct lines that were tried."""
    weight = 1 / (sigma**2 + SCATTER_TURNS**2)
    reach, span = LONGEST_PULSE_S * modulation.nyquist_hz, max(float(np.ptp(v)), 8 / rows)
    slopes = np.linspace(-reach, reach, int(np.clip(40 * reach * span, 41, 200_001)))
    sums = np.concatenate(
        [
            np.exp(2j * np.pi * (turns - np.outer(part, v))) @ weight
            for part in np.array_split(slopes, slopes.size // 2000 + 1)
        ]
    )
    # A few precursors fit several slopes equally well. Theory breaks the tie: the pulse is short,
    # its slope has a known sign, and without folds the phase starts at half a turn.
    precursors = min(np.unique(np.rint(v * rows / 4)).size, v.size)
    fit = abs(sums) / (4 * np.pi**2) * precursors / v.size
    plausible = 2.0 * (slopes < 0) - 2 * abs(slopes) / reach
    if not modulation.folds:
        plausible -= 3 * np.cos(np.angle(sums))
    best = int((fit + plausible).argmax())
    terms = np.array([np.angle(sums[best]) / (2 * np.pi), slopes[best]])
    centre = float(np.average(v, weights=weight))
    design = np.vander(v - centre, 2, increasing=True)
    for _ in range(5):
        residual = wrap(turns - terms[0] - terms[1] * v)
        robust = design.T * weight / (1 + (residual / 0.04) ** 2)
        stiff = np.diag([0, weight.sum() * (4 / rows) ** 2])  # one precursor fixes no slope
        level, slope = np.linalg.solve(robust @ design + stiff, robust @ residual)
        terms += [level - slope * centre, slope]
    return PhaseFunction.of(terms), math.log(40 * max(slopes.size, 1))
