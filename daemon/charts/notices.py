"""What the operator is told: one sentence on what moved, by how much, and what to check."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from .figures import Figure

UNPHASED_IN_A_ROW = 3  # one or two are a blank, or a poor sample


@dataclass(frozen=True)
class Notice:
    """Something about the instrument that the operator should look into."""

    method: str  # empty for failures, whose method is not known
    figure: str  # a figure's name, `magnitude` or `failed`
    text: str
    result: str  # the id of the latest run that it is about
    name: str  # and its name


def moved(figure: Figure, method: str, value: float, usual: float) -> str:
    """The sentence for a figure that has left its limits. Both values are in its unit."""
    if figure.by_ratio:
        how = f"fallen to {value / usual:.0%} of" if value < usual else "risen to {:.0f} times"
        change = (
            f"{how.format(value / usual)} the usual, from {_amount(usual, figure)} to "
            f"{_amount(value, figure)}"
        )
    elif figure.compare:
        change = f"reached {_amount(value, figure)}"
    else:
        change = (
            f"moved by {_amount(value - usual, figure)}, from {_amount(usual, figure)} to "
            f"{_amount(value, figure)}"
        )
    return f"The {figure.label.lower()} of method {method} has {change}: {figure.check}."


def magnitudes(method: str, statuses: Sequence[str]) -> str | None:
    """`statuses` are those of the method's runs, the latest first."""
    if (count := len(_unphased(statuses))) < UNPHASED_IN_A_ROW:
        return None
    return (
        f"The last {count} runs of method {method} could not be phased: check the spray, the "
        "samples and the vacuum."
    )


def failures(statuses: Sequence[str]) -> str | None:
    """`statuses` are those of all runs, the latest first."""
    streak = _unphased(statuses)
    if len(streak) < UNPHASED_IN_A_ROW or "failed" not in streak[:UNPHASED_IN_A_ROW]:
        return None
    fate = "failed or could not be phased" if "magnitude" in streak else "failed"
    return (
        f"The last {len(streak)} acquisitions {fate}: read their reasons, and check that the "
        "method saves its transients."
    )


def _unphased(statuses: Sequence[str]) -> list[str]:
    return list(itertools.takewhile(lambda status: status != "absorption", statuses))


def _amount(value: float, figure: Figure) -> str:
    if figure.unit == "°":
        return f"{value:.0f}°"
    if figure.unit == "ppm":
        return f"{round(value, 1) + 0:+.1f} ppm"
    rounded = float(f"{value:.{3 if value >= 1000 else 2}g}")
    return f"{rounded:{',.0f' if rounded >= 1000 else 'g'}} {figure.unit}".strip()
