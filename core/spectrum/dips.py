"""The dip under each absorption peak, filled in from the peak itself.

An ion's signal starts when it is excited, but is recorded only after a delay. The transform of that
missing piece is known from the ion's amplitude and the phase function: it is the dip, with its
ripples. In a short transient they are as narrow as peaks, and no smoothing could tell them apart.
"""

import numpy as np

from ..phasing.detection import Lines
from ..phasing.function import PhaseFunction
from ..phasing.prior import FILTER_TURNS
from ..settings import Window
from ..tasks import split
from .local import ranges
from .windows import HALF_HANN, shape

FOLLOWED_TO_SIGMAS = 0.5
LONGEST_REACH = 4000  # points; beyond, the smoothing takes over
MOST_POINTS = 1 << 22
LINES_AT_ONCE = 128


def fill_dips(values: np.ndarray, ions: Lines, function: PhaseFunction, window: Window) -> None:
    """Add each ion's missing piece to an absorption spectrum with one zero fill."""
    start_weight, last = float(shape(window, np.zeros(1))[0]), values.size - 1
    if start_weight < 1e-6 or not len(ions):
        return
    # A poorly measured damping is drawn towards the usual one.
    trust = 1 / (1 + (ions.decay_sigma / 0.5) ** 2)
    decay = (trust * ions.decay + (1 - trust) * np.median(ions.decay)).clip(0, 30)
    x, grid = (np.arange(128) + 0.5) / 128, np.linspace(0, 30, 121)
    area = np.interp(decay, grid, np.exp(-np.outer(grid, x)) @ shape(HALF_HANN, x) / x.size)
    onset = (start_weight * ions.height / area / np.pi).astype(np.float32)
    reach = np.minimum(onset / (ions.height / ions.snr) / FOLLOWED_TO_SIGMAS, LONGEST_REACH)
    reach = (reach * min(1, MOST_POINTS / 2 / reach.sum())).astype(np.intp) + 16
    # The signal itself only comes through the receiver's filter some samples into the record.
    slope = ((function.slope(ions.u) + FILTER_TURNS) * 2 * np.pi / last).astype(np.float32)
    bend = np.float32(function.coefficients[2] * 2 * np.pi / last**2)
    position = ions.u * last + 1e-3
    for part in split(0, len(ions), LINES_AT_ONCE):
        centre = np.rint(position[part]).astype(np.intp)
        first = np.maximum(centre - reach[part], 0)
        line, point = ranges(first, np.minimum(centre + reach[part], last) - first + 1)
        line += part.start
        away = (point - position[line]).astype(np.float32)
        fade = np.minimum(3 - 3 * abs(away) / (reach[line] + 1).astype(np.float32), 1)
        piece = onset[line] * fade * np.sin(away * (slope[line] + bend * away)) / away
        np.add.at(values, point, piece)
