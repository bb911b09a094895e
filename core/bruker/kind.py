"""What kind of run a `ser` holds. No one parameter says so, and any of them can be left over."""

from collections.abc import Mapping
from dataclasses import replace

from ..acquisition import Acquisition
from ..errors import BadSettings
from .parameters import LONGEST_2D_INCREMENT_S, encoding_of

DEFAULT_INCREMENT_S = 1e-3  # what a method holds that has never been a 2D method
CLEAR_LEAD = 2  # of the signs for one kind over those for the other; with less, the result says so


def with_kind(acquisition: Acquisition, scans: int, imaged: bool, given: str | None) -> Acquisition:
    """Return the acquisition with an encoding if it is a 2D run, and with none otherwise."""
    encoding = encoding_of(acquisition.parameters)
    if given == "2d" and not encoding:
        raise BadSettings("--kind 2d needs a method with increments: L_20 above 1, and IN_26.")
    if given or not encoding:
        return replace(acquisition, encoding=encoding if given == "2d" else None)
    parameters, step_s = acquisition.parameters, encoding.increment_s
    for_2d = _weigh(
        {
            "short increments": (2, step_s < LONGEST_2D_INCREMENT_S),
            "an increment that was set": (1, abs(step_s / DEFAULT_INCREMENT_S - 1) > 1e-6),
            "a 2D pulse program": (2, "2d" in parameters.get("PULPROG", "").lower()),
            "as many scans as increments": (1, scans == encoding.increments),
        }
    )
    against = _weigh(
        {
            "spots": (5, imaged),
            "LC mode": (2, parameters.get("LC_mode", "0").strip("0.") != ""),
            "more scans than increments": (2, scans > encoding.increments),
        }
    )
    lead = sum(for_2d.values()) - sum(against.values())
    is_2d = lead > 0 and set(for_2d) != {"as many scans as increments"}
    notes = acquisition.notes
    if for_2d and (against or lead < CLEAR_LEAD):
        signs = f"{', '.join(for_2d)}" + (f"; against it, {', '.join(against)}" if against else "")
        taken, other = ("a 2D run", "lc") if is_2d else ("a series", "2d")
        notes += (
            f"This was taken for {taken}. The signs of a 2D run are: {signs}. If that is wrong, "
            f"process it with --kind {other}.",
        )
    return replace(acquisition, encoding=encoding if is_2d else None, notes=notes)


def _weigh(signs: Mapping[str, tuple[int, bool]]) -> dict[str, int]:
    return {name: weight for name, (weight, seen) in signs.items() if seen}
