"""The signal of a protein's charge states, as far as they have it in common.

They share one isotope pattern and one set of adducts, and their excitation-to-detection delay is
linear in their frequency. Only the height and the phase of each burst is its own, and so are those
of each beat: a drift or a poor calibration turns a beat by any angle. Units are those of bursts.py.
"""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..fourier.turns import unit_phasors
from .bursts import NODES, Segment, log_burst
from .first_beat import TIMES, Beats, passband

# An adduct this many widths away hides in the burst, so these are always allowed for.
CLOSE_ADDUCTS = np.array([-2.0, -3.5, -5.0])
ADDUCT_PHASE_RAD = 0.1  # an adduct follows the same phase function
STEP, WIDE_STEP = 1e-7, 3e-3  # of the finite differences, in double and in single precision

# The shared terms: what is expected of each, and how far it may be from that. Each adduct that is
# found adds three more: its distance in widths, ln of its share, and its phase.
LOG_WIDTH, SKEW, LOG_START, START_SLOPE, DECAY, DECAY_SLOPE = range(6)
PERIOD, DRIFT, DEFECT, PLACE, _, _, CLOSE = range(6, 13)
EXPECTED, SPREADS = np.array(
    [
        (0, 0.07),  # ln of the width, against that of an average protein of that mass
        (1.1, 0.07),  # likewise, the skew
        (0, 3),  # ln of the burst widths between excitation and detection
        (0.3, 0.8),  # how that time grows with the frequency, in proportion
        (1.3, 1.2),  # e-foldings during the transient
        (0.5, 0.7),  # how they grow with the logarithm of the frequency
        (0, 5e-4),  # the beat's time, in proportion: isotopes are 1.0023 to 1.0034 Da apart
        (0, 0.7),  # Hz that the ions drift during the transient
        (0.003, 0.0015),  # the share by which an adduct is lighter than so many isotopes
        (0, 5),  # the place of all charge states, in widths
        (0, 0.12),  # its slope along the series, as if the calibration were off by a few hertz
        (0, 0.06),  # its bend
        *[(0, 0.05)] * CLOSE_ADDUCTS.size,  # their shares
    ]
).T
SHARED, OF_PATTERN = EXPECTED.size, (LOG_WIDTH, SKEW, LOG_START, START_SLOPE, PERIOD, DEFECT)
STIFFNESS = np.ones(SHARED)
STIFFNESS[[SKEW, DECAY, DECAY_SLOPE, PLACE + 1, PLACE + 2, *range(CLOSE, SHARED)]] = 100
STIFFNESS[LOG_WIDTH] = 10


class Fitted(NamedTuple):
    amplitude: np.ndarray  # burst or beat, charge state
    snr: np.ndarray
    left: np.ndarray  # charge state, sample


@dataclass(frozen=True)
class ChargeStates:
    """The measured bursts and beats of one series, and their model as a function of its terms."""

    part: Segment
    samples: np.ndarray  # charge state, sample; in units of their noise
    sigma: np.ndarray
    points: np.ndarray  # that the samples were taken around
    offset: np.ndarray  # of the series' place from those, in radians per segment
    ratio: np.ndarray  # of each charge state's frequency to the middle one's
    width_rad: float  # the width expected of the middle one, in radians per segment
    skew: float
    seconds: float  # of a segment
    beats: Beats | None = None
    stiff: bool = False  # holds the shape to that of an average protein
    delay: np.ndarray | None = None  # segments between excitation and detection, if known

    def only(self, rows: np.ndarray) -> "ChargeStates":
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray | Beats)
        }
        return replace(self, **arrays)

    @property
    def observed(self) -> list[np.ndarray]:
        return [self.samples] if self.beats is None else [self.samples, self.beats.samples]

    @property
    def count(self) -> int:
        """Of the real numbers that were measured."""
        return 2 * sum(map(np.count_nonzero, self.observed))

    def widths_rad(self, terms: np.ndarray) -> np.ndarray:
        return self.width_rad * np.exp(np.clip(terms[LOG_WIDTH], -2, 2)) * self.ratio

    def starts(self, terms: np.ndarray) -> np.ndarray:
        """Each charge state's excitation-to-detection delay, in burst widths."""
        if self.delay is not None:
            return self.widths_rad(terms) * self.delay
        start = np.exp(min(terms[LOG_START], 2))
        return start * (1 + terms[START_SLOPE] * (self.ratio - 1)) * self.ratio

    def frequencies(self, terms: np.ndarray) -> np.ndarray:
        """Each cluster's centre, from the point that it was sampled around, in rad per segment."""
        along = (self.ratio - 1) / 0.3
        place = terms[PLACE] + along * (terms[PLACE + 1] + along * terms[PLACE + 2])
        return self.offset + self.width_rad * self.ratio * place

    def bursts(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The widths since the adducts were in phase, and the signal without them.

        The columns are the nodes of the segment, and then the samples of the beat.
        """
        x, level = self._pattern(terms)
        level += self._course(terms)
        return x, np.exp(level.real.clip(-60, 20).astype("f4")) * _turned(level.imag)

    def _pattern(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those widths, and the logarithm of what the spread of the isotopes does to the signal."""
        width_rad, start = self.widths_rad(terms)[:, None], self.starts(terms)[:, None]
        x = since = start + width_rad * self.part.time
        if self.beats is not None:
            period, middle = self.beats.period[:, None], self.beats.middle[:, None]
            later = start + width_rad * (middle + TIMES - period * (1 + terms[PERIOD]))
            since = np.hstack([x, later])
            x = np.hstack([x, later - terms[DEFECT] * width_rad * period])
        level = log_burst(since, skew := self.skew * terms[SKEW])
        level[:, :NODES] -= log_burst(start, skew).real
        return x, level

    def _course(self, terms: np.ndarray) -> np.ndarray:
        """Likewise, of the frequency, the decay and the drift."""
        decay = self.part.share * (terms[DECAY] + terms[DECAY_SLOPE] * np.log(self.ratio))
        rate = (1j * self.frequencies(terms) - decay)[:, None]
        if self.beats is None:
            return rate * self.part.time
        drift = 2j * np.pi * terms[DRIFT] * self.seconds * self.part.share
        return np.hstack(
            [rate * self.part.time, (rate + drift * self.beats.middle[:, None]) * TIMES]
        )

    def adduct(self, terms: np.ndarray, x: np.ndarray, away: np.ndarray | float) -> np.ndarray:
        """The factor that moves the signal by so many widths."""
        factor = _turned(away * x)
        if self.beats is not None:
            # The isotopes of a heavier species stand closer, so that it beats later.
            width_rad, points = self.widths_rad(terms)[:, None], self.points[:, None]
            period = width_rad * self.beats.period[:, None]
            delay = (-2 * away * period * width_rad / (np.pi * self.part.share * points)).clip(
                -1, 1
            )
            later = (x[:, NODES:] + terms[DEFECT] * period).clip(-9, 9)
            moved = np.exp(delay * (later - delay / 2)) * _turned(-away * delay / 2)
            # On the edge of the band, one flank of a species is weakened more than the other.
            centre = away * width_rad + self.frequencies(terms)[:, None]
            low, high = passband(centre - width_rad), passband(centre + width_rad)
            factor[..., NODES:] *= moved * (high + low + 1j * (high - low) * (later - delay)) / 2
        return factor

    def as_observed(self, signal: np.ndarray) -> list[np.ndarray]:
        first = signal[..., :NODES] @ self.part.from_model.astype(signal.dtype)
        if self.beats is None:
            return [first]
        return [first, signal[..., NODES:] * self.beats.weight.astype("f4")]

    def _species(self, terms: np.ndarray, x: np.ndarray) -> list[tuple[float, complex, np.ndarray]]:
        """The distance, the complex share and the factor of each adduct, the close ones first."""
        close = zip(CLOSE_ADDUCTS.tolist(), terms[CLOSE:SHARED].tolist(), strict=True)
        return [(away, share, _turned(away * x)) for away, share in close] + [
            (away, cmath.rect(math.exp(min(log_share, 5)), phase), self.adduct(terms, x, away))
            for away, log_share, phase in terms[SHARED:].reshape(-1, 3).tolist()
        ]

    def fit(self, terms: np.ndarray) -> Fitted:
        """Solve for the complex amplitude of each burst and beat, under the given terms."""
        x, bare = self.bursts(terms)
        pattern = 1 + sum(share * shape for _, share, shape in self._species(terms, x))
        amplitudes, snrs, left = [], [], []
        for model, samples in zip(self.as_observed(bare * pattern), self.observed, strict=True):
            power = (abs(model) ** 2).sum(axis=1) + 1e-30
            amplitudes.append(amplitude := (model.conj() * samples).sum(axis=1) / power)
            snrs.append(abs(amplitude) * np.sqrt(power))
            left.append(samples - amplitude[:, None] * model)
        return Fitted(np.array(amplitudes), np.array(snrs), np.hstack(left))

    def residuals(self, terms: np.ndarray, adduct_rad: float = ADDUCT_PHASE_RAD) -> np.ndarray:
        left = self.fit(terms).left.ravel()
        expected = np.r_[EXPECTED, np.zeros(terms.size - SHARED)]
        prior = (terms - expected) * self._stiffness(terms.size, adduct_rad)
        return np.concatenate([left.view(float), prior])

    def jacobian(self, terms: np.ndarray, adduct_rad: float = ADDUCT_PHASE_RAD) -> np.ndarray:
        """Of `residuals`, one row for each term, as in Kaufman's (1975) variable projection."""
        (x, bare), level, course = self.bursts(terms), self._pattern(terms)[1], self._course(terms)
        species = self._species(terms, x)
        signal = bare * (1 + sum(share * shape for _, share, shape in species))
        per_width = 1j * bare * sum(away * share * shape for away, share, shape in species)
        changes = np.empty((terms.size, *signal.shape), np.complex64)
        for term in range(CLOSE):
            tried = terms + STEP * (np.arange(terms.size) == term)
            change = self._course(tried) - course
            moved, raised = self._pattern(tried) if term in OF_PATTERN else (x, level)
            changes[term] = signal * ((change + raised - level) / STEP).astype("c8")
            changes[term] += per_width * ((moved - x) / STEP).astype("f4")
        changes[CLOSE:SHARED] = [bare * shape for _, _, shape in species[: SHARED - CLOSE]]
        for n, (away, share, shape) in enumerate(species[SHARED - CLOSE :]):
            left, right = (self.adduct(terms, x, away + side * WIDE_STEP) for side in (-1, 1))
            rows = changes[SHARED + 3 * n :]
            rows[:3] = (right - left) / (2 * WIDE_STEP), shape, 1j * shape
            rows[:3] *= share * bare
        parts, observed = [], zip(self.as_observed(signal), self.observed, strict=True)
        for (model, samples), change in zip(observed, self.as_observed(changes), strict=True):
            dual = model.conj() / ((abs(model) ** 2).sum(axis=1, keepdims=True) + 1e-30)
            change -= model * (change * dual).sum(axis=2, keepdims=True)
            parts.append(change * -(dual * samples).sum(axis=1, keepdims=True).astype("c8"))
        measured = np.concatenate(parts, axis=2).reshape(terms.size, -1).view("f4")
        return np.hstack([measured, np.diag(self._stiffness(terms.size, adduct_rad))])

    def _stiffness(self, terms: int, adduct_rad: float) -> np.ndarray:
        """Of each term's prior. Of an adduct, only the phase has one."""
        shared = (STIFFNESS if self.stiff else 1) / SPREADS
        return np.r_[shared, np.tile([0, 0, 1 / adduct_rad], (terms - SHARED) // 3)]


def _turned(angle: np.ndarray) -> np.ndarray:
    return unit_phasors(angle / (2 * np.pi))
