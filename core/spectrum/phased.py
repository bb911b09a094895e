"""A spectrum in absorption mode, with its dips filled and its baseline taken off."""

from dataclasses import dataclass, replace

import numpy as np

from ..blocks import in_blocks
from ..fourier.local import within
from ..fourier.noise import Noise, detection_limit, measure_noise
from ..fourier.reweight import ROW
from ..fourier.turns import unit_phasors, wrap
from ..fourier.windows import first_weight, noise_gain
from ..lines.detection import first_point
from ..lines.survey import Survey
from ..phasing.function import PhaseFunction, absorption, turner
from ..room import empty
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
    seen: Survey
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
        return first_point(self.seen.acquisition, self.flat.size)

    @property
    def limit(self) -> float:
        """The signal-to-noise from which on maxima are looked at."""
        return min(detection_limit(self.seen.last - self.start), self.min_snr or np.inf)


def phase(
    seen: Survey,
    function: PhaseFunction,
    window: Window,
    spectrum: np.ndarray,
    min_snr: float | None,
) -> Phased:
    lines, last = seen.lines, seen.last
    error = wrap(lines.turns - function.turns(lines.u))
    flags = classify(seen, error)
    flat = absorption(spectrum, function)
    single = (flags == ION) & ~within(lines.u * last, *seen.humps.extent)
    fill_dips(flat, lines[single], seen.humps[seen.hump_images == 0], function, window)
    ripple_points, noise = _ripple_points(seen, function), seen.noise.scaled(noise_gain(window))
    baseline = estimate_baseline(flat, lines, seen.unresolved.clusters, ripple_points, noise)
    baseline.subtract_from(flat)
    noise = measure_noise(flat.__getitem__, first_point(seen.acquisition, flat.size), last)
    return Phased(
        seen, function, window, spectrum, flat, noise, error, flags, ripple_points, min_snr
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
    def of(cls, seen: Survey, function: PhaseFunction, window: Window) -> "Sharpening":
        spectrum, start = seen.signal.under(window), first_weight(window)
        added, turn = empty(spectrum.size, np.float32), turner(function, spectrum.size)

        def work(a: int, b: int) -> None:
            had = seen.spectrum[a:b] if start == 1 else start * seen.spectrum[a:b]
            added[a:b] = turn(spectrum[a:b] - had, a).real

        in_blocks(work, 0, spectrum.size)
        return cls(window, spectrum, added)

    def applied_to(self, soft: Phased) -> Phased:
        """The `flat` of `soft` is used up."""
        flat = soft.flat
        if (start := first_weight(self.window)) != 1:
            flat *= start
        flat += self.added
        noise = measure_noise(flat.__getitem__, soft.start, soft.seen.last)
        return replace(soft, window=self.window, spectrum=self.spectrum, noise=noise)


def sharpen_near(soft: Phased, window: Window, low: np.ndarray, high: np.ndarray) -> Phased:
    """Sharpen only from each of the points `low` to its `high`, if that saves work.

    The noise is then the half-Hann spectrum's, scaled to the window.
    """
    last, start = soft.seen.last, first_weight(window)
    opened, closed = (
        np.bincount((x // ROW).clip(0, last // ROW).astype(np.intp) + past, None, last // ROW + 2)
        for x, past in ((low, 0), (high, 1))
    )
    rows = np.flatnonzero(np.cumsum(opened - closed))
    if rows.size * ROW > NEAR_SHARE * last:
        return Sharpening.of(soft.seen, soft.function, window).applied_to(soft)
    spectrum, points = soft.seen.signal.under(window, only=rows), rows[:, None] * ROW + range(ROW)
    points = points[points <= last]
    added = spectrum[points] - start * soft.spectrum[points]
    added *= unit_phasors(-soft.function.turns(points / last))
    soft.flat[points] = start * soft.flat[points] + added.real
    noise = soft.noise.scaled(noise_gain(window))
    return replace(soft, window=window, spectrum=spectrum, noise=noise)


def _ripple_points(seen: Survey, function: PhaseFunction) -> float:
    """A dip ripples with the inverse of its ion's delay."""
    lines = seen.lines
    tall = lines.u[lines.height >= RIPPLING_SHARE * lines.height.max(initial=0)]
    slope = np.quantile(abs(function.slope(tall if tall.size else 0.5)), RIPPLE_QUANTILE)
    return float(np.clip(seen.last / max(slope, 1e-9), *RIPPLE_POINTS))
