"""Whether a function may be called the phase of a spectrum.

Two questions are asked. Could chance have fitted as well? The evidence is a likelihood ratio
against random phases, averaged over all functions that were tried, so random phases reach a
ratio R in at most one case of R. And is the function right everywhere? A function can be far
beyond chance and still misphase one end of the spectrum.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..lines.bursts import LARGEST_DOUBT_TURNS, shared_doubt
from .detection import Lines
from .function import PhaseFunction, wrap
from .tune import Fit, log_mean, scores
from .witnesses import LONE_SNR, Testimony, Witnesses, is_steady

FALSE_ALARM_SEARCHED = 1e-4
FALSE_ALARM_GIVEN = 1e-3
ASSUMED_SLOPE_TURNS, ASSUMED_SLOPE_SHARE = 7.0, 0.004  # as well as a method file predicts it
RIVAL_MARGIN = math.log(100)
PEAKS_TO_CONFIRM = 5
CLUSTERS_TO_CONFIRM = 4
TOLERANCE_TURNS = 35 / 360  # a peak this far off has lost a fifth of its height
LARGEST_MEDIAN_TURNS = 17 / 360  # beyond what noise explains
LEAST_SHARE = 0.75
CONTESTED_SHARE = 0.9  # below this, the next two must hold as well
LEAST_HEIGHT = 0.8
FALSE_ALARM_CONTESTED = 1e-7  # not asked of up to FEW_CLUSTERS, which could never give it
FEW_CLUSTERS = 10
AMPLE_CLUSTERS = 50
FAINT = 0.01  # of the tallest peak: mixing products of strong ions are found down here
MINOR = 0.1  # of a typical strong cluster
OTHER_SLOPE = (
    "the isotopes are not resolved, and the charge states do not follow the expected delay"
)
OVERLAP = "the peaks overlap too much for their phases to be read (the transient is short)"


@dataclass(frozen=True)
class Evidence:
    peaks: int = 0
    clusters: int = 0  # independent groups of peaks that agree
    fom: float | None = None  # mean cosine of the residuals, weighted by capped heights
    residual_deg: float | None = None  # RMS over the peaks that agree
    log_evidence: float = 0.0
    confirmed_u: tuple[float, float] | None = None
    objection: str | None = None  # why the function must not be applied
    doubtful: bool = False  # it passes, but leaves room for a better function
    ambiguous: bool = False  # other functions fit as well, which no closer fit can mend
    ladder: bool = False  # the peaks are one protein's charge states, and say little of other ions

    @property
    def passed(self) -> bool:
        return self.objection is None

    @property
    def confirmed(self) -> bool:
        return self.passed and self.confirmed_u is not None

    @property
    def false_alarm(self) -> float:
        return math.exp(-min(max(self.log_evidence, 0), 690))


def agreeing(peaks: Witnesses, function: PhaseFunction) -> np.ndarray:
    return _agree(peaks, wrap(peaks.turns - function.turns(peaks.u)))


def given_evidence(peaks: Witnesses, function: PhaseFunction) -> float:
    """ln of the likelihood ratio for one function that was fixed beforehand."""
    residual = peaks.turns - function.turns(peaks.u)
    return log_mean(scores(residual, peaks.sigma**2, peaks.share(1)))


def judge_given(peaks: Witnesses, function: PhaseFunction, log_trials: float = 0.0) -> Evidence:
    """Judge a stored or given function. It passes unconfirmed if too few peaks can testify."""
    if not len(peaks):
        return Evidence(objection="no peak stands clear of the noise")
    residual = wrap(peaks.turns - function.turns(peaks.u))
    evidence = _weigh(peaks, residual, residual, given_evidence(peaks, function) - log_trials)
    enough = evidence.peaks >= PEAKS_TO_CONFIRM and evidence.clusters >= CLUSTERS_TO_CONFIRM
    if not evidence.passed or (enough and evidence.false_alarm <= FALSE_ALARM_GIVEN):
        return evidence
    ions = ~_steady(peaks, agree := _agree(peaks, residual))
    # Noise alone makes a line in one spectrum of fifty, and so in some scan of every run.
    faint = ~agree & (peaks.snr < LONE_SNR)
    ions &= ~faint | (faint.sum() > 1)
    members = peaks.members[ions]
    outvoted = np.bincount(members, np.where(agree, 1, -1)[ions] * peaks.height[ions]) < 0
    objection = "some peaks contradict the function, and too few support it"
    return replace(evidence, confirmed_u=None, objection=objection if outvoted.any() else None)


def judge_search(peaks: Witnesses, best: Fit, rivals: list[Fit]) -> Evidence:
    residual = wrap(peaks.turns - best.function.turns(peaks.u))
    evidence = _weigh(peaks, residual, best.held_out_turns, best.log_evidence)
    if evidence.false_alarm > FALSE_ALARM_SEARCHED or evidence.clusters < CLUSTERS_TO_CONFIRM:
        objection = f"no function fits the {len(peaks)} usable peaks better than chance would"
    elif _breaks_assumption(peaks, best.function):
        objection = OTHER_SLOPE
    elif any(_contests(peaks, best, rival) for rival in rivals):
        objection = "two different functions fit the peaks about equally well"
        evidence = replace(evidence, ambiguous=True)
    elif evidence.passed and evidence.confirmed_u is None:
        objection = "peaks that are held out of the fit do not follow it"
    else:
        return evidence
    return replace(evidence, confirmed_u=None, objection=objection)


def _breaks_assumption(peaks: Witnesses, function: PhaseFunction) -> bool:
    """Humps that were timed by an expected slope say nothing for a function with another."""
    if not peaks.are_timed:
        return False
    timed = peaks[peaks.slope_sigma == 0]
    miss = np.median(abs(function.slope(timed.u) - timed.slope))
    return bool(miss > ASSUMED_SLOPE_TURNS + ASSUMED_SLOPE_SHARE * np.median(abs(timed.slope)))


def is_far_from_humps(lines: Lines, function: PhaseFunction) -> bool:
    """Most of the signal is further from the function than even an unsure phase can be."""
    humps = lines[(lines.width_u > 0) & (lines.sigma < 0.1)]
    far = abs(wrap(humps.turns - function.turns(humps.u))) > TOLERANCE_TURNS + 1.5 * humps.sigma
    return bool(humps.height @ far > 0.4 * humps.height.sum())


def leaves_ions_unsure(testimony: Testimony, fit: Fit) -> bool:
    """A protein's clearest charge states can agree on a function that fails its others."""
    peaks = testimony.peaks
    scatter = np.sqrt(np.mean(fit.sigma(np.r_[peaks.u, testimony.mute_u]) ** 2))
    return bool(
        peaks.is_ladder and np.hypot(scatter, shared_doubt(peaks.doubt)) > LARGEST_DOUBT_TURNS
    )


def _contests(peaks: Witnesses, best: Fit, rival: Fit) -> bool:
    """A rival matters if it is nearly as likely, and would phase several clusters otherwise."""
    apart = abs(wrap(best.function.turns(peaks.u) - rival.function.turns(peaks.u))) > 0.125
    disputed = apart & (agreeing(peaks, best.function) | agreeing(peaks, rival.function))
    close = best.log_evidence - rival.log_evidence < RIVAL_MARGIN
    return bool(close and np.unique(peaks.cluster[disputed]).size > 2 and disputed.mean() > 0.07)


def _agree(peaks: Witnesses, residual: np.ndarray) -> np.ndarray:
    return abs(residual) < np.maximum(TOLERANCE_TURNS, 2.5 * peaks.sigma)


def _decaying(peaks: Witnesses) -> np.ndarray:
    return (peaks.decay > 3 * peaks.decay_sigma + 0.15) | (peaks.width_u > 0)


def _steady(peaks: Witnesses, agree: np.ndarray) -> np.ndarray:
    """Pick-up refutes nothing. Where it outnumbers the ions, only a function tells them apart."""
    if not agree.any():
        return np.zeros(len(peaks), bool)
    return ~agree & is_steady(peaks, float(np.median(peaks.decay[agree])))


def _weigh(
    peaks: Witnesses, residual: np.ndarray, held_out: np.ndarray, log_evidence: float
) -> Evidence:
    members, agree = peaks.members, _agree(peaks, residual)
    starts = np.flatnonzero(np.diff(members, prepend=-1))
    tallest = np.maximum.reduceat(peaks.height, starts)
    strong = np.sort(tallest)[::-1][min(10, tallest.size // 2)]
    steady = _steady(peaks, agree)
    weight = np.minimum(peaks.height, strong) * peaks.share(2) * ~steady
    total = np.bincount(members, weight)

    def supported(fits: np.ndarray) -> np.ndarray:
        return np.bincount(members, weight * fits) > 0.5 * total

    good = supported(agree)
    # A misfit that may be steady may be pick-up, and counts for less than one that decays.
    say = weight * np.where(agree | _decaying(peaks), 1, 0.4)
    share = np.average(agree, weights=say)
    # The height that is kept, of what noise would leave to the true function.
    kept = say @ np.cos(2 * np.pi * residual) / (say @ np.exp(-2 * (np.pi * peaks.sigma) ** 2))
    weak = good.size > FEW_CLUSTERS and log_evidence < -math.log(FALSE_ALARM_CONTESTED)
    ample = good.sum() >= AMPLE_CLUSTERS
    excess = abs(residual) - 0.67 * peaks.sigma
    typical = np.quantile(
        excess, 0.5, weights=weight * agree + 1e-9 * weight, method="inverted_cdf"
    )
    if share < LEAST_SHARE or (share < CONTESTED_SHARE and (kept < LEAST_HEIGHT or weak)):
        objection = f"only {share:.0%} of the signal follows the function"
    elif typical > LARGEST_MEDIAN_TURNS:
        objection = f"the peaks are typically {360 * typical:.0f}° from the function"
    elif _fails_somewhere(peaks, residual, weight, good, tallest / strong):
        objection = "the function fits one part of the spectrum and misphases another"
    else:
        objection = None
    return Evidence(
        peaks=int(agree.sum()),
        clusters=int(good.sum()),
        fom=float(np.average(np.cos(2 * np.pi * residual), weights=weight)),
        residual_deg=360 * float(np.sqrt(np.mean(residual[agree] ** 2))) if agree.any() else None,
        log_evidence=float(log_evidence),
        confirmed_u=None
        if objection
        else _range(peaks, supported(agree & _agree(peaks, held_out))),
        objection=objection,
        ladder=peaks[agree].is_ladder,
        doubtful=bool(share < CONTESTED_SHARE if ample else share < 0.995 or typical > 4 / 360),
    )


def _fails_somewhere(
    peaks: Witnesses, residual: np.ndarray, weight: np.ndarray, good: np.ndarray, size: np.ndarray
) -> bool:
    """Look for a run of misphased clusters that look like ions.

    Neighbours that are wrong by the same angle are ions under a wrong function. A lone peak that
    decays probably is one. Faint peaks, and lone peaks that may be steady, count for little.
    """
    members = peaks.members
    total = np.bincount(members, weight) + 1e-30
    # One tall unresolved multiplet must not make its cluster look of one mind: count heads.
    misfit = (weight > 0) & ~_agree(peaks, residual)
    phasor, heads = misfit * np.exp(2j * np.pi * residual), np.bincount(members, misfit)
    alike = np.hypot(np.bincount(members, phasor.real), np.bincount(members, phasor.imag))
    coherent = (heads >= 3) & (alike > 0.85 * heads)
    decays = np.bincount(members, weight * _decaying(peaks)) > total / 2
    major = size > MINOR
    blame = np.select(
        [good, size < FAINT * size.max(), total < 1e-29, coherent, decays],
        [-0.8, 0, 0, np.where(major, 4, 0.5), np.where(major, 1, 0.05)],
        np.where(major, 0.25, 0.02),
    )
    running = np.r_[0, np.cumsum(blame)]
    worst = (running - np.minimum.accumulate(running)).max()
    return bool(worst >= 3 + math.log(max(good.size / 10, 1)))


def _range(peaks: Witnesses, good: np.ndarray) -> tuple[float, float] | None:
    """From the first to the last agreeing cluster, without those that agree by chance alone."""
    if good.sum() < CLUSTERS_TO_CONFIRM - 1:
        return None
    members = peaks.members
    place = np.bincount(members, peaks.u) / np.bincount(members)
    held, others = np.flatnonzero(good), place[~good]
    if others.size > 2 and held.size > 6:
        # One artefact in five agrees by chance. It gives itself away by the company it keeps.
        def second_nearest(to: np.ndarray, skip: int) -> np.ndarray:
            near = np.searchsorted(to, place[held])[:, None] + np.arange(-3, 3)
            gaps = abs(np.pad(to, 3, constant_values=9)[near + 3] - place[held, None])
            return np.sort(gaps, axis=1)[:, 1 + skip]

        among_ions = second_nearest(place[held], 1) < 1.5 * second_nearest(others, 0)
        held = held[among_ions] if among_ions.sum() > 1 else held
    sharp = np.bincount(members, peaks.sigma <= max(0.03, np.median(peaks.sigma)))[held] > 0
    held = held[sharp] if sharp.sum() > 1 else held
    u = peaks.u[(members >= held[0]) & (members <= held[-1])]
    return float(u[0]), float(u[-1])
