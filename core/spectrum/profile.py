"""The points of the spectrum that is written.

Under the window `continued`, the data are faded out towards the transient's end, and the fitted
peaks take over from them and outlast it, as in linear prediction. Those peaks then have no side
lobes. All that the fit does not hold stays in the profile, under that fading window.
"""

from functools import lru_cache

import numpy as np

from ..fourier.windows import CONTINUED_TO, noise_gain, on_peaks, shape
from ..numerics.blocks import in_blocks
from ..numerics.buffers import empty
from ..peaks.lineshape import LineShape
from ..phasing.function import PhaseFunction, turner
from ..settings import CONTINUED, Window
from .baseline import estimate_baseline, ripple_points
from .dips import fill_dips
from .fitted import Fitted

REACHES = (12, 48)  # points, over which a weak and a tall peak is continued
TALL_SNR = 300.0  # beyond the first reach, a weaker peak adds under a quarter of the noise


def make_profile(fitted: Fitted, window: Window, zero_fill: int, baseline: bool) -> np.ndarray:
    """Point k is at k · SW_h / (size − 1) hertz. Only absorption has a `baseline` to correct."""
    detected, function, steps = fitted.detected, fitted.function, 1 << max(zero_fill - 1, 0)
    values = empty((detected.last + 1) * steps, np.float32)
    for step in range(steps):
        spectrum = detected.signal.under(window, step / steps)
        moved = function and function.moved(step / steps / detected.last)
        _show(spectrum, moved, values[step::steps])
        del spectrum
    values = values[: detected.last * steps + 1]
    if function and window.name == CONTINUED:
        _continue_peaks(values, fitted, window, steps)
    if function and baseline:
        fill_dips(values, fitted, function, window)
        noise, clusters = detected.noise.scaled(noise_gain(window)), detected.proteins.clusters
        period = ripple_points(detected, function)
        level = estimate_baseline(values[::steps], detected.lines, clusters, period, noise)
        level.stretched(steps).subtract_from(values)
    return values if zero_fill else values[::2]


def _show(spectrum: np.ndarray, function: PhaseFunction | None, values: np.ndarray) -> None:
    turn = turner(function, spectrum.size) if function else None

    def work(a: int, b: int) -> None:
        values[a:b] = turn(spectrum[a:b], a).real if turn else np.abs(spectrum[a:b])

    in_blocks(work, 0, spectrum.size)


def _continue_peaks(values: np.ndarray, fitted: Fitted, window: Window, steps: int) -> None:
    model, tall = fitted.fit.model, fitted.peaks.evidence > TALL_SNR
    for reach, peaks in zip(REACHES, (fitted.peaks[~tall], fitted.peaks[tall]), strict=True):
        line, centre = _handed_over(window, reach, steps), np.rint(peaks.position).astype(np.intp)
        amplitude = peaks.amplitude * model.phasors(peaks)
        added = line.spectra(amplitude, peaks.decay.clip(0), peaks.position - centre)
        angle = np.outer(model.delays(centre).astype("f4"), np.pi * line.offsets.astype("f4"))
        angle += (2 * np.pi * (model.turns(centre) % 1)).astype("f4")[:, None]
        points = steps * centre[:, None] + np.arange(-reach * steps, reach * steps + 1)
        real = added.real * np.cos(angle) + added.imag * np.sin(angle)
        np.add.at(values, points.clip(0, values.size - 1).ravel(), real.ravel())


@lru_cache(maxsize=4)
def _handed_over(window: Window, reach: int, steps: int) -> LineShape:
    return LineShape.of(
        lambda t: on_peaks(window, t) - shape(window, t), reach, steps, CONTINUED_TO
    )
