"""From a survey to a decision. Humps are timed by the store, or the method, or by themselves."""

from collections.abc import Sequence

import numpy as np

from ..acquisition import Acquisition
from ..lines.bursts import Slope
from ..lines.signal import steadied
from ..lines.survey import Survey, survey
from ..settings import Settings
from .decide import Candidate, Decision, decide
from .function import PhaseFunction
from .prior import predicted_function
from .testimony import clearest


def expected_function(
    acquisition: Acquisition, settings: Settings, candidates: Sequence[Candidate]
) -> PhaseFunction | None:
    """The function that is likeliest before the spectrum is seen, but for its constant."""
    if settings.phase:
        return PhaseFunction(settings.phase)
    return candidates[0].function if candidates else predicted_function(acquisition)


def slope_of(function: PhaseFunction | None) -> Slope | None:
    return function.slope if function else None


def survey_under(
    function: PhaseFunction | None,
    transient: np.ndarray,
    acquisition: Acquisition,
    correct: bool,
    sharp: bool = False,
) -> Survey:
    """The survey of a scan or a mean, whose function is already expected or known."""
    return survey(steadied(transient, acquisition, correct, sharp), slope_of(function))


def examine(
    seen: Survey, settings: Settings, candidates: Sequence[Candidate]
) -> tuple[Decision, Survey]:
    """`seen` was timed by the expected function. The survey is returned as it was timed last."""
    acquisition = seen.acquisition
    expected = expected_function(acquisition, settings, candidates)
    for attempt, timing in enumerate(
        dict.fromkeys([expected, predicted_function(acquisition), None])
    ):
        if attempt:
            seen = survey(seen.signal, slope_of(timing))
        testimony = clearest(seen)
        decision = decide(testimony, acquisition, settings, candidates)
        if decision.function or not testimony.peaks.are_timed:
            break
    return decision, seen
