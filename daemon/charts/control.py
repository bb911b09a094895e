"""A control chart, with the warning and action limits of a laboratory's quality control.

The limits come from a median and a median deviation. They are learned from the first runs of a
method, without those that raised an alarm, and then stand: neither a sudden fault nor a creeping
one becomes the normal.
"""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .figures import Figure

FEWEST_RUNS = 8  # before there are limits
MOST_RUNS = 50  # that they are learned from
WARNING_SIGMAS = 3.0
ACTION_REACH = 1.7  # times that of the warning limits: five sigmas, since samples have long tails
SIGMA_PER_DEVIATION = 1.4826  # of the median absolute one, for a normal distribution
# A lab may run two kinds of sample in turn. A median deviation sees only the commoner, so the
# warning limits also take in this share of the runs, with a margin.
COVERED_SHARE, COVERED_MARGIN = 0.8, 1.25
WARNINGS_IN_A_ROW = 2  # on one side, that raise an alarm
SAMPLES_IN_A_ROW = 3  # likewise, for a figure that follows the sample
CLEARING_RUNS = 2  # in a row within the warning limits


@dataclass(frozen=True)
class Limits:
    """On the figure's even scale."""

    centre: float
    reach: float  # of the warning limits

    @classmethod
    def of(cls, values: Sequence[float], least: float) -> "Limits | None":
        if len(values) < FEWEST_RUNS:
            return None
        centre = statistics.median(values)
        away = sorted(abs(value - centre) for value in values)
        sigma = SIGMA_PER_DEVIATION * statistics.median(away)
        covered = COVERED_MARGIN * away[int(COVERED_SHARE * len(away))]
        return cls(centre, max(WARNING_SIGMAS * sigma, covered, least))

    def excess(self, figure: Figure, value: float) -> float:
        """In reaches from the centre, with its sign. 0 within the limits, or on a harmless side."""
        away = (value - self.centre) / self.reach
        return away if abs(away) > 1 and math.copysign(1, away) in figure.sides else 0.0


@dataclass(frozen=True)
class Alarm:
    """Where the rules stand after some runs."""

    latest: float | None = None  # the last value beyond the limits, while the alarm is on
    streak: int = 0  # runs in a row beyond a warning limit; negative below
    calm: int = 0  # runs in a row within them

    @property
    def on(self) -> bool:
        return self.latest is not None

    def after(self, figure: Figure, limits: Limits, value: float) -> "Alarm":
        if not (excess := limits.excess(figure, value)):
            stays = self.calm + 1 < CLEARING_RUNS
            return Alarm(self.latest if stays else None, 0, self.calm + 1)
        side = 1 if excess > 0 else -1
        streak = side + (self.streak if side * self.streak > 0 else 0)
        if figure.follows_sample:
            raised = abs(streak) >= SAMPLES_IN_A_ROW
        else:
            raised = abs(streak) >= WARNINGS_IN_A_ROW or abs(excess) > ACTION_REACH
        return Alarm(value if raised or self.on else None, streak)


@dataclass(frozen=True)
class Normal:
    """What a figure has learned."""

    figure: Figure
    runs: dict[int, Any]  # each run's entry in its reading, by the run's number
    values: dict[int, float]
    limits: Limits | None = None

    def value(self, run: int, entry: Any) -> float | None:
        """On the even scale. A run is never compared with itself."""
        if not self.figure.compare:
            return self.figure.scaled(entry)
        others = [other for number, other in self.runs.items() if number != run]
        return self.figure.compare(np.asarray(entry, float), others)

    def alarm(self, values: Iterable[float]) -> Alarm:
        alarm = Alarm()
        for value in values:
            alarm = alarm.after(self.figure, self.limits, value) if self.limits else alarm
        return alarm


def learn(figure: Figure, entries: Iterable[tuple[int, Any]], duration_s: float) -> Normal:
    """Learn what is normal for a figure from earlier runs, whose transients last `duration_s`."""
    normal, alarm, suspects = Normal(figure, {}, {}), Alarm(), list[int]()
    for run, entry in entries:
        value = normal.value(run, entry)
        if value is not None and normal.limits:
            alarm = alarm.after(figure, normal.limits, value)
            suspects = suspects if alarm.streak else []
        normal.runs[run] = np.asarray(entry, float)
        if value is not None:
            normal.values[run] = value
        if alarm.streak or alarm.on:
            suspects.append(run)
        while alarm.on and suspects:  # also those that led up to the alarm
            del normal.runs[suspect := suspects.pop()]
            normal.values.pop(suspect, None)
        if not alarm.streak:  # else the next run will show whether this one is to be trusted
            limits = Limits.of(list(normal.values.values()), figure.least(duration_s))
            normal = replace(normal, limits=limits)
            if len(normal.values) >= MOST_RUNS:
                break
    return normal
