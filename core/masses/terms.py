"""How far a match carries: each term is taken only if held-out calibrants get better by it."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition import Calibration
from .pairs import LAW_TERMS, OFFSET, SCALE, SHIFT, Fit, Ions, Pairs, corrected_law, fit
from .scale import Abundance, Scale

GAIN = 3.0  # ln of the held-out likelihood ratio that a further term must win
# Each law, the calibrants that it needs, and the ratio of their highest m/z to their lowest. Over
# less, a slope or a bend is local, and must not be extrapolated.
LAWS = (
    ((SHIFT,), 2, 1.0),
    ((SCALE,), 2, 1.0),
    ((SHIFT, SCALE), 3, 1.15),
    ((SHIFT, SCALE, OFFSET), 5, 1.5),
)
FEWEST_FOR_ABUNDANCE = 50
FEWEST_FOR_SMOOTH = 100
ABUNDANCE_POWERS = (1.0, 0.5, 0.0)  # a cloud's own charge acts linearly; coalescence does not
KNOT_COUNTS = (5, 10, 20, 40)
CALIBRANTS_A_KNOT = 15
KNOT_PRIOR_PPM = 0.5  # leaves to the law what the law can hold
TAPER_SHARE = 0.005  # of the frequency: beyond the last calibrant, the correction ends within this


@dataclass(frozen=True)
class Model:
    law_terms: tuple[str, ...] = ()
    knots_hz: tuple[float, ...] = ()
    abundance: Abundance | None = None

    @property
    def terms(self) -> list[str]:
        further = {"smooth": self.knots_hz, "abundance": self.abundance}
        return [*self.law_terms, *(name for name, taken in further.items() if taken)]

    def fit(self, pairs: Pairs, ions: Ions, start: np.ndarray | None = None) -> Fit:
        hz = ions.hz[pairs.ion]
        columns = [pairs.effects[:, [LAW_TERMS.index(name) for name in self.law_terms]]]
        prior = [np.inf] * len(self.law_terms) + [KNOT_PRIOR_PPM] * len(self.knots_hz)
        if self.knots_hz:
            place = np.interp(hz, self.knots_hz, np.arange(len(self.knots_hz)))
            columns.append(np.maximum(1 - abs(place[:, None] - np.arange(len(self.knots_hz))), 0))
        if self.abundance:
            columns.append(self.abundance.ppm(ions.height[pairs.ion], hz)[:, None])
            prior.append(np.inf)
        return fit(pairs, np.hstack(columns), np.array(prior), start, 4 if start is None else 2)

    def scale(self, law: Calibration, fitted: Fit) -> Scale:
        values = fitted.terms.tolist()
        own = dict.fromkeys(LAW_TERMS, 0.0) | dict(zip(self.law_terms, values, strict=False))
        scale = Scale(**vars(corrected_law(law, **own)))
        if knots := self.knots_hz:
            scale = replace(
                scale,
                knots_hz=(knots[0] * (1 - TAPER_SHARE), *knots, knots[-1] * (1 + TAPER_SHARE)),
                knots_ppm=(0.0, *values[len(self.law_terms) :][: len(knots)], 0.0),
            )
        return replace(
            scale, abundance=self.abundance and replace(self.abundance, slope=values[-1])
        )


class _Contest:
    """Keeps the model that held-out calibrants prefer. At first that is no correction."""

    def __init__(self, pairs: Pairs, ions: Ions) -> None:
        self._pairs, self._ions = pairs, ions
        self.model = Model()
        self.fitted = self.model.fit(pairs, ions, pairs.error_ppm)

    def offer(self, *models: Model) -> None:
        """The best of them takes over, if it wins by enough."""
        pairs, start = self._pairs, self.fitted.held_out_ppm if self.model.terms else None
        tried = [(model, model.fit(pairs, self._ions, start)) for model in models]
        model, fitted = min(tried, key=lambda each: each[1].surprise(pairs))
        if self.fitted.surprise(pairs) - fitted.surprise(pairs) > GAIN:
            self.model, self.fitted = model, fitted

    def with_a_law(self) -> Model:
        return self.model if self.model.terms else Model((SHIFT,))


def choose_terms(pairs: Pairs, ions: Ions, by_abundance: bool) -> tuple[Model, Fit]:
    contest, hz, height = _Contest(pairs, ions), ions.hz[pairs.ion], ions.height[pairs.ion]
    for law_terms, fewest, span in LAWS:
        if len(pairs) >= fewest and hz.max() >= span * hz.min():
            contest.offer(Model(law_terms))
    heights = np.quantile(height, [0, 0.5, 1]).tolist()
    forms = itertools.product(ABUNDANCE_POWERS, (True, False))
    shapes = [Abundance(power, in_hz, *heights) for power, in_hz in forms]
    by_abundance &= len(pairs) >= FEWEST_FOR_ABUNDANCE and heights[2] > heights[0]
    if by_abundance:
        contest.offer(*(replace(contest.with_a_law(), abundance=shape) for shape in shapes))
    for count in KNOT_COUNTS if len(pairs) >= FEWEST_FOR_SMOOTH else ():
        if count * CALIBRANTS_A_KNOT <= len(pairs):
            contest.offer(replace(contest.with_a_law(), knots_hz=_knots(hz, count)))
    if by_abundance and contest.model.knots_hz and not contest.model.abundance:
        contest.offer(*(replace(contest.model, abundance=shape) for shape in shapes[::2]))
    return contest.model, contest.fitted


def _knots(hz: np.ndarray, count: int) -> tuple[float, ...]:
    """Halfway between equal steps in mass and equal numbers of calibrants."""
    mass = np.sort(1 / hz)
    way = np.linspace(0, 1, mass.size) + (mass - mass[0]) / np.ptp(mass)
    return tuple((1 / np.interp(np.linspace(2, 0, count), way, mass)).tolist())
