"""The strongest columns of a 2D run along the encoding delay, and the generator's frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..bruker.folder import Source
from ..fourier.local import maxima, vertex
from ..fourier.transform import transform
from ..fourier.windows import HALF_HANN
from ..numerics.columns import Columns
from ..numerics.tasks import Runner, split
from .axes import Modulation

ROWS_PER_TASK = 32
SAMPLED_ROWS = 64
MOST_COLUMNS = 400
DEMODULATION_REACH_HZ = 400.0
LEAST_COHERENCE = 4.0  # times what noise gives


@dataclass(frozen=True)
class Traces(Columns):
    u: np.ndarray
    values: np.ndarray  # column, row; complex


def _sharpened(source: Source, row: int) -> np.ndarray:
    """Point k holds the spectrum at k + 1, under a window that leaves no long tails."""
    spectrum = transform(source.read(row), HALF_HANN)
    return spectrum[2:] - spectrum[:-2]


def _power(source: Source, rows: list[int]) -> np.ndarray:
    return sum(
        (np.abs(_sharpened(source, row)) ** 2 for row in rows[1:]),
        np.abs(_sharpened(source, rows[0])) ** 2,
    )


def _values(source: Source, rows: range, points: np.ndarray) -> np.ndarray:
    return np.stack([_sharpened(source, row)[points] for row in rows], axis=1)


def read_traces(source: Source, run: Runner) -> Traces:
    # Not evenly spaced: those could all fall on the minima of one precursor's modulation.
    rows = np.random.default_rng(0).permutation(source.scans)[:SAMPLED_ROWS].tolist()
    batches = [(source, rows[a : a + 16]) for a in range(0, len(rows), 16)]
    power = sum(run("finding fragments", _power, batches))
    assert isinstance(power, np.ndarray)
    stretch = max(power.size // 256, 64)
    floor = np.median(power[: power.size // stretch * stretch].reshape(-1, stretch), axis=1)
    excess = power / np.interp(
        np.arange(power.size), stretch * (np.arange(floor.size) + 0.5), floor + 1e-9
    )
    points = maxima(excess, 1 + 7 / np.sqrt(len(rows)))
    points = points[points > source.acquisition.first_point(power.size)]
    points = points[excess[points] > 0.02 * ndimage.maximum_filter1d(excess, 81)[points]]
    points = np.sort(points[np.argsort(-excess[points])[:MOST_COLUMNS]])
    tasks = [(source, part, points) for part in split(0, source.scans, ROWS_PER_TASK)]
    values = np.concatenate(list(run("reading modulation", _values, tasks)), axis=1)
    return Traces((points + 1) / source.acquisition.samples, values.astype(complex))


def find_demodulation(traces: Traces, increment_s: float, nominal_hz: float) -> float | None:
    """Return the frequency at which the fragments' phase turns from row to row.

    A fragment's trace is a real abundance times that rotation. Its square is therefore a positive
    number times twice the rotation, whatever the modulation and the fluctuation from scan to scan.
    """
    if not len(traces):
        return None
    rows = traces.values.shape[1]
    time_s, step_hz = np.arange(rows) * increment_s, 0.02 / (rows * increment_s)
    reach_hz = min(max(DEMODULATION_REACH_HZ, 10 * step_hz), 0.2 / increment_s)
    trials_hz = nominal_hz + np.arange(-reach_hz, reach_hz, step_hz)
    squared = traces.values**2 * np.hanning(rows + 2)[1:-1]
    squared /= np.linalg.norm(squared, axis=1, keepdims=True) + 1e-30
    coherence = np.mean(
        abs(squared @ np.exp(-4j * np.pi * np.outer(time_s, trials_hz))) ** 2, axis=0
    )
    best = int(coherence.argmax())
    if not 0 < best < coherence.size - 1 or coherence[best] < LEAST_COHERENCE:
        return None
    return float(trials_hz[best] + step_hz * vertex(*coherence[best - 1 : best + 2])[0])


def demodulated(traces: Traces, modulation: Modulation) -> np.ndarray:
    turns = (
        np.arange(traces.values.shape[1]) * modulation.demodulation_hz / (2 * modulation.nyquist_hz)
    )
    return traces.values * np.exp(-2j * np.pi * turns)


def on_diagonal(traces: Traces, modulation: Modulation, cyclotron_hz: np.ndarray) -> np.ndarray:
    """Mark the columns that are modulated at their own frequency: precursors, not fragments."""
    values = demodulated(traces, modulation)
    rows = values.shape[1]
    varying = (values - values.mean(axis=1, keepdims=True)) * np.hanning(rows)
    power = abs(fft.fft(varying, 4 * rows)) ** 2
    own = np.rint(modulation.apparent(cyclotron_hz - modulation.demodulation_hz) * 2 * rows)
    at, point = np.arange(len(traces)), own.astype(np.intp)
    return np.maximum(power[at, point], power[at, -point]) > 0.3 * power.max(axis=1, initial=0)
