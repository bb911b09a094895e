"""Where to look for the function: what the method file predicts, and ever wider ranges.

The slope of the phase is the time from an ion's excitation to the start of detection. A linear
sweep makes that time linear in frequency, and so the phase quadratic.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..acquisition import Acquisition
from ..peaks.table import Delay
from ..proteins import charge_state_spacing
from .function import PhaseFunction
from .reference_peaks import ReferencePeaks

FILTER_TURNS = 35.0  # the receiver's digital filter holds the signal back by about 70 samples
LONGEST_DELAY_S = 0.02  # methods have 2 to 6 ms
SWEEP_TIMES_S = (0.0, 0.02, 0.055, 0.15)  # shells of the blind search: time to cross the band
HIGHER_TERM_TURNS = 400.0  # the range allowed to each term beyond the quadratic
EARLIEST_S = 0.001  # by which a filter can make the delay seem negative


class Reach(NamedTuple):
    """How far a box reaches, and its share of the prior probability."""

    slope: float  # turns
    curvature_share: float
    curvature: float  # turns, besides that share
    belief: float

    def around(self, base: PhaseFunction, pivot: float) -> "Box":
        curvature = self.curvature_share * abs(base.coefficients[2]) + self.curvature
        return Box(base, pivot, self.slope, curvature, self.belief)


AS_PREDICTED = Reach(5.0, 0.002, 1, 0.5)  # a method gives c1 to ±3 turns, and c2 to 0.1%
NEAR_PREDICTED = Reach(60.0, 0.01, 10, 0.2)  # another filter, or a few more steps
ANY_DELAY = Reach(1.1, 0.02, 300, 0.1)  # the slope is a multiple of half the longest delay
HALF_TRUE_BELIEF = 0.1  # that only the delay is stale; and likewise, only the sweep's rate
REFUTED_BELIEF = 0.01  # what is left of it, where a protein's bursts speak against the delay
DRIFTED = Reach(3.0, 1e-4, 2, 0.2)  # the ion load moves c1, and leaves c2
SHOWN_SIGMAS, SHOWN_BELIEF = 3.0, 0.5  # of the slopes that clusters show, whatever their phases
CELL_REACH = 0.55  # turns from one charge state to the next; a little more than half of one
BLIND_BELIEF = 0.03  # of each of the six shells


@dataclass(frozen=True)
class Box:
    """The functions that differ from `base` by any constant, and by a bounded slope and c2."""

    base: PhaseFunction
    pivot: float  # the u at which the slope is bounded
    slope: float  # ± turns
    curvature: float  # ± turns
    belief: float = 1.0  # this box's share of the prior probability

    def widths(self, order: int) -> np.ndarray:
        """The full range of each term. A higher term also moves the slope and the curvature."""
        slack = HIGHER_TERM_TURNS * (order > 2)
        quadratic = [1.0, 2 * self.slope + slack, 2 * self.curvature + slack]
        return np.array(quadratic + [HIGHER_TERM_TURNS] * (order - 2))

    def precision(self, centre: float, order: int) -> np.ndarray:
        """The box as a Gaussian prior on the terms of a polynomial in u − centre."""
        to_pivot = np.eye(order + 1)
        to_pivot[1, 2] = 2 * (self.pivot - centre)
        inverse_variance = 2 * np.pi / self.widths(order) ** 2
        inverse_variance[0] = 1e-9  # the constant is free
        return to_pivot.T @ (inverse_variance[:, None] * to_pivot)


def _parabola(pivot: float, slope: float, curvature: float) -> PhaseFunction:
    return PhaseFunction((0.0, slope - 2 * curvature * pivot, curvature))


def _sweep_end(acquisition: Acquisition) -> float | None:
    """The u of the ions that were excited last."""
    sweep = acquisition.excitation
    end_hz = sweep.low_hz if sweep.falling else sweep.high_hz
    if not (sweep.step_hz and end_hz):
        return None
    beyond_hz = sweep.step_hz / 2 * (-1 if sweep.falling else 1)
    return acquisition.harmonic * (end_hz + beyond_hz) / acquisition.bandwidth_hz


def predicted_boxes(acquisition: Acquisition) -> list[Box]:
    """Return boxes around the method's prediction, narrowest first. None if it has none."""
    sweep, bandwidth = acquisition.excitation, acquisition.bandwidth_hz
    if (pivot := _sweep_end(acquisition)) is None or not (sweep.step_hz and sweep.step_s):
        return []
    sign = 1 if sweep.falling else -1
    # Under 2ω a given signal frequency belongs to half the cyclotron frequency.
    curvature = sign * bandwidth**2 * sweep.step_s / (2 * sweep.step_hz * acquisition.harmonic)
    if abs(curvature) > bandwidth:
        return []
    half_delay = LONGEST_DELAY_S / 2 * bandwidth
    wide = ANY_DELAY._replace(slope=ANY_DELAY.slope * half_delay)
    any_delay = wide.around(_parabola(pivot, half_delay, curvature), pivot)
    if not sweep.delay_s:
        return [any_delay]
    base = _parabola(pivot, sweep.delay_s * bandwidth - FILTER_TURNS, curvature)
    return [AS_PREDICTED.around(base, pivot), NEAR_PREDICTED.around(base, pivot), any_delay]


def half_true_boxes(acquisition: Acquisition) -> list[Box]:
    """Where the function is if one of the sweep's rate and the delay is as the method says.

    They lie within the boxes that are searched, and only add to the belief in some functions.
    """
    sweep, bandwidth = acquisition.excitation, acquisition.bandwidth_hz
    boxes = [
        AS_PREDICTED._replace(slope=box.slope, belief=HALF_TRUE_BELIEF).around(box.base, box.pivot)
        for box in predicted_boxes(acquisition)[-1:]
    ]
    if (pivot := _sweep_end(acquisition)) is not None and sweep.delay_s:
        middle = SWEEP_TIMES_S[-1] / 4 * bandwidth
        slope = sweep.delay_s * bandwidth - FILTER_TURNS
        base = _parabola(pivot, slope, middle if sweep.falling else -middle)
        boxes.append(Box(base, pivot, AS_PREDICTED.slope, middle, HALF_TRUE_BELIEF))
    return boxes


def doubting_delay(box: Box) -> Box:
    """A box that rests on the method's delay loses most of its belief."""
    rests_on_it = box.slope <= NEAR_PREDICTED.slope
    return replace(box, belief=box.belief * REFUTED_BELIEF) if rests_on_it else box


def predicted_function(acquisition: Acquisition) -> PhaseFunction | None:
    """None unless the method gives both the sweep and the delay."""
    boxes = predicted_boxes(acquisition)
    return boxes[0].base if len(boxes) > 1 else None


def blind_boxes(bandwidth_hz: float, middle_u: float) -> list[Box]:
    """Cover every sweep rate, both directions and every delay, for peaks around `middle_u`."""
    boxes = []
    for quick, slow in itertools.pairwise(SWEEP_TIMES_S):
        for sign, pivot in ((1, 0.0), (-1, 1.0)):
            # The sweep ends somewhere between the peaks and the edge of the band.
            earliest = -slow * abs(middle_u - pivot) - EARLIEST_S
            slope = (earliest + LONGEST_DELAY_S) / 2 * bandwidth_hz
            base = _parabola(pivot, slope, sign * (quick + slow) / 4 * bandwidth_hz)
            reach = (LONGEST_DELAY_S - earliest) / 2 * bandwidth_hz
            boxes.append(Box(base, pivot, reach, (slow - quick) / 4 * bandwidth_hz, BLIND_BELIEF))
    return boxes


def shown_boxes(peaks: ReferencePeaks) -> list[Box]:
    """Around the slopes that unresolved clusters show, which lie on one line. None if few do."""
    shown = peaks[peaks.delay == Delay.MEASURED]
    if 2 * len(shown) <= len(peaks):
        return []
    u, slope, reach = shown.u, shown.slope, SHOWN_SIGMAS * shown.slope_sigma
    pivot = float(np.median(u))
    bend, middle = np.polyfit(u - pivot, slope, 1, w=1 / reach)
    curvature = (reach[0] + reach[-1]) / (2 * np.ptp(u))
    base = _parabola(pivot, middle, bend / 2)
    # Evenly spaced peaks fit a lattice of functions alike, so one cell of it is enough to search.
    cell = CELL_REACH / (charge_state_spacing(u) or 1e-9)
    slope_reach = min(float(np.median(reach)), cell)
    return [Box(base, pivot, slope_reach, min(curvature, cell**2), SHOWN_BELIEF)]


def drift_box(function: PhaseFunction, middle_u: float) -> Box:
    """The neighbourhood in which a stored function is looked for after it has drifted."""
    return DRIFTED.around(function, middle_u)
