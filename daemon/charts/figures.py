"""What is charted, how far each figure may stray, and what to check when it does."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .comparisons import mass_shift_ppm, phase_drift_deg

LOW, HIGH = -1, 1


@dataclass(frozen=True)
class Figure:
    """One charted quantity, and how far it may stray."""

    name: str  # a field of Reading
    label: str
    unit: str
    # The nearest that a warning limit comes to the centre, so that a history of like samples does
    # not make a fault of the first other one. In the figure's unit, or a factor if `by_ratio`.
    least_reach: float
    check: str
    sides: tuple[int, ...] = (LOW, HIGH)  # on which it is a fault
    by_ratio: bool = False
    per_transient: bool = False  # `least_reach` is in cycles during the transient
    follows_sample: bool = False  # one run says little, so it has no action limits
    compare: Callable[[np.ndarray, Sequence[np.ndarray]], float | None] | None = None
    explained_by: str | None = None  # a figure whose notice says it better

    def scaled(self, value: float) -> float:
        """On the scale on which it scatters evenly."""
        return math.log(value) if self.by_ratio else value

    def unscaled(self, value: float) -> float:
        return math.exp(value) if self.by_ratio else value

    def least(self, duration_s: float) -> float:
        return self.scaled(self.least_reach) / (duration_s if self.per_transient else 1)


FIGURES = (
    Figure(
        "resolving_power",
        "Sine-bell resolving power",
        "",
        1.25,  # the ion load alone moves it by a tenth or two
        "check the vacuum, the ion load and the cell's tuning",
        sides=(LOW,),
        by_ratio=True,
        explained_by="decay_time",
    ),
    Figure(
        "decay_time",
        "Decay time",
        "s",
        1.6,  # light ions collide about so much more often than the mean
        "check the vacuum and the collision gas",
        sides=(LOW,),
        by_ratio=True,
    ),
    Figure(
        "drift",
        "Drift",
        "Hz",
        1.0,  # less stays within a peak's width
        "check the ion load and the trap voltages",
        per_transient=True,
        follows_sample=True,
    ),
    Figure(
        "ion_current",
        "Ion current",
        "counts",
        10.0,  # samples differ by as much
        "check the spray, the source and the accumulation time",
        by_ratio=True,
        follows_sample=True,
    ),
    Figure(
        "mass_error",
        "External mass error",
        "ppm",
        1.3,  # the ion load moves an external calibration by about 1 ppm
        "check the ion load, and calibrate the instrument",
    ),
    Figure(
        "mass_shift",
        "Shift of recurring ions",
        "ppm",
        1.3,  # likewise
        "check a known mass, and calibrate the instrument",
        compare=mass_shift_ppm,
        explained_by="mass_error",
    ),
    Figure(
        "phase_drift",
        "Phase drift",
        "°",
        30.0,  # a few hertz of space charge turn the phase by less
        "check the trap voltages, the ion load and the excitation's cables",
        sides=(HIGH,),
        compare=phase_drift_deg,
    ),
)
