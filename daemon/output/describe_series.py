"""From a series' scans to its part of the result record, and its notes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.bruker.folder import Source
from ...core.series.kinds import kind_name, kinds_of
from ...core.series.laws import COMPARED_MZ, ScanLaws
from ...core.series.scans import has_failed
from .describe import Findings
from .record_series import SeriesFacts
from .scan_table import SCANS

NOTED_PPM = 0.01  # a logged calibration that differs by less is the method's, rounded


def some_scans(count: int, singular: str, plural: str) -> str:
    """As in "1 scan has" and "2 scans have"."""
    return f"1 scan {singular}" if count == 1 else f"{count} scans {plural}"


def describe_series(
    findings: Findings,
    source: Source,
    records: np.ndarray,
    listed: np.ndarray,
    mean_kind: int,
    refuting: int,
) -> Findings:
    """`refuting` scans refute a function that the run as a whole has kept."""
    phased, failed = int(records["absorption"].sum()), int(has_failed(records).sum())
    more: dict[str, Any] = {}
    notes = []
    if refuting:
        some = some_scans(refuting, "refutes", "refute")
        notes.append(f"{some} the function, and got magnitude. {SCANS} says which.")
    if failed:
        more["failed"] = failed
        notes.append(
            f"{some_scans(failed, 'has', 'have')} a run of exact zeros, and no spectrum. {SCANS} "
            "says which. If this is an unfinished copy, it is done again when it has been filled."
        )
    if spare := source.spare_bytes:
        notes.append(f"The last scan is cut short ({spare} bytes), and was left out.")
    if (ppm := _logged_ppm(source, listed)) > NOTED_PPM:
        more["logged_calibration"] = True
        notes.append(
            "Each scan has the calibration that the instrument logged for it, as by a lock mass. "
            f"At m/z {COMPARED_MZ:.0f} they are up to {ppm:.2f} ppm from the method's."
        )
    if np.ptp(kinds := kinds_of(listed, source.acquisition)):
        names = {kind: kind_name(kind, source.acquisition) for kind in np.unique(kinds).tolist()}
        more["kinds"] = {name: int((kinds == kind).sum()) for kind, name in names.items()}
        notes.append(_unlike_note(records, kinds, names, mean_kind))
    levels = _ms_levels(source, listed)
    if levels == "unknown":
        some = some_scans(int((listed["ms_level"] == 0).sum()), "is", "are")
        notes.append(
            f"The run is data-dependent, and its log does not say whether {some} MS or MS/MS. "
            "They are written at the method's MS level, and are not told apart in the mean."
        )
    series = SeriesFacts(
        scans=source.scans,
        absorption=phased,
        magnitude=source.scans - phased - failed,
        cut_last_scan=bool(source.spare_bytes),
        ms_levels=levels,
        **more,
    )
    return replace(findings.noting(*notes), series=series)


def levels_vary(source: Source, listed: np.ndarray) -> bool:
    """Whether the method's MS level cannot be trusted for a scan that has none in the log."""
    return source.acquisition.data_dependent or bool((listed["ms_level"] > 1).any())


def _ms_levels(source: Source, listed: np.ndarray) -> str:
    if listed["ms_level"].all():
        return "listed"
    return "unknown" if levels_vary(source, listed) else "method"


def _logged_ppm(source: Source, listed: np.ndarray) -> float:
    method = source.acquisition.calibration
    apart_hz = ScanLaws.logged(listed, method).shifts_hz()
    return 1e6 * float(abs(apart_hz).max()) / method.frequency_hz(COMPARED_MZ)


def _unlike_note(records: np.ndarray, kinds: np.ndarray, names: dict[int, str], mean: int) -> str:
    counts = (
        f"{name}: {(kinds == kind).sum()}, of which {records['absorption'][kinds == kind].sum()} "
        "absorption"
        for kind, name in names.items()
    )
    return (
        f"The scans differ in polarity or MS level, and were phased apart ({'; '.join(counts)}). "
        f"The mean is of the {names[mean]}, and calibrants apply only to that polarity."
    )
