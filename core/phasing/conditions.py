"""How trap voltage and ion load move the function, after the poster of Qi and co-workers.

Both lower every frequency by an amount that is linear in them. The ion found at f was excited as
one at f + δ, so its phase is φ(f + δ): c1 and c0 move, and c2 stays.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..acquisition import Conditions
from ..fourier.turns import wrap
from .function import PhaseFunction
from .reference_peaks import ReferencePeaks
from .tune import SCATTERS_TURNS, log_mean, scores

SHIFT_STEP_TURNS = SCATTERS_TURNS[0]
SHIFT_PEAKS = 60


@dataclass(frozen=True)
class Observation:
    """The function that one well-confirmed spectrum had."""

    function: PhaseFunction
    conditions: Conditions
    confirmed_u: tuple[float, float]


def shifted(function: PhaseFunction, shift_u: float) -> PhaseFunction:
    return function.plus(shift_u * polynomial.polyder(function.coefficients))


def follow_shift(
    peaks: ReferencePeaks, function: PhaseFunction, reach_turns: float
) -> tuple[PhaseFunction, float]:
    """Fit one number: a frequency shift, or else a constant phase.

    Return the corrected function, and ln of the number of trials that the fit amounts to.
    """
    peaks = peaks[:: max(len(peaks) // SHIFT_PEAKS, 1)]
    residual, slope = peaks.turns - function.turns(peaks.u), function.slope(peaks.u)
    typical = max(float(np.median(abs(slope))), 1.0)
    amounts = np.arange(-reach_turns, reach_turns, SHIFT_STEP_TURNS)
    shapes = np.stack([slope / typical, np.ones(len(peaks))])
    trials = residual - amounts[None, :, None] * shapes[:, None, :]
    score = scores(*(x.astype(np.float32) for x in (wrap(trials), peaks.sigma**2, peaks.share(1))))
    _, law, best = np.unravel_index(score.argmax(), score.shape)
    amount = float(amounts[best])
    corrected = function.plus([amount]) if law else shifted(function, amount / typical)
    return corrected, max(log_mean(score[:, law, best]) - log_mean(score), 0.0)


def predict(observations: Sequence[Observation], conditions: Conditions) -> PhaseFunction | None:
    """Regress phase and slope on voltage and accumulation time. The newest observation is first.

    Return None if the observations do not span the change. Excitation power is left out, since
    the poster finds it not predictable.
    """
    if len(observations) < 2:
        return None
    reference = observations[0]
    settings = np.array([_setting(o.conditions) for o in observations])
    spread, wanted = settings.std(axis=0), _setting(conditions) - settings.mean(axis=0)
    varied = spread > 1e-6
    if not (varied & (abs(wanted) > 1e-6)).any():
        return None
    middle = sum(reference.confirmed_u) / 2
    lever = float(reference.function.slope(middle))
    curvature = reference.function.coefficients[2]
    changes = []
    for observed in observations:
        u = np.linspace(*observed.confirmed_u, 16)
        change = observed.function.turns(u) - reference.function.turns(u)
        constant, slope = polynomial.polyfit(u - middle, change, 1)
        # The constant is only known within a turn; the law says which turn.
        expected = slope * lever / (2 * curvature) if math.fabs(curvature) > 1 else 0.0
        changes.append([expected + wrap(constant - expected), slope])
    design = ((settings - settings.mean(axis=0)) / np.where(varied, spread, 1))[:, varied]
    mean = np.mean(changes, axis=0)
    laws = np.linalg.lstsq(design, changes - mean, rcond=1e-3)[0]
    constant, slope = mean + (wanted[varied] / spread[varied]) @ laws
    return reference.function.plus([constant - slope * middle, slope])


def _setting(conditions: Conditions) -> np.ndarray:
    return np.array([conditions.trap_v, conditions.accumulation_s])
