"""Plays an instrument that writes acquisitions into a folder."""

import itertools
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.simulate import samples, series, twod
from ...core.simulate.folder import transient_bytes, write_method
from ...core.simulate.instrument import Instrument
from ...core.simulate.signal import Imperfections, record

SCAN_PAUSE_S = 0.3
USUAL_DECAY = 1.2  # e-foldings


@dataclass(frozen=True)
class Scene:
    """One acquisition. Only a single spectrum shows the state of the instrument."""

    kind: str
    pause_s: float  # before it
    pressure: float = 1.0  # times the usual
    settling_hz: float = 0.0  # a drift, as the ion cloud relaxes
    spiked: bool = False  # with the calibrant


def play(
    folder: Path,
    kinds: Sequence[str],
    count: int | None,
    interval_s: float,
    stop: threading.Event,
    seed: int = 0,
    size: int | None = None,
) -> Iterator[Path]:
    """A steady instrument that takes the kinds of sample in turn."""
    scenes = (Scene(kind, interval_s) for kind in itertools.cycle(kinds))
    return perform(folder, itertools.islice(scenes, count), stop, seed, size)


def perform(
    folder: Path,
    scenes: Iterable[Scene],
    stop: threading.Event,
    seed: int = 0,
    size: int | None = None,
) -> Iterator[Path]:
    """Yield each acquisition when it is written. Nothing that is there is overwritten."""
    rng, numbers = np.random.default_rng(seed), itertools.count(1)
    for index, scene in enumerate(scenes):
        if stop.wait(scene.pause_s if index else 0):
            return
        kind = scene.kind
        path = next(p for n in numbers if not (p := folder / f"simulated_{n:03}_{kind}.d").exists())
        pause_s = min(SCAN_PAUSE_S, scene.pause_s) / {"lc": 1, "imaging": 5}.get(kind, 30)
        for _ in _acquire(path, scene, rng, size):
            if stop.wait(pause_s):
                return
        yield path


def _acquire(
    path: Path, scene: Scene, rng: np.random.Generator, size: int | None
) -> Iterator[object]:
    if (kind := scene.kind) == "2d":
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
        decay, shift_hz = USUAL_DECAY * scene.pressure, rng.normal(0, 0.1)
        flaws = Imperfections(
            decay, 0.2, shift_hz, (0.01, 0.04), pickup, settling_hz=scene.settling_hz
        )
        ions = samples.sample(kind, rng, *instrument.mz_range())
        if scene.spiked:
            ions += samples.calibrant(rng, *instrument.mz_range())
        transient, _ = record(instrument, ions, rng, flaws)
        data = transient_bytes(instrument, transient)
        for start in range(0, len(data), len(data) // 4):
            with (path / "fid").open("ab") as file:
                file.write(data[start : start + len(data) // 4])
            yield start
