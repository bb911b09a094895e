"""A spectrum in absorption mode, with its dips filled and its baseline taken off."""

from dataclasses import dataclass, replace

import numpy as np

from ..detection import Detection
from ..fourier.local import within
from ..fourier.noise import Noise, detection_limit, measure_noise
from ..fourier.reweight import ROW
from ..fourier.turns import unit_phasors, wrap
from ..fourier.windows import first_weight, noise_gain
from ..numerics.blocks import in_blocks
from ..numerics.buffers import empty
from ..phasing.function import PhaseFunction, absorption, turner
from ..settings import Window
from .artefacts import ION, classify
from .baseline import estimate_baseline
from .dips import fill_dips

RIPPLING_SHARE = 0.02  # of the tallest line; the ripples of lower ones do not show
RIPPLE_QUANTILE = 0.9  # of their delays, so that one artefact at the band's edge does not decide
RIPPLE_POINTS = (8, 1e4)  # the shortest and the longest period that the baseline can follow
NEAR_SHARE = 0.3  # of a spectrum; where peaks take up more, it is quicker to sharpen it all


@dataclass(frozen=True)
class Phased:
    detected: Detection
    function: PhaseFunction
    window: Window
    spectrum: np.ndarray  # complex, under that window, with one zero fill
    flat: np.ndarray
    noise: Noise  # of `flat`
    error: np.ndarray  # each line's phase less the function's, in turns
    flags: np.ndarray  # of each line
    ripple_points: float  # the shortest period of the dips' ripples
    min_snr: float | None

    @property
    def start(self) -> int:
        return self.detected.acquisition.first_point(self.flat.size)

    @property
    def limit(self) -> float:
        """The signal-to-noise from which on maxima are looked at."""
        return min(detection_limit(self.detected.last - self.start), self.min_snr or np.inf)


def phase(
    detected: Detection,
    function: PhaseFunction,
    window: Window,
    spectrum: np.ndarray,
    min_snr: float | None,
) -> Phased:
    lines, last = detected.lines, detected.last
    error = wrap(lines.turns - function.turns(lines.u))
    flags = classify(detected, error)
    flat = absorption(spectrum, function)
    single = (flags == ION) & ~within(lines.u * last, *detected.unresolved.extent)
    fill_dips(
        flat, lines[single], detected.unresolved[detected.unresolved_images == 0], function, window
    )
    ripple_points, noise = (
        _ripple_points(detected, function),
        detected.noise.scaled(noise_gain(window)),
    )
    baseline = estimate_baseline(flat, lines, detected.proteins.regions, ripple_points, noise)
    baseline.subtract_from(flat)
    noise = measure_noise(flat.__getitem__, detected.acquisition.first_point(flat.size), last)
    return Phased(
        detected, function, window, spectrum, flat, noise, error, flags, ripple_points, min_snr
    )


@dataclass(frozen=True)
class Sharpening:
    """What a sharp window adds to the half-Hann spectrum. It can be made while that is phased.

    Dips come from the transient's start, so they are those of the half-Hann spectrum, in which
    fewer lobes get in the way of measuring them.
    """

    window: Window
    spectrum: np.ndarray  # complex, under that window
    added: np.ndarray  # in absorption

    @classmethod
    def of(cls, detected: Detection, function: PhaseFunction, window: Window) -> "Sharpening":
        spectrum, start = detected.signal.under(window), first_weight(window)
        added, turn = empty(spectrum.size, np.float32), turner(function, spectrum.size)

        def work(a: int, b: int) -> None:
            had = detected.spectrum[a:b] if start == 1 else start * detected.spectrum[a:b]
            added[a:b] = turn(spectrum[a:b] - had, a).real

        in_blocks(work, 0, spectrum.size)
        return cls(window, spectrum, added)

    def applied_to(self, soft: Phased) -> Phased:
        flat = np.multiply(soft.flat, first_weight(self.window), out=empty(soft.flat.size, "f4"))
        flat += self.added
        noise = measure_noise(flat.__getitem__, soft.start, soft.detected.last)
        return replace(soft, window=self.window, spectrum=self.spectrum, flat=flat, noise=noise)


def sharpen_near(soft: Phased, window: Window, low: np.ndarray, high: np.ndarray) -> Phased:
    """Sharpen only from each of the points `low` to its `high`, if that saves work.

    The noise is then the half-Hann spectrum's, scaled to the window.
    """
    last, start = soft.detected.last, first_weight(window)
    opened, closed = (
        np.bincount((x // ROW).clip(0, last // ROW).astype(np.intp) + past, None, last // ROW + 2)
        for x, past in ((low, 0), (high, 1))
    )
    rows = np.flatnonzero(np.cumsum(opened - closed))
    if rows.size * ROW > NEAR_SHARE * last:
        return Sharpening.of(soft.detected, soft.function, window).applied_to(soft)
    spectrum, points = (
        soft.detected.signal.under(window, only=rows),
        rows[:, None] * ROW + range(ROW),
    )
    points = points[points <= last]
    added = spectrum[points] - start * soft.spectrum[points]
    added *= unit_phasors(-soft.function.turns(points / last))
    flat = soft.flat.copy()
    flat[points] = start * flat[points] + added.real
    noise = soft.noise.scaled(noise_gain(window))
    return replace(soft, window=window, spectrum=spectrum, flat=flat, noise=noise)


def _ripple_points(detected: Detection, function: PhaseFunction) -> float:
    """A dip ripples with the inverse of its ion's delay."""
    lines = detected.lines
    tall = lines.u[lines.height >= RIPPLING_SHARE * lines.height.max(initial=0)]
    slope = np.quantile(abs(function.slope(tall if tall.size else 0.5)), RIPPLE_QUANTILE)
    return float(np.clip(detected.last / max(slope, 1e-9), *RIPPLE_POINTS))
