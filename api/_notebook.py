"""The public functions. Import them from `icrphase`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arguments import AnyPath, as_path, as_switch, expected_failures
from .core.bruker import xmass
from .core.errors import BadSettings
from .core.spectrum.artefacts import FLAGS
from .core.spectrum.table import PEAK
from .core.twod.reader import Spectrum2D
from .daemon.config import load_settings
from .daemon.jobs.batch import Batch
from .daemon.jobs.items import gather_items
from .daemon.jobs.job import Workplace
from .daemon.output.dataset import DATASET
from .daemon.output.exports import profile as profile_of
from .daemon.output.staging import read_record
from .daemon.output.tables import PEAKS, read_peaks
from .daemon.paths import full_path
from .daemon.store.database import Database

__all__ = ["Spectrum", "Spectrum2D", "load", "process"]


@dataclass(frozen=True)
class Spectrum:
    """A spectrum, by rising m/z. `result["status"]` says whether it is absorption."""

    mz: np.ndarray
    intensity: np.ndarray
    peaks: np.ndarray  # a structured array with the columns of peaks.csv
    result: dict[str, Any]


def process(
    path: AnyPath,
    output: AnyPath,
    *,
    store: AnyPath | None = None,
    window: str | None = None,
    zero_fill: int | None = None,
    baseline: bool | None = None,
    method: str | None = None,
    phase: Sequence[float] | None = None,
    phid: bool | None = None,
    profile: bool | None = None,
    demodulation_hz: float | None = None,
    folds: int | None = None,
    vertical_phase: Sequence[float] | None = None,
    force: bool = False,
    drift_correction: bool | None = None,
    min_snr: float | None = None,
    scans: Sequence[int] | None = None,
    calibrants: AnyPath | Sequence[AnyPath] | None = None,
    calibration_ppm: float | None = None,
    export: str | Sequence[str] | None = None,
    pixel_size: float | str | None = None,
    kind: str | None = None,
    magnitude: bool | None = None,
) -> list[dict[str, Any]]:
    """Do what `icrphase process` does, and return the result record of each acquisition.

    A folder that cannot be processed gives a record whose status is "failed". A wrong argument
    raises IcrphaseError. For an argument that is None, the config file or the default counts.
    """
    flags = {name: value for name, value in locals().items() if name not in ("path", "force")}
    source, force = as_path("path", path), as_switch("force", force)
    with expected_failures():
        config, settings = load_settings(**flags)
        if not config.output:
            raise BadSettings("Give output, the folder that gets the spectra.")
        items = gather_items([source], config, settings, force, resume=False)
        batch = Batch(Workplace(config, Database(config.store_file), config.output, "process"))
        return [record.plain() for record in batch.run(items)]


def load(folder: AnyPath) -> Spectrum:
    """Read an output folder, such as the `output` of a result record."""
    with expected_failures():
        return _load(folder)


def _load(folder: AnyPath) -> Spectrum:
    path = None if folder is None else full_path(as_path("folder", folder))
    if not (path and (record := read_record(path)) and record.acquisition):
        raise BadSettings(f"{folder}: this is no output folder. A failed result has none.")
    acquisition = record.acquisition_again()
    listed = read_peaks(path / PEAKS, acquisition.calibration)
    internal = record.calibration and record.calibration.scale
    own_mz = record.acquisition.calibration.mz(listed["frequency_hz"]) if internal else listed["mz"]
    points = profile_of(xmass.read_spectrum(path / DATASET), acquisition)
    return Spectrum(*points, public_peaks(listed, own_mz), record.plain())


def public_peaks(listed: np.ndarray, instrument_mz: np.ndarray) -> np.ndarray:
    """The core's peak list with the columns of peaks.csv, and its flags as words."""
    flag = (PEAK.names or ()).index("flag")
    before, after = PEAK.descr[:flag], PEAK.descr[flag + 1 :]
    peaks = np.zeros(listed.size, [*before, ("flag", "U16"), ("instrument_mz", "<f8"), *after])
    for name, *_ in before + after:
        peaks[name] = listed[name]
    peaks["flag"], peaks["instrument_mz"] = np.array(FLAGS)[listed["flag"]], instrument_mz
    return peaks
