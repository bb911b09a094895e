"""Plays an instrument that writes acquisitions into a folder."""

import itertools
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.simulate import samples, series, twod
from ...core.simulate.folder import transient_bytes, write_method
from ...core.simulate.instrument import Instrument
from ...core.simulate.signal import Imperfections, record

SCAN_PAUSE_S = 0.3


def play(
    folder: Path,
    kinds: Sequence[str],
    count: int | None,
    interval_s: float,
    stop: threading.Event,
    seed: int = 0,
    size: int | None = None,
) -> Iterator[Path]:
    """Yield each acquisition when it is written. Nothing that is there is overwritten."""
    rng, numbers = np.random.default_rng(seed), itertools.count(1)
    for index, kind in enumerate(itertools.islice(itertools.cycle(kinds), count)):
        if stop.wait(interval_s if index else 0):
            return
        path = next(p for n in numbers if not (p := folder / f"simulated_{n:03}_{kind}.d").exists())
        pause_s = min(SCAN_PAUSE_S, interval_s) / {"lc": 1, "imaging": 5}.get(kind, 30)
        for _ in _acquire(path, kind, rng, size):
            if stop.wait(pause_s):
                return
        yield path


def _acquire(path: Path, kind: str, rng: np.random.Generator, size: int | None) -> Iterator[object]:
    if kind == "2d":
        instrument = replace(twod.PAPER, samples=size or twod.PAPER.samples)
        yield from twod.write_rows(
            path, instrument, twod.experiment(rng, np.array(twod.HISTONE_MZ)), rng
        )
    elif kind == "lc":
        scans = series.chromatogram(rng, 40, 200, 1000)
        yield from series.write_scans(path, Instrument(samples=size or 1 << 18), scans, rng)
    elif kind == "imaging":
        spots = series.tissue(rng, 14, 200, 1000)
        yield from series.write_scans(
            path, Instrument(samples=size or 1 << 17), spots, rng, series.raster(14)
        )
    else:
        instrument = Instrument(samples=size or 1 << 20)
        write_method(path, instrument, f"simulated {kind}")
        pickup = ((0.7654 * instrument.bandwidth_hz, 60.0),)
        flaws = Imperfections(1.2, 0.2, rng.normal(0, 0.1), (0.01, 0.04), pickup)
        transient, _ = record(
            instrument, samples.sample(kind, rng, *instrument.mz_range()), rng, flaws
        )
        data = transient_bytes(instrument, transient)
        for start in range(0, len(data), len(data) // 4):
            with (path / "fid").open("ab") as file:
                file.write(data[start : start + len(data) // 4])
            yield start
