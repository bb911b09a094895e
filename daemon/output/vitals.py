"""What a result says about the instrument, whatever the settings that it was processed with."""

import contextlib
import os
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker.folder import SAMPLE_BYTES, Source, list_folder
from ...core.fourier.windows import shape
from ...core.spectrum.artefacts import ION
from ...core.spectrum.make import Spectrum
from ...core.transient.decay import block_starts, brief_decay
from .record import Vitals

REFERENCE_MZ = 400.0  # where resolving powers and mass errors are compared
TALLEST = 80  # ions; enough to find the same ones in another run, and one kilobyte
LEAST_SNR = 15.0  # a weaker peak's place is too unsure to show a shift of a few ppm
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
HEADER_BYTES = 1 << 14  # of a method file; its date stands in the first lines
_SAVED = re.compile(rb"<date>([A-Za-z]{3})_(\d+)_(\d{4}) (\d+):(\d+):(\d+)")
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


def with_brief_decay(vitals: Vitals, source: Source) -> Vitals:
    """It reads 2 MB of the transient at most."""
    starts, length = block_starts(source.acquisition.samples)
    order, blocks = ">i4" if source.acquisition.big_endian else "<i4", []
    with contextlib.suppress(OSError, ValueError), source.transient.open("rb") as file:
        for start in starts:
            file.seek(start * SAMPLE_BYTES)
            blocks.append(np.frombuffer(file.read(length * SAMPLE_BYTES), order))
        return vitals.model_copy(update={"brief_decay": brief_decay(np.array(blocks))})
    return vitals


def acquired(folder: Path) -> str | None:
    """When the method was saved or the transient written, whichever is earlier.

    A copy or an unpacking can renew the time of a file, but not the date inside the method.
    """
    times = []
    with contextlib.suppress(OSError, ValueError, OverflowError):
        listing = list_folder(folder)
        times.append(datetime.fromtimestamp((listing.transient or folder).stat().st_mtime, UTC))
        own = os.fsencode(f"/{folder.name}/").lower()
        for method in listing.methods:
            with method.open("rb") as file:
                header = file.read(HEADER_BYTES)
            # One that was not saved into this folder has the date of another acquisition.
            if own in header.lower().replace(b"\\", b"/") and (saved := _SAVED.search(header)):
                day, year, hour, minute, second = map(int, saved.groups()[1:])
                month = MONTHS.index(saved[1].decode()) + 1
                times.append(datetime(year, month, day, hour, minute, second).astimezone(UTC))
    return min(times).isoformat(timespec="milliseconds") if times else None
