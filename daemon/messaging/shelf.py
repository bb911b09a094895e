"""Outputs in memory, for quick zooms. Files are read whole, so that none stays open."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from ...core.bruker import xmass
from ...core.bruker.folder import Source
from ...core.fourier.transform import transform
from ..output.dataset import DATASET
from ..output.record import Record
from ..output.tables import PEAKS, read_peaks

T = TypeVar("T")

SHELF_BYTES = 400 << 20
SHELF_ITEMS = 8


class Shelf:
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
                    len(self._items) > SHELF_ITEMS
                    or sum(n for _, n in self._items.values()) > SHELF_BYTES
                ):
                    self._items.popitem(last=False)
            return value

    def written(self, record: Record) -> np.ndarray:
        return self.get(record, "1r", lambda: xmass.read_spectrum(record.folder / DATASET))

    def peaks(self, record: Record) -> np.ndarray:
        return self.get(record, "peaks", lambda: read_peaks(record.folder / PEAKS))

    def unphased(self, record: Record) -> np.ndarray:
        settings = record.settings_again()
        return self.get(
            record,
            "complex",
            lambda: transform(transient(record), settings.taper, settings.zero_fill),
        )


def transient(record: Record) -> np.ndarray:
    """The output's own `fid`, at its true scale."""
    dataset = record.folder / DATASET
    samples = Source(dataset, record.acquisition_again(), dataset / "fid", 1, 0, None).read()
    exponent = xmass.read_exponent(dataset / "acqus", "NC")
    return np.ldexp(samples.astype(np.float32), exponent) if exponent else samples
