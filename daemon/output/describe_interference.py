"""What the result says of bursts and spikes."""

from ...core.acquisition import Acquisition
from ...core.transient.interference import Interference
from .record import BurstsAndSpikes

REMEDY = "Look for a source of RF or of sparks near the instrument"


def describe_interference(found: Interference, acquisition: Acquisition) -> BurstsAndSpikes | None:
    if not found:
        return None
    seconds = found.samples / (2 * acquisition.bandwidth_hz)
    return BurstsAndSpikes(count=found.count, seconds=seconds, doubtful=found.doubtful)


def interference_notes(found: BurstsAndSpikes | None) -> list[str]:
    if not found:
        return []
    if not found.count:
        return [
            "The transient seems to hold a burst of RF, which could not be taken out. Some peaks "
            f"may be false. {REMEDY}, and acquire again."
        ]
    some = "A burst of RF or a spike was" if found.count == 1 else "bursts of RF or spikes were"
    done = f"{some} taken out of the transient, over {1e3 * found.seconds:.3g} ms."
    done = done if found.count == 1 else f"{found.count} {done}"
    if found.doubtful:
        return [
            f"{done} The ions' signal could not be fully restored, so peaks may be false, lost or "
            f"of the wrong height. {REMEDY}, and acquire again."
        ]
    return [f"{done} {REMEDY}."]
