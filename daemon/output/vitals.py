"""What a result says about the instrument, whatever the settings that it was processed with."""

from pathlib import Path

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker.folder import acquisition_time
from ...core.fourier.windows import shape
from ...core.spectrum.artefacts import ION
from ...core.spectrum.make import Spectrum
from .record import Vitals

REFERENCE_MZ = 400.0  # where resolving powers and mass errors are compared
TALLEST = 80  # ions; enough to find the same ones in another run, and one kilobyte
LEAST_SNR = 15.0  # a weaker peak's place is too unsure to show a shift of a few ppm
_TIME = (np.arange(256) + 0.5) / 256


def describe_vitals(spectrum: Spectrum, acquisition: Acquisition) -> Vitals:
    ions = spectrum.peaks[spectrum.peaks["flag"] == ION]
    decay = max(spectrum.envelope.decay, 0.0) if spectrum.envelope else 0.0
    # The height of the peak of a tone that starts with one count.
    unit = acquisition.samples / 2 * np.mean(shape(spectrum.window, _TIME) * np.exp(-decay * _TIME))
    # The place of a peak that is magnitude, or a whole cluster, is pulled by its neighbours.
    sharp = spectrum.absorption and not spectrum.overlapping
    clear = ions[(ions["snr"] >= LEAST_SNR) & sharp]
    hz = clear["frequency_hz"][np.argsort(-clear["snr"])[:TALLEST]]
    return Vitals(
        ion_current=float(ions["intensity"].sum(dtype=float) / unit),
        tallest_mz=np.sort(acquisition.calibration.mz(hz)).round(6).tolist(),
    )


def acquired(folder: Path) -> str | None:
    """When a `.d` folder was acquired, as the record has it: ISO 8601, in UTC."""
    time = acquisition_time(folder)
    return time.isoformat(timespec="milliseconds") if time else None
