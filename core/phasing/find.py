"""From the detected peaks to a decision.

A protein's phases depend on the excitation-to-detection delay that was assumed for it. That is
taken from the stored function, then from the method file, and last from the signal itself.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..acquisition import Acquisition
from ..detection import Detection, detect_peaks
from ..proteins import Slope
from ..settings import Settings
from .decide import Candidate, Decision, decide
from .function import PhaseFunction
from .prior import predicted_function
from .selection import read_phases

OVERLAPPING_SHARE = 1 / 3  # of the lines' height, from which on a reason speaks of a protein


def expected_function(
    acquisition: Acquisition, settings: Settings, candidates: Sequence[Candidate]
) -> PhaseFunction | None:
    """The function that is likeliest before the spectrum is seen, but for its constant."""
    if settings.phase:
        return PhaseFunction(settings.phase)
    return candidates[0].function if candidates else predicted_function(acquisition)


def slope_of(function: PhaseFunction | None) -> Slope | None:
    """The function's slope against u, in turns across the band."""
    return function.slope if function else None


def find_phase(
    detected: Detection, settings: Settings, candidates: Sequence[Candidate]
) -> tuple[Decision, Detection]:
    """Decide on a function. `detected` must have assumed the delay of `expected_function`.

    The peaks are detected again if that delay fails, and the last detection is returned.
    """
    acquisition = detected.acquisition
    expected = expected_function(acquisition, settings, candidates)
    for attempt, timing in enumerate(
        dict.fromkeys([expected, predicted_function(acquisition), None])
    ):
        if attempt:
            detected = detect_peaks(detected.signal, slope_of(timing))
        readings = read_phases(detected)
        decision = decide(readings, acquisition, settings, candidates)
        if decision.function or settings.magnitude or not readings.peaks.assume_delay:
            break
    lines = detected.lines
    overlapping = lines.height @ lines.blended > OVERLAPPING_SHARE * lines.height.sum()
    is_protein = bool(overlapping and len(detected.proteins.clusters))
    return replace(decision, of_a_protein=is_protein), detected
