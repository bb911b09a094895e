"""Any range of a spectrum at a screen's width, with the peaks in it."""

import numpy as np

from ...core.errors import BadSettings
from ...core.phasing.function import PhaseFunction, factors
from ...core.spectrum.artefacts import FLAGS
from ...core.spectrum.decimate import decimate, pixel_edges
from ...core.spectrum.extent import ion_range
from ..output.dataset import Arrays
from ..output.record import Record
from . import series
from .cache import Cache
from .points import decimate_written
from .requests import Zoom
from .wire import Fields

PEAKS_IN_VIEW = 400
RESIDUALS = 3000


def zoom(
    request: Zoom, record: Record, cache: Cache, scan: series.ScanPeaks | None
) -> tuple[Fields, Arrays]:
    acquisition = record.acquisition_again()
    bandwidth, law = (
        acquisition.bandwidth_hz,
        acquisition.calibration if request.axis == "mz" else None,
    )
    least, most = (
        law.mz([bandwidth, acquisition.lowest_hz]) if law else (acquisition.lowest_hz, bandwidth)
    )
    low, high = least, most
    if request.fit and (ions := _ions_of_run(record, cache, scan)):
        ends = np.clip(ions, 1, None)
        low, high = ends if law else acquisition.calibration.frequency_hz(ends[::-1])
    low = low if request.low is None else request.low
    high = high if request.high is None else request.high
    if not low < high:
        raise BadSettings("low must be below high.")
    low, high = (float(np.clip(x, least, most)) for x in (low, high))
    peaks = scan.peaks if scan else cache.peaks(record)
    place = peaks["mz" if law else "frequency_hz"]
    peaks = peaks[(place >= low) & (place <= high)]
    fields = {"flags": FLAGS, "low": low, "high": high, "peaks": peaks.size}
    arrays = _columns(_tallest(peaks, PEAKS_IN_VIEW), "peak_")
    if scan is None or isinstance(scan, series.ScanView):
        arrays = _profile(request, record, cache, scan, low, high) | arrays
    return fields, arrays


def _profile(
    request: Zoom,
    record: Record,
    cache: Cache,
    scan: series.ScanView | None,
    low: float,
    high: float,
) -> Arrays:
    acquisition = record.acquisition_again()
    bandwidth = acquisition.bandwidth_hz
    law = acquisition.calibration if request.axis == "mz" else None

    def reduced(values: np.ndarray) -> Arrays:
        return decimate(values, bandwidth, law, low, high, request.width)

    if request.coefficients and not scan:
        spectrum = cache.unphased(record)
        first, last = pixel_edges(
            spectrum.size, bandwidth / (spectrum.size - 1), law, low, high, 1
        )[[0, -1]]
        values = np.zeros(spectrum.size, np.float32)
        turn = factors(PhaseFunction(tuple(request.coefficients)), spectrum.size, first, last)
        values[first:last] = (spectrum[first:last] * turn).real
        arrays = reduced(values)
    elif scan:
        arrays = reduced(scan.values)
    else:
        arrays = decimate_written(record, law, low, high, request.width)
    if request.magnitude:
        if scan:
            other = scan.vendor if request.vendor else scan.magnitude
        elif request.vendor:
            other = cache.vendor(record)
        else:
            other = cache.get(record, "magnitude", lambda: np.abs(cache.unphased(record)))
        arrays |= {f"magnitude_{name}": a for name, a in reduced(other).items() if name != "x"}
    return arrays


def residuals(record: Record, cache: Cache) -> tuple[Fields, Arrays]:
    return {"flags": FLAGS}, _columns(_tallest(cache.peaks(record), RESIDUALS), "")


def _ions_of_run(
    record: Record, cache: Cache, scan: series.ScanPeaks | None
) -> tuple[float, float] | None:
    """A scan is shown in its run's range, so that the axis stands still from scan to scan."""
    if not record.output:
        return None
    lists = [cache.peaks(record), *([scan.peaks] if scan else [])]
    ends = [end for peaks in lists for end in ion_range(peaks) or ()]
    return (min(ends), max(ends)) if ends else None


def _tallest(peaks: np.ndarray, count: int) -> np.ndarray:
    return peaks[np.argsort(-peaks["intensity"])[:count]]


def _columns(peaks: np.ndarray, prefix: str) -> Arrays:
    return {prefix + name: peaks[name] for name in peaks.dtype.names or ()}
