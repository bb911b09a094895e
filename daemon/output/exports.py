"""Spectra in the formats that other programs read."""

from typing import IO

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker.folder import Source
from ...core.formats import terms
from ...core.formats.mzml import write_mzml
from ...core.formats.xy import write_xy
from ...core.settings import Settings
from ...core.spectrum.artefacts import ION
from ..paths import file_uri
from .record import Phase
from .record_masses import MassCalibration
from .tables import mass_list

SUFFIXES = {"mzml": ".mzML", "xy": ".xy", "unidec": ".unidec.txt", "mfassignr": ".mfassignr.csv"}


def profile(values: np.ndarray, acquisition: Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """A spectrum's points in the band of the ions, by rising m/z."""
    hz = np.linspace(acquisition.bandwidth_hz, 0, values.size)
    inside = hz >= acquisition.lowest_hz
    return acquisition.calibration.mz(hz[inside]), values[::-1][inside]


def centroids(peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The m/z and the intensity of the ions, without the artefacts."""
    ions = peaks[peaks["flag"] == ION]
    return ions["mz"], ions["intensity"]


def describe_run(
    source: Source,
    sha1: str,
    settings: Settings,
    phase: Phase,
    masses: MassCalibration | None,
    started: str | None,
) -> terms.Run:
    """`source` has the calibration that the masses are by, and `settings` the window applied."""
    processing = {k: getattr(settings, k) for k in ("window", "zero_fill", "baseline")}
    processing |= {f"phase {k}": getattr(phase, k) for k in ("origin", "key", "coefficients")}
    processing["calibration"] = masses.status if masses else "external"
    return terms.Run(
        source.acquisition,
        source.transient.name,
        file_uri(source.origin or source.folder),
        sha1,
        settings.profile,
        settings.baseline,
        bool(masses and (masses.scale or masses.scans)),
        {f"icrphase {name}": str(value) for name, value in processing.items()},
        started,
    )


def export(
    to: IO[bytes], form: str, run: terms.Run, phase: Phase, values: np.ndarray, peaks: np.ndarray
) -> None:
    """Write one spectrum."""
    if form in ("xy", "unidec"):
        return write_xy(to, *profile(values, run.acquisition))
    if form == "mfassignr":
        to.write(mass_list(peaks, columns=2).encode())
        return None
    points = profile(values, run.acquisition) if run.profile else centroids(peaks)
    marks = terms.marks("absorption" if phase.coefficients else "magnitude", phase.fom)
    tic = float(centroids(peaks)[1].sum(dtype=float))
    return write_mzml(to, run, [terms.Scan(1, *points, tic, marks, minutes=0.0)], 1)
