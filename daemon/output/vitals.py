"""What a result says about the instrument, whatever the settings that it was processed with."""

from pathlib import Path

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker.folder import acquisition_time
from ...core.spectrum.artefacts import ION
from ...core.spectrum.make import Spectrum
from .record import Vitals

REFERENCE_MZ = 400.0  # where resolving powers and mass errors are compared
TALLEST = 80  # ions; enough to find the same ones in another run, and one kilobyte
LEAST_SNR = 15.0  # a weaker peak's place is too unsure to show a shift of a few ppm


def describe_vitals(spectrum: Spectrum, acquisition: Acquisition) -> Vitals:
    ions = spectrum.peaks[spectrum.peaks["flag"] == ION]
    # The place of a peak that is magnitude, or a whole cluster, is pulled by its neighbours.
    sharp = spectrum.absorption and not spectrum.overlapping
    clear = ions[(ions["snr"] >= LEAST_SNR) & sharp]
    hz = clear["frequency_hz"][np.argsort(-clear["snr"])[:TALLEST]]
    return Vitals(
        ion_current=float(ions["abundance"].sum(dtype=float)),
        tallest_mz=np.sort(acquisition.calibration.mz(hz)).round(6).tolist(),
    )


def acquired(folder: Path) -> str | None:
    """When a `.d` folder was acquired, as the record has it: ISO 8601, in UTC."""
    time = acquisition_time(folder)
    return time.isoformat(timespec="milliseconds") if time else None
