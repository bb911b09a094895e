"""The height and the FWHM that each peak has in the profile, were its neighbours not there.

A peak is its fitted line shape, and what the fit leaves of the data around it. So a scan's peaks
are measured without its profile being made.
"""

from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from ..fourier.local import vertex_at
from ..fourier.turns import unit_phasors, wrap
from ..fourier.windows import BARE, CONTINUED_TO, on_peaks, shape
from ..numerics.columns import Columns
from ..peaks.lineshape import LineShape, fwhm
from ..peaks.residual import NEAR_POINTS, TIMES
from ..settings import CONTINUED, Window
from .artefacts import ION
from .dips import dip_weight, missing_share, rise_time
from .fitted import Fitted

GRIDS = ((3, 4), (12, 2), (48, 1))  # the reach in points and the steps a point, until a peak fits
LOPSIDED = 3.2  # a width of this many times its shorter half is held up by a neighbour
IDEAL_MISFIT = 0.04  # of a peak's signal; real peaks leave more
SHOWN_ERROR_TURNS = 1 / 6  # further out of phase, a peak is measured as if it were in phase


@dataclass(frozen=True)
class Shapes(Columns):
    position: np.ndarray  # in points
    height: np.ndarray
    width: np.ndarray  # at half height, in points


class Views:
    """The signals of some peaks, to be looked at under any window."""

    def __init__(self, fitted: Fitted, rows: np.ndarray | slice = slice(None)) -> None:
        self._fitted, fit = fitted, fitted.fit
        self._peaks = peaks = fitted.peaks[rows]
        self._is_ion = (fitted.flags[rows] == ION) & bool(fitted.function)
        # Around a weak peak, the rest is noise, and the fit is the better measure of it.
        flaws = (fit.misfit * peaks.size) ** 2
        self._trust = (flaws / (flaws + 2 * NEAR_POINTS * peaks.noise**2)).astype("f4")[:, None]
        left = fit.residual.signals(peaks) * fit.model.phasors(peaks).conj()[:, None]
        self._left = left.astype(np.complex64)

    def measure(self, window: Window, absorption: bool = True, filled: bool = True) -> Shapes:
        """In `absorption` if there is a function, and with the baseline's dips `filled`.

        An artefact has any phase, and is always measured in magnitude.
        """
        peaks, real = self._peaks, self._is_ion & absorption
        height, width, rows = np.zeros(len(peaks)), np.zeros(len(peaks)), np.arange(len(peaks))
        for reach, steps in GRIDS:
            line, of_left = _line_shape(window, reach, steps)
            some = peaks[rows]
            values = line.spectra(some.amplitude, some.decay, np.zeros(rows.size))
            values += self._trust[rows] * self._left[rows] @ of_left
            level = abs(values)
            level[real[rows]] = self._absorbed(
                values[real[rows]], rows[real[rows]], line.offsets, window if filled else None
            )
            middle, near = reach * steps, reach * steps // 2
            top = level[:, middle - near : middle + near + 1].argmax(axis=1) + middle - near
            height[rows] = vertex_at(level, top)[1]
            width[rows] = width_at_half_height(level, top, height[rows]) / steps
            if not (rows := rows[np.isnan(width[rows])]).size:
                break
        width[rows] = 2 * GRIDS[-1][0]
        return Shapes(peaks.position, height, width.clip(1 / GRIDS[0][1]))

    def positions(self) -> np.ndarray:
        """Where each peak is listed, whatever the window.

        The fit is best for ideal shapes. But a shoulder pulls at it, and hardly moves the apex in
        absorption. So where the spectrum's peaks are not ideal, they are listed at that apex.
        """
        peaks, fit = self._peaks, self._fitted.fit
        error = wrap(peaks.error - fit.model.error.at(peaks.position))
        reach, steps = GRIDS[0]
        line, of_left = _line_shape(BARE, reach, steps)
        values = line.spectra(peaks.amplitude, peaks.decay, 0 * error) + self._left @ of_left
        turns = np.outer(fit.model.delays(peaks.position), line.offsets / 2) - error[:, None]
        level = (values * unit_phasors(-turns)).real
        top = level[:, 1:-1].argmax(axis=1) + 1
        offset = line.offsets[top] + vertex_at(level, top)[0] / steps
        sound = self._is_ion & (abs(error) < SHOWN_ERROR_TURNS) & (abs(offset) < fwhm(peaks.decay))
        weight = fit.misfit**2 / (fit.misfit**2 + IDEAL_MISFIT**2) * (not self._fitted.drift_left)
        return peaks.position + offset * sound * weight

    def _absorbed(
        self, values: np.ndarray, rows: np.ndarray, offsets: np.ndarray, filled_under: Window | None
    ) -> np.ndarray:
        peaks, model = self._peaks[rows], self._fitted.fit.model
        error = np.where(abs(peaks.error) < SHOWN_ERROR_TURNS, peaks.error, 0)
        turns = np.outer(model.delays(peaks.position), offsets / 2) - error[:, None]
        level = (values * unit_phasors(-turns)).real
        if not filled_under:
            return level
        missed = (missing_share(model, peaks.position) + rise_time(filled_under))[:, None]
        dip = dip_weight(filled_under) * peaks.amplitude[:, None] * missed
        return level + dip * np.sinc(missed.astype("f4") * offsets.astype("f4"))


@lru_cache(maxsize=12)
def _line_shape(window: Window, reach: int, steps: int) -> tuple[LineShape, np.ndarray]:
    """Also the matrix that takes a residual, at its TIMES, to the same offsets."""
    end = CONTINUED_TO if window.name == CONTINUED else 1.0
    line = LineShape.of(partial(on_peaks, window), reach, steps, end)
    time = (np.arange(256) + 0.5) / 256
    between = np.array([np.interp(time, TIMES, row) for row in np.eye(TIMES.size)])
    waves = np.exp(-1j * np.pi * np.outer(time, line.offsets)) * (abs(line.offsets) < NEAR_POINTS)
    return line, ((between * shape(window, time) / time.size) @ waves).astype(np.complex64)


def width_at_half_height(profile: np.ndarray, top: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The width at half height, in columns. If a neighbour holds one side up, the other counts."""
    rows, last = np.arange(top.size), profile.shape[1] - 1
    below, later = profile < height[:, None].astype(np.float32) / 2, _later(last + 1)
    halves = []
    for side, start in ((-1, last - top), (1, top)):
        beyond = below[:, ::side] & later[start]
        first = beyond.argmax(axis=1)
        outer, inner = profile[:, ::side][rows, [first, np.maximum(first - 1, 0)]]
        back = np.minimum(np.maximum((height / 2 - outer) / np.maximum(inner - outer, 1e-30), 0), 1)
        halves.append(np.where(first > start, first - start - back, np.nan))
    short, both = np.fmin(*halves), halves[0] + halves[1]
    return np.where(both < LOPSIDED * short, both, 2 * short)


@cache
def _later(columns: int) -> np.ndarray:
    """For each column, which ones come after it."""
    return ~np.tri(columns, dtype=bool)
