"""Autophaser step 4: tune on the whole spectrum, and settle the order of the function."""

import numpy as np

from ..fourier.turns import wrap
from .agreement import agreeing
from .extension import extend
from .function import PhaseFunction
from .initial import Guesses
from .prior import Box
from .reference_peaks import ReferencePeaks
from .tune import Fit, tune
from .verdict import Evidence, judge_search

HIGHEST_ORDER = 4  # no amplifier needs more
HELD_OUT_GAIN = 6.0  # ln of the likelihood ratio, on held-out clusters, that a new term must win
WORTHWHILE_TURNS = 2.5 / 360  # a term that changes less than this, RMS, is not worth having
PROMISING = 5.0  # ln of the likelihood ratio in a region, from which on a cubic is tried too


def fit_spectrum(
    peaks: ReferencePeaks, region: slice, box: Box, guesses: Guesses
) -> tuple[Fit, Evidence]:
    """Extend the guesses, tune the finalists on all peaks, and judge the best."""
    fits = _finalists(peaks, region, box, guesses, 2)
    if not agreeing(peaks, fits[0].function).all() and guesses.score.max() > PROMISING:
        cubics = _finalists(peaks, region, box, guesses, 3)
        if _is_supported(peaks, fits[0], cubics[0]):
            fits = cubics
    best = raise_order(peaks, fits[0], box)
    return best, judge_search(peaks, best, fits[1:])


def raise_order(peaks: ReferencePeaks, fit: Fit, box: Box) -> Fit:
    """Add terms as long as clusters that were held out of the fit support them."""
    while fit.function.order < HIGHEST_ORDER and peaks.clusters > 2 * fit.function.order + 2:
        higher = tune(peaks, fit.function, box, fit.function.order + 1)
        if not _is_supported(peaks, fit, higher):
            break
        fit = higher
    return fit


def rms_difference(peaks: ReferencePeaks, one: PhaseFunction, other: PhaseFunction) -> float:
    """Compare two functions where the ions are, in turns. Coefficients alone say little."""
    u = peaks.u[agreeing(peaks, one) | agreeing(peaks, other)]
    return float(np.sqrt(np.mean(wrap(one.turns(u) - other.turns(u)) ** 2))) if u.size else 0.0


def _finalists(
    peaks: ReferencePeaks, region: slice, box: Box, guesses: Guesses, order: int
) -> list[Fit]:
    fits = [tune(peaks, f, box, order) for f in extend(peaks, region, box, guesses, order)]
    return sorted(fits, key=lambda fit: -fit.log_evidence)


def _is_supported(peaks: ReferencePeaks, lower: Fit, higher: Fit) -> bool:
    return (
        higher.held_out_score > lower.held_out_score + HELD_OUT_GAIN
        and higher.log_evidence > lower.log_evidence
        and rms_difference(peaks, lower.function, higher.function) > WORTHWHILE_TURNS
    )
