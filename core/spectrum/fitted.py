"""The peaks of a transient under its phase function, and which of them are ions."""

from dataclasses import dataclass, replace

import numpy as np

from ..detection import Detection
from ..fourier.local import nearest
from ..fourier.noise import Noise, detection_limit
from ..fourier.turns import wrap
from ..fourier.windows import BARE, damped_area, noise_gain
from ..peaks.fit import Peaks
from ..peaks.harmonics import images_at
from ..peaks.search import Fit, Scope, fit_drifting_peaks, fit_peaks
from ..peaks.symmetry import typical_skew
from ..peaks.table import Delay, Kind, Lines
from ..phasing.function import PhaseFunction
from .artefacts import classify

HARMFUL_BEND_TURNS = 0.05  # RMS; such a drift costs a tenth of the resolving power
POINTS_PER_BEND_TURN = 55.0  # over which an even drift spreads a peak. Its skew is as its bend
UNPHASED_POINTS = 1.5  # by which two peaks must be further apart if their phases are not known
FIT_SNR_SHARE = 0.9  # of a peak's signal-to-noise under the best window, that its fit has
SAME_LINE_POINTS = 6.0  # a peak this close to a detected line belongs to that line's cluster
DECAY_PER_FLAW = 3.5  # e-foldings that change a peak's signal by as much as it is
LIKELY_ERROR_TURNS = 30 / 360  # a phase error that is less certain is drawn towards the others'


@dataclass(frozen=True)
class Fitted:
    """All that the profile and the peak list are made from. No window has a part in it."""

    detected: Detection  # whose lines are now the fitted peaks
    function: PhaseFunction | None
    fit: Fit
    flags: np.ndarray  # an index into artefacts.FLAGS, for each peak
    error: np.ndarray  # each one's phase less the function's, in turns
    noise: Noise  # of the spectrum without a window
    drift_left: bool  # peaks are broadened by a drift that was not removed

    @property
    def peaks(self) -> Peaks:
        return self.fit.peaks


def fit_spectrum(
    detected: Detection, function: PhaseFunction | None, min_snr: float | None = None
) -> Fitted:
    """Fit the peaks, and flag those that are no ions. `function` is None in magnitude mode."""
    start, drift = detected.acquisition.first_point(detected.last + 1), drift_points(detected)
    asked = FIT_SNR_SHARE * (min_snr or np.inf) * (1 if function else np.sqrt(2))
    scope = Scope(
        detected.noise.scaled(noise_gain(BARE)),
        min(detection_limit(detected.last - start), asked),
        start,
        detected.unresolved.extent,
        detected.lines.u[detected.harmonics.parent >= 0] * detected.last,
        0 if function else UNPHASED_POINTS,
    )
    given = detected.signal.bare, function, detected.lines, scope
    fit = fit_drifting_peaks(*given, drift) if drift else fit_peaks(*given)
    detected, peaks = _with_peaks(detected, fit), fit.peaks
    usual = fit.model.error.at(peaks.position)
    off = wrap(peaks.own_error - usual)
    flags = classify(detected, fit, off if function else None)
    error = wrap(usual + off / (1 + (peaks.error_sigma / LIKELY_ERROR_TURNS) ** 2))
    return Fitted(detected, function, fit, flags, error, scope.noise, drift > 0)


def drift_points(detected: Detection) -> float:
    """Over how many points a drift that is still in the signal spreads each peak, or 0."""
    envelope = detected.signal.envelope
    removed = envelope and envelope.removes_drift and detected.signal.corrected
    if envelope and not removed and envelope.bend_turns > HARMFUL_BEND_TURNS:
        return max(2 * abs(envelope.drift_cycles), POINTS_PER_BEND_TURN * envelope.bend_turns)
    # Close partners skew peaks alike too, and only the envelope tells them from a shared drift.
    skew = typical_skew(detected.lines, shared=envelope is None)
    return POINTS_PER_BEND_TURN * skew if skew > HARMFUL_BEND_TURNS else 0.0


def _with_peaks(detected: Detection, fit: Fit) -> Detection:
    """Each peak has the cluster, and so the marks, of the line that it stems from."""
    peaks, old, last = fit.peaks, detected.lines, detected.last
    position, none = peaks.position, np.zeros(len(peaks))
    line = nearest(old.u * last, position) if len(old) else np.full(len(peaks), -1)
    line[abs(np.r_[old.u * last, np.inf][line] - position) > SAME_LINE_POINTS] = -1
    in_cluster, harmonic = detected.proteins.holds(position), detected.acquisition.harmonic
    scatter = fit.model.error.spread if fit.model.function else 0
    lines = Lines(
        kind=np.full(none.size, Kind.LINE),
        u=position / last,
        turns=wrap(fit.model.turns(peaks.own_position) + peaks.own_error),
        sigma=np.hypot(peaks.error_sigma, np.hypot(fit.flaws / (2 * np.pi), scatter)),
        height=peaks.amplitude * damped_area(peaks.decay),
        snr=peaks.evidence,
        decay=peaks.own_decay,
        decay_sigma=np.hypot(peaks.decay_sigma, DECAY_PER_FLAW * fit.flaws),
        skew=none,
        skew_sigma=none + np.inf,
        point_u=none + 1 / last,
        systematic=none,
        width_u=none,
        delay=np.r_[old.delay, Delay.UNKNOWN][line],
        slope=none,
        slope_sigma=none,
        blended=np.r_[old.blended, False][line] | in_cluster,
        in_protein=np.r_[old.in_protein, False][line],
    )
    images = images_at(lines.u, detected.proteins.regions, last, harmonic) * ~in_cluster
    images = np.where(line < 0, images, np.r_[detected.images, 0][line])
    return replace(detected, lines=lines, images=images)
