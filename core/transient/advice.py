"""What an operator can learn from a transient: how long the ions last, and what to change."""

import math

from .envelope import Envelope

GONE_DECAY = 3.0  # e-foldings: a twentieth is left, and what follows adds noise and no resolution
WASTED_SHARE = 0.55  # of the transient; if the signal ends by then, the next shorter size holds it
LASTING_DECAY = 0.7  # e-foldings: half is left, so twice the length still narrows peaks 1.7 times
SPACE_CHARGE_BEND_TURNS = 0.02  # RMS; from here on, a drift costs over 1% of the resolving power
SHARES = {
    1 / 2: "half",
    1 / 3: "a third",
    1 / 4: "a quarter",
    1 / 5: "a fifth",
    1 / 10: "a tenth",
}


def lasting_share(envelope: Envelope) -> float:
    """The share of the transient that has signal."""
    return GONE_DECAY / max(envelope.decay, GONE_DECAY)


def _in_words(share: float) -> str:
    return SHARES[min(SHARES, key=lambda named: abs(math.log(named / share)))]


def advice(envelope: Envelope | None, clipped: bool, brief: float | None = None) -> str | None:
    """One sentence, on the gravest finding. None if nothing follows from the transient.

    `brief` is the decay, in e-foldings, of ions that die too early for an envelope.
    """
    if clipped:
        return "The receiver clips, so weak peaks may be mixing products: lower its gain."
    if not envelope:
        if brief is None:
            return None
        # The beat of an unresolved cluster looks the same, and is no fault.
        return (
            f"The signal is gone within about {_in_words(GONE_DECAY / brief)} of the transient: "
            "unless these are a protein's unresolved isotopes, check the vacuum and the ion load."
        )
    if (share := lasting_share(envelope)) <= WASTED_SHARE:
        return (
            f"The signal is gone after about {_in_words(share)} of the transient: check the vacuum "
            "and the ion load, or save time with a shorter one."
        )
    if envelope.bend_turns > SPACE_CHARGE_BEND_TURNS:
        return "The frequencies drift, which points to too many ions: try a shorter accumulation."
    if envelope.decay < LASTING_DECAY:
        return (
            "Over half of the signal is left at the end: the ions would bear a longer transient, "
            "which resolves more."
        )
    return None
