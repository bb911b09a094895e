"""The output of one transient: the XMASS dataset and the peak list."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker import xmass
from ...core.phasing.function import PhaseFunction
from ...core.pipeline import Spectrum, phased_transient, process_transient
from ...core.spectrum.decimate import decimate
from .order import Arrays, Order, Product
from .record import describe_decision, describe_spectrum, spectrum_notes
from .staging import flush
from .tables import PEAKS, write_peaks

DATASET = "1"
OVERVIEW_PIXELS = 2000


def make_single(order: Order) -> Product:
    acquisition, dataset = order.source.acquisition, order.folder / DATASET
    transient = order.source.read()
    dataset.mkdir(exist_ok=True)
    with ThreadPoolExecutor(1) as aside:
        copied = aside.submit(_copy_transient, dataset, transient, acquisition)
        spectrum, decision, seen = process_transient(
            transient, acquisition, order.settings, order.candidates
        )
        clipped = seen.clipped
        del seen  # the complex spectrum is twice the size of anything else
        overview = write_spectrum(order, spectrum, transient, decision.function)
        copied.result()
    fields = describe_decision(decision, acquisition) | describe_spectrum(spectrum, order.settings)
    fields["notes"] += spectrum_notes(spectrum)
    if clipped:
        fields["notes"].append("The transient is clipped, so weak peaks may be mixing products.")
    return Product(fields, overview)


def _copy_transient(dataset: Path, transient: np.ndarray, acquisition: Acquisition) -> None:
    """Write the very samples that were processed, so that the two can never disagree."""
    with (dataset / "fid").open("wb") as file:
        file.write(transient.astype(">i4" if acquisition.big_endian else "<i4", copy=False).data)
    xmass.write_parameters(dataset, acquisition)
    flush(dataset / "fid")


def write_mean(
    order: Order, spectrum: Spectrum, transient: np.ndarray, function: PhaseFunction | None
) -> Arrays:
    """Write the dataset of a computed transient: the mean of a series, or of a 2D run."""
    acquisition, dataset = order.source.acquisition, order.folder / DATASET
    dataset.mkdir(exist_ok=True)
    exponent = xmass.write_transient(dataset / "fid", transient, acquisition.big_endian)
    xmass.write_parameters(dataset, acquisition, exponent)
    return write_spectrum(order, spectrum, transient, function)


def write_spectrum(
    order: Order, spectrum: Spectrum, transient: np.ndarray, function: PhaseFunction | None
) -> Arrays:
    """Write `1r` and `peaks.csv`, and return the overview for the message."""
    acquisition, dataset = order.source.acquisition, order.folder / DATASET
    with ThreadPoolExecutor(1) as aside:
        written = aside.submit(_write_points, dataset, spectrum.values, function is not None)
        write_peaks(order.folder / PEAKS, spectrum.peaks)
        law = acquisition.calibration
        low, high = law.mz([acquisition.bandwidth_hz, acquisition.lowest_hz])
        overview = decimate(
            spectrum.values, acquisition.bandwidth_hz, law, low, high, OVERVIEW_PIXELS
        )
        written.result()
    if order.settings.phid and function:
        xmass.write_transient(
            dataset / "phid", phased_transient(transient, function), acquisition.big_endian
        )
    return {"mz": overview["x"], "min": overview["min"], "max": overview["max"]}


def _write_points(dataset: Path, values: np.ndarray, absorption: bool) -> None:
    xmass.write_spectrum(dataset, values, absorption)
    flush(dataset / "pdata" / "1" / "1r")
