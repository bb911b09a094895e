"""The peaks of a transient under its phase function, and which of them are ions."""

from dataclasses import dataclass, replace

import numpy as np

from ..detection import Detection
from ..fourier.local import within
from ..fourier.turns import wrap
from ..peaks.fit import Peaks
from ..peaks.search import Fit, expected_model, fit_drifting_peaks, fit_peaks
from ..peaks.symmetry import typical_skew
from ..phasing.function import PhaseFunction
from ..proteins import Clusters, fit_one_beat, scope_among
from .artefacts import classify

HARMFUL_BEND_TURNS = 0.05  # RMS; such a drift costs a tenth of the resolving power
POINTS_PER_BEND_TURN = 55.0  # over which an even drift spreads a peak. Its skew is as its bend
UNPHASED_POINTS = 1.5  # by which two peaks must be further apart if their phases are not known
FIT_SNR_SHARE = 0.9  # of a peak's signal-to-noise under the best window, that its fit has
ISOTOPE_POINTS = 4.0  # a cluster with a listed isotope this close to its centre is resolved
LIKELY_ERROR_TURNS = 30 / 360  # a phase error that is less certain is drawn towards the others'


@dataclass(frozen=True)
class Fitted:
    """All that the profile and the peak list are made from. No window has a part in it."""

    detected: Detection  # whose lines are now the fitted peaks
    function: PhaseFunction | None
    fit: Fit
    flags: np.ndarray  # an index into artefacts.FLAGS, for each peak
    error: np.ndarray  # each one's phase less the function's, in turns
    limit: float  # the evidence from which on a peak is listed
    unresolved: Clusters  # these are not taken apart into peaks
    drift_left: bool  # peaks are broadened by a drift that was not removed

    @property
    def peaks(self) -> Peaks:
        return self.fit.peaks


def fit_spectrum(
    detected: Detection, function: PhaseFunction | None, min_snr: float | None = None
) -> Fitted:
    """Fit the peaks, and flag those that are no ions. `function` is None in magnitude mode."""
    lines, last, clusters = detected.lines, detected.last, detected.proteins.clusters
    scope = scope_among(clusters, detected.signal, detected.noise, lines)
    asked = FIT_SNR_SHARE * (min_snr or np.inf) * (1 if function else np.sqrt(2))
    scope = replace(
        scope,
        limit=min(scope.limit, asked),
        unlike_ions=lines.u[(detected.harmonics.parent >= 0) | (detected.images > 0)] * last,
        blur=0 if function else UNPHASED_POINTS,
    )
    bare, drift, whole = detected.signal.bare, drift_points(detected), clusters[~clusters.beat(2)]
    model = expected_model(bare, function, lines, scope)
    once = whole[whole.beat(1, model.delays(whole.position)) & bool(function)]
    isotopes = fit_one_beat(model, once, scope)
    given = bare, function, lines, scope.without(isotopes.position)
    fit = (fit_drifting_peaks(*given, drift) if drift else fit_peaks(*given)).joined(isotopes)
    clear = isotopes.position[isotopes.evidence >= scope.limit]
    whole = whole[~within(whole.position, clear - ISOTOPE_POINTS, clear + ISOTOPE_POINTS)]
    peaks, found = fit.peaks, fit.as_lines()
    if function:
        found = replace(found, sigma=np.hypot(found.sigma, fit.model.error.spread))
    detected, usual = replace(detected, lines=found), fit.model.error.at(peaks.position)
    off = wrap(peaks.own_error - usual)
    flags = classify(detected, fit, off if function else None)
    error = wrap(usual + off / (1 + (peaks.error_sigma / LIKELY_ERROR_TURNS) ** 2))
    return Fitted(detected, function, fit, flags, error, scope.limit, whole, drift > 0)


def drift_points(detected: Detection) -> float:
    """Over how many points a drift that is still in the signal spreads each peak, or 0."""
    envelope = detected.signal.envelope
    removed = envelope and envelope.removes_drift and detected.signal.corrected
    if envelope and not removed and envelope.bend_turns > HARMFUL_BEND_TURNS:
        return max(2 * abs(envelope.drift_cycles), POINTS_PER_BEND_TURN * envelope.bend_turns)
    # Close partners skew peaks alike too, and only the envelope tells them from a shared drift.
    skew = typical_skew(detected.lines, shared=envelope is None)
    return POINTS_PER_BEND_TURN * skew if skew > HARMFUL_BEND_TURNS else 0.0
