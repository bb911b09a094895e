"""What is made from outputs, kept for quick zooms. Files are read whole, so none stays open."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...core.bruker import xmass
from ...core.bruker.folder import Source
from ...core.fourier.transform import transform
from ...core.fourier.windows import HALF_HANN, SINE_BELL, height_gain, plain
from ...core.pipeline import correct_transient
from ...core.settings import Settings, Window
from ..output.dataset import DATASET
from ..output.record import Record
from ..output.tables import PEAKS, read_peaks

T = TypeVar("T")

CACHE_BYTES = 400 << 20
CACHE_ITEMS = 12  # all views of one result, and a pinned one


class Cache:
    def __init__(self) -> None:
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock, self._making = threading.Lock(), threading.RLock()

    def get(self, record: Record, what: Hashable, make: Callable[[], T]) -> T:
        """Twenty viewers that ask for a new spectrum at once have it made once."""
        key = record.id, record.finished, what
        with self._lock:
            if key in self._items:
                self._items.move_to_end(key)
                return self._items[key][0]
        with self._making:
            item = self._items.get(key)
            value = item[0] if item else make()
            parts = vars(value).values() if hasattr(value, "__dict__") else [value]
            with self._lock:
                self._items[key] = value, sum(getattr(part, "nbytes", 0) for part in parts)
                while len(self._items) > 1 and (
                    len(self._items) > CACHE_ITEMS
                    or sum(n for _, n in self._items.values()) > CACHE_BYTES
                ):
                    self._items.popitem(last=False)
            return value

    def peaks(self, record: Record) -> np.ndarray:
        return self.get(
            record,
            "peaks",
            lambda: read_peaks(record.folder / PEAKS, record.acquisition_again().calibration),
        )

    def unphased(self, record: Record) -> np.ndarray:
        """The complex spectrum that the written one was made from."""
        settings = record.settings_again()
        window = plain(Window.parse(record.window or settings.window))
        return self.get(
            record, "complex", lambda: transform(_as_processed(record), window, settings.zero_fill)
        )

    def vendor(self, record: Record) -> np.ndarray:
        zero_fill = record.settings_again().zero_fill
        return self.get(record, "vendor", lambda: vendor_view(transient(record), zero_fill, record))


def vendor_view(samples: np.ndarray, zero_fill: int, record: Record) -> np.ndarray:
    """The sine-bell magnitude spectrum, on the scale of the result's own peaks."""
    values = np.abs(transform(samples, SINE_BELL, zero_fill))
    if record.vendor_gains:
        return values * np.float32(record.vendor_gains.height)
    window = Window.parse(record.window or HALF_HANN.name)
    return values * np.float32(height_gain(window) / height_gain(SINE_BELL))


def _as_processed(record: Record) -> np.ndarray:
    samples, settings = transient(record), settings_as_processed(record)
    if settings.drift_correction:
        return correct_transient(samples, record.acquisition_again(), settings).transient
    return samples


def settings_as_processed(record: Record) -> Settings:
    """Those under which the pipeline corrects an output's `fid` as it was corrected then."""
    found = record.envelope
    corrected = bool(found and (found.drift_removed or found.modulations_removed))
    return replace(record.settings_again(), drift_correction=corrected)


def transient(record: Record) -> np.ndarray:
    """The output's own `fid`, at its true scale."""
    dataset = record.folder / DATASET
    samples = Source(dataset, record.acquisition_again(), dataset / "fid", 1, 0, None).read()
    exponent = xmass.read_exponent(dataset / "acqus", "NC")
    return np.ldexp(samples.astype(np.float32), exponent) if exponent else samples
