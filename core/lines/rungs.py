"""The bursts of all charge states of one protein, fitted together.

They share one isotope pattern and one set of adducts, and have coasted for a time that is linear in
their frequency. Only the height and the phase of each is its own. No phase function comes into it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..fourier.noise import Noise
from ..fourier.windows import damped_area
from .bursts import FLANK_WIDTHS, MOST_HALVINGS, SAMPLES, Humps, Slope, Stretch, log_burst, stretch
from .ladder import FEWEST_RUNGS, Ladder

FITTED_RUNGS = 20  # the tallest; the others take the pattern from them
LEAST_SNR = 4.5  # of a burst whose place is known
PACE = 6.0  # burst widths in a stretch, at the most
EXACT_SHARE = 0.004  # of a burst's height: the model is not held to be truer than this
MOST_ADDUCTS = 4
NEAREST_ADDUCT = 1.5  # widths; what is closer is a part of the pattern
TALL_ADDUCT = 0.04  # of the protein; an average pattern leaves less than this of a real one
LARGEST_SURPRISE = 22.0  # the χ² of the shared terms, beyond which the fit has gone astray
LEAST_ADDUCT = 0.04  # of the tallest species
ADDUCT_GAIN = 30.0  # of χ², that a further adduct must win
REFUTING_GAIN = 16.0  # likewise, to refute the expected time since the sweep
LARGEST_MISFIT = 0.03  # of the signal's energy; beyond it, the model does not describe the protein
LATEST_START = 3.2  # burst widths between excitation and detection, beyond which nothing is left
ECHO_RAD = 0.015  # the sweep's two ends also push an ion, and their bursts can come sooner
UNTIMED_ADDUCT_RAD = 0.3  # fits that differ this much describe adducts alike, if the time is free
SKEW_DOUBT = 0.06  # of the phase that the skew accounts for: no real pattern is quite Poisson
START_DOUBT, COASTING_DOUBT = 0.012, 0.02  # likewise, in burst widths and of the time coasted

# An adduct this many widths away hides in the burst, so these are always allowed for.
CLOSE_ADDUCTS = np.array([-2.0, -3.5, -5.0])
ADDUCT_PHASE_RAD = 0.1  # an adduct follows the same phase function

# The shared terms: what is expected of each, and how far it may be from that. Each adduct that is
# found adds three more: its distance in widths, ln of its share, and its phase.
LOG_PACE, SKEW, LOG_START, START_SLOPE, DECAY, DECAY_SLOPE, PLACE, _, _, CLOSE = range(10)
EXPECTED, SPREADS = np.array(
    [
        (0, 0.07),  # against the pace of an average protein of that mass
        (1.1, 0.07),  # likewise, the skew
        (0, 3),  # burst widths between excitation and detection
        (0.3, 0.8),  # how that time grows with the frequency, in proportion
        (1.3, 1.2),  # e-foldings during the transient
        (0.5, 0.7),  # how they grow with the logarithm of the frequency
        (0, 5),  # the place of all rungs, in widths
        *[(0, 0.3)] * 2,  # its slope and bend along the ladder, which the calibration all but fixes
        *[(0, 0.05)] * CLOSE_ADDUCTS.size,  # their shares
    ]
).T
SHARED = EXPECTED.size
STIFFNESS = np.where(np.isin(np.arange(SHARED), [LOG_START, START_SLOPE, PLACE]), 1, 100)
STIFFNESS[LOG_PACE] = 10


class _Found(NamedTuple):
    x: np.ndarray  # the terms
    cost: float  # half of χ²
    fun: np.ndarray  # the residuals
    jac: np.ndarray


@dataclass(frozen=True)
class _Rungs:
    part: Stretch
    samples: np.ndarray  # rung, sample; in units of their noise
    sigma: np.ndarray
    points: np.ndarray  # that the samples were taken around
    offset: np.ndarray  # of the ladder's place from those, in radians per stretch
    ratio: np.ndarray  # of each rung's frequency to the middle one's
    pace: float  # as expected of the middle one
    skew: float
    stiff: bool = False  # holds the shape to that of an average protein
    coasted: np.ndarray | None = None  # stretches between excitation and detection, if known

    def only(self, rows: np.ndarray) -> "_Rungs":
        arrays = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    def paces(self, terms: np.ndarray) -> np.ndarray:
        return self.pace * np.exp(np.clip(terms[LOG_PACE], -2, 2)) * self.ratio

    def starts(self, terms: np.ndarray) -> np.ndarray:
        if self.coasted is not None:
            return self.paces(terms) * self.coasted
        start = np.exp(min(terms[LOG_START], 2))
        return start * (1 + terms[START_SLOPE] * (self.ratio - 1)) * self.ratio

    def frequencies(self, terms: np.ndarray) -> np.ndarray:
        along = (self.ratio - 1) / 0.3
        return self.offset + self.pace * self.ratio * np.polyval(terms[PLACE:CLOSE][::-1], along)

    def bursts(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The widths since excitation, and the signal without adducts, at the nodes."""
        time, start = self.part.time, self.starts(terms)[:, None]
        x, skew = start + self.paces(terms)[:, None] * time, self.skew * terms[SKEW]
        decay = self.part.share * (terms[DECAY] + terms[DECAY_SLOPE] * np.log(self.ratio))
        own = (1j * self.frequencies(terms) - decay)[:, None] * time
        level = log_burst(x, skew) - log_burst(start, skew).real + own
        return x, np.exp(level.real.clip(-60, 20) + 1j * level.imag)

    def fit(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best amplitude of each rung, its signal-to-noise, and what is left."""
        x, bare = self.bursts(terms)
        step = np.exp(0.5j * x)
        pattern = 1 + sum(
            share * step ** int(2 * away)
            for away, share in zip(CLOSE_ADDUCTS, terms[CLOSE:SHARED], strict=True)
        )
        for away, log_share, phase in terms[SHARED:].reshape(-1, 3):
            pattern += np.exp(min(log_share, 5) + 1j * (away * x + phase))
        model = (bare * pattern) @ self.part.from_model
        power = (abs(model) ** 2).sum(axis=1) + 1e-30
        amplitude = (model.conj() * self.samples).sum(axis=1) / power
        return amplitude, abs(amplitude) * np.sqrt(power), self.samples - amplitude[:, None] * model

    def residuals(self, terms: np.ndarray, adduct_rad: float = ADDUCT_PHASE_RAD) -> np.ndarray:
        left = self.fit(terms)[2].ravel()
        prior = (terms[:SHARED] - EXPECTED) / SPREADS * (STIFFNESS if self.stiff else 1)
        return np.concatenate([left.real, left.imag, prior, terms[SHARED + 2 :: 3] / adduct_rad])


def fit_ladder(spectrum: np.ndarray, noise: Noise, ladder: Ladder, slope: Slope | None) -> Humps:
    """Return a hump for each rung and adduct. There are none if the bursts do not fit.

    The time that the ions have coasted is hard to tell from a close adduct. So it is taken from the
    expected `slope`, unless the bursts refute that.
    """
    last = spectrum.size - 1
    rungs = _read(spectrum, noise, ladder)
    rows = np.argsort(-(abs(rungs.samples) ** 2).sum(axis=1))[:FITTED_RUNGS]
    if slope:
        coasted = 2 * slope(ladder.position / last) / last / rungs.part.share
        timed = replace(rungs, coasted=coasted.clip(0))
        if np.median(timed.starts(EXPECTED)[rows]) > LATEST_START:
            return Humps.empty()
        found = _fit(timed.only(rows))
        if _describes(timed.only(rows), found) and not _refutes_time(timed.only(rows), found):
            return _describe(timed, found, noise, last)
    found = _fit(rungs.only(rows))
    return (
        _describe(rungs, found, noise, last)
        if _describes(rungs.only(rows), found)
        else Humps.empty()
    )


def _fit(rungs: _Rungs) -> _Found:
    """Tall adducts are found under an average protein's pattern, which cannot bend to hide them."""
    terms = _first_guess(rungs)
    for each, least in ((replace(rungs, stiff=True), TALL_ADDUCT), (rungs, 0.0)):
        found = _climb(each, terms)
        while found.x.size < SHARED + 3 * MOST_ADDUCTS:
            more = _with_adduct(each, found.x)
            if not more or 2 * (found.cost - more.cost) < ADDUCT_GAIN * _excess(more):
                break
            apart = abs(np.r_[0, more.x[SHARED:-3:3]] - more.x[-3]).min()
            if np.exp(more.x[-2]) < least or apart < NEAREST_ADDUCT:
                break
            found = more
        terms = found.x
    return found


def _describes(rungs: _Rungs, found: _Found) -> bool:
    unexplained = 2 * found.cost - 1.15 * found.fun.size
    surprise = (((found.x[:SHARED] - EXPECTED) / SPREADS) ** 2).sum()
    energy = (abs(rungs.samples) ** 2).sum()
    return bool(unexplained < LARGEST_MISFIT * energy and surprise < LARGEST_SURPRISE)


def _refutes_time(timed: _Rungs, found: _Found) -> bool:
    terms = found.x.copy()
    terms[LOG_START] = np.log(max(np.median(timed.starts(terms) / timed.ratio), 0.01))
    free = _climb(replace(timed, coasted=None), terms)
    return bool(2 * (found.cost - free.cost) > REFUTING_GAIN * _excess(free))


def _read(spectrum: np.ndarray, noise: Noise, ladder: Ladder) -> _Rungs:
    pace = np.pi * ladder.relative_width * ladder.middle
    part = stretch(int(np.clip(np.ceil(np.log2(pace / PACE)), 0, MOST_HALVINGS)))
    points = np.rint(ladder.position).astype(np.intp)
    samples = part.samples(spectrum, points)
    sigma = np.hypot(part.sigma(noise.at(points)), EXACT_SHARE * abs(samples).max(axis=1))
    offset, ratio = np.pi * part.share * (ladder.position - points), ladder.position / ladder.middle
    return _Rungs(
        part, samples / sigma[:, None], sigma, points, offset, ratio, pace * part.share, ladder.skew
    )


def _first_guess(rungs: _Rungs) -> np.ndarray:
    guesses = np.tile(EXPECTED, (4 * 13, 1))
    guesses[:, LOG_START] = np.repeat(np.log([0.3, 0.9, 1.6, 2.5]), 13)
    guesses[:, PLACE] = np.tile(np.linspace(-3, 3, 13), 4)
    return guesses[np.argmax([(rungs.fit(guess)[1] ** 2).sum() for guess in guesses])]


def _climb(rungs: _Rungs, terms: np.ndarray, *loose: float) -> _Found:
    from scipy import optimize  # slow to import, and needed for proteins alone

    found = optimize.least_squares(
        rungs.residuals, terms, args=loose, x_scale="jac", ftol=1e-4, max_nfev=40
    )
    return _Found(found.x, found.cost, found.fun, found.jac)


def _excess(found: _Found) -> float:
    return max(2 * float(found.cost) / found.fun.size, 1)


def _with_adduct(rungs: _Rungs, terms: np.ndarray) -> _Found | None:
    """Fit a further adduct where most is left. None if what is left is noise."""
    amplitude, _, left = rungs.fit(terms)
    x, bare = rungs.bursts(terms)
    furthest = 1.1 * np.pi * SAMPLES / rungs.paces(terms).min()
    trials = np.arange(-furthest, furthest, 0.5)
    trials = trials[abs(trials) > NEAREST_ADDUCT]
    offered = (amplitude[:, None] * bare * np.exp(1j * trials[:, None, None] * x)).astype("c8")
    offered = (offered @ rungs.part.from_model.astype("c8")).reshape(trials.size, -1)
    overlap, power = offered.conj() @ left.ravel(), (abs(offered) ** 2).sum(axis=1)
    best = int((gain := abs(overlap) ** 2 / power).argmax())
    if gain[best] < ADDUCT_GAIN / 4:
        return None
    share = np.log(np.clip(2 * abs(overlap[best]) / power[best], 0.02, 0.5))
    start = np.r_[terms, trials[best], share, np.angle(overlap[best])]
    free = _climb(rungs, start, 3.0).x
    free[SHARED + 2 :: 3] = np.angle(np.exp(1j * free[SHARED + 2 :: 3]))
    return _climb(rungs, free)


def _describe(rungs: _Rungs, found: _Found, noise: Noise, last: int) -> Humps:
    terms, share = found.x, rungs.part.share
    amplitude, snr, _ = rungs.fit(terms)
    pace, start = rungs.paces(terms), rungs.starts(terms)
    distance = np.r_[0, terms[SHARED::3], CLOSE_ADDUCTS]
    heights = np.r_[1, np.exp(terms[SHARED + 1 :: 3]), terms[CLOSE:SHARED]]
    main = int(heights[: -CLOSE_ADDUCTS.size].argmax())
    shown = heights > LEAST_ADDUCT * heights[main]

    def readings(at: np.ndarray) -> np.ndarray:
        """The tallest species' phase against a function through it, and the time coasted."""
        turned = np.angle(rungs.fit(at)[0] * amplitude.conj())
        away = at[SHARED + 3 * main - 3] if main else 0.0
        moved = rungs.frequencies(at) + away * rungs.paces(at)
        turned += away * rungs.starts(at) - moved * start / pace
        return np.stack([turned, rungs.starts(at) / rungs.paces(at)])

    covariance = _excess(found) * np.linalg.pinv(found.jac.T @ found.jac, 1e-14, hermitian=True)
    slopes = np.array([readings(terms + d) for d in 1e-4 * np.eye(terms.size)]) - readings(terms)
    phase, coasted = np.sqrt(abs(np.einsum("iab,ij,jab->ab", slopes, covariance, slopes))) / 1e-4
    doubt = np.hypot(phase, SKEW_DOUBT * abs(log_burst(start + 1, rungs.skew).imag))
    own = np.hypot(np.sqrt(_excess(found)) / snr, ECHO_RAD * np.exp(start.clip(0, 5) ** 2 / 2))
    coasted = np.hypot(coasted, np.hypot(START_DOUBT, COASTING_DOUBT * start) / pace)
    hidden = np.where(shown, 0, heights)  # too faint to tell from the pattern, and so a part of it
    distance[main] += hidden @ (distance - distance[main]) / (heights[main] + hidden.sum())
    if rungs.coasted is not None:
        coasted[:] = 0
    elif terms.size > SHARED or terms[CLOSE:SHARED].max() > LEAST_ADDUCT / 2:
        doubt = np.hypot(doubt, UNTIMED_ADDUCT_RAD)
    species, clear = [], (snr > LEAST_SNR) & (start < LATEST_START)
    # A wrong slope harms an isotope by its distance from the centre, an adduct's most of all.
    span = np.sqrt(np.mean(FLANK_WIDTHS**2 + (distance - distance[main])[shown] ** 2))
    for index, (away, height) in enumerate(zip(distance, heights, strict=True)):
        position = rungs.points + (rungs.frequencies(terms) + away * pace) / (np.pi * share)
        onset = height * abs(amplitude) * rungs.sigma
        humps = Humps(
            position=position,
            width=pace / (np.pi * share),
            skew=np.full(pace.size, rungs.skew * terms[SKEW]),
            onset=onset,
            height=onset * damped_area(pace * start.clip(0) / share, (pace / share) ** 2),
            noise=noise.at(position),
            turns=(np.angle(amplitude) + away * start) / (2 * np.pi),
            sigma=np.hypot(own, doubt) / (2 * np.pi) + (0 if index == main else np.inf),
            doubt=doubt / (2 * np.pi),
            slope=start / pace * share * last / 2,
            slope_sigma=coasted * share * last / 2,
            span=span * pace / (np.pi * share),
        )
        species.append(humps[clear & shown[index]])
    return Humps.joined(species) if clear.sum() >= FEWEST_RUNGS else Humps.empty()
