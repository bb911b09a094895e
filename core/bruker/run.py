"""All that a folder says of each scan of a series: its scan list and its log, together."""

import numpy as np

from .folder import Source
from .runlog import UnreadableLog, read_log
from .scanlist import blank_list, read_scan_list
from .spots import with_coordinates

LOCK_MASS_NOTE = (
    "The instrument calibrated each scan on a lock mass, but the run's log (parameterChanges."
    "sqlite) does not give those calibrations. All scans have that of the first, which can be "
    "several ppm off."
)


def list_scans(source: Source, scans: range) -> tuple[np.ndarray, list[str]]:
    """Return a row for each of `scans`, and what a reader should know. The cost is theirs alone.

    The rows have no places yet: see spots.py.
    """
    acquisition, table, notes = source.acquisition, blank_list(len(scans)), list[str]()
    if source.log:
        try:
            notes = read_log(source.log, acquisition, table, scans.start)
        except UnreadableLog as error:
            table = blank_list(len(scans))
            notes = [f"{error}, so what it says of each scan was not used."]
    listed = read_scan_list(source.scan_list, scans)
    table["minutes"] = np.where(np.isnan(listed["minutes"]), table["minutes"], listed["minutes"])
    if any(listed["spot"]) or not _is_on_a_plate(source, table):
        table["spot"] = listed["spot"]
    if acquisition.parameters.get("NTB_autoCalibration") == "1" and np.isnan(table["ml1"]).all():
        notes.append(LOCK_MASS_NOTE)
    return with_coordinates(table), notes


def _is_on_a_plate(source: Source, logged: np.ndarray) -> bool:
    """An electrospray run logs a spot too: the last one that the MALDI stage was sent to."""
    maldi = source.acquisition.parameters.get("AZURA_Enable") == "1"
    return maldi or source.imaged or len(set(logged["spot"]) - {""}) > 1
