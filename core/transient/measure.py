"""Which estimate of the shared envelope a transient gets.

The mean of single lines is quick, and assumes nothing about their shape. The fit of whole bands
takes over where lines have neighbours, and refines the modulations that the mean has found.
"""

import numpy as np

from ..acquisition import Acquisition
from .bands import Bands
from .dense import fit_envelope, refine_modulations
from .envelope import FEWEST_LINES, NEAR_CYCLES, Envelope, measure_envelope
from .traces import Surroundings, follow_lines, reach_points, strong_lines

NEAR_POWER = 0.05  # of the median line, in its near neighbours; more bends the mean's phase
CROWDED_POWER = 0.4  # likewise, in all of its trace; more hides sidebands
TALL_SNR = 300.0  # of the median line; the tallest then show sidebands too low for the mean to find


def shared_envelope(
    transient: np.ndarray, spectrum: np.ndarray, acquisition: Acquisition
) -> Envelope | None:
    """`spectrum` is half-Hann, with one zero fill. None if the ions show no envelope."""
    points = strong_lines(transient, acquisition)
    traces = follow_lines(spectrum, points, acquisition)
    of_lines = measure_envelope(traces)
    beside = traces.surroundings(NEAR_CYCLES[-1]) if of_lines else None
    if of_lines and beside and not (_may_bend(beside) or _may_have_sidebands(of_lines, beside)):
        return of_lines
    bands = Bands.around(spectrum, points, reach_points(acquisition))
    if len(bands.wide) < FEWEST_LINES:
        return of_lines
    if of_lines and beside and not _may_bend(beside):
        return refine_modulations(bands, of_lines)
    return fit_envelope(bands) or of_lines


def _may_bend(beside: Surroundings) -> bool:
    return beside.near > NEAR_POWER


def _may_have_sidebands(envelope: Envelope, beside: Surroundings) -> bool:
    return (
        bool(envelope.modulations) or beside.anywhere > CROWDED_POWER or beside.noise < TALL_SNR**-2
    )
