"""A few scans with runs of zeros are marked. Many, or the file's end, are an unfinished copy."""

from ..bruker.folder import Source
from ..errors import Incomplete
from ..transient.gaps import SHORTEST_GAP


def refuse_unfinished_copy(source: Source, failed: int = 0) -> None:
    """Raise Incomplete if it is one. `failed` scans are known to have a dropout."""
    if failed > source.scans / 2:
        raise unfinished_copy(source, f"{failed} of {source.scans} scans have")
    # A copy is given its full size first. One last scan of zeros may be the instrument's own.
    last = source.scans - 1
    if not (source.samples(last).any() or source.samples(last - 1)[-SHORTEST_GAP:].any()):
        raise unfinished_copy(source, "the last scans have")


def unfinished_copy(source: Source, which: str) -> Incomplete:
    """The failure of a run with too many dropouts. `which` ends in its verb."""
    return Incomplete(
        f"{source.transient}: {which} runs of exact zeros. No detector gives that: this is an "
        "unfinished copy. It is processed when it has been filled, or copied again."
    )
