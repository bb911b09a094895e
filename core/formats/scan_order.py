"""The order in which an image's pixels were acquired, in the terms that imzML demands."""

import numpy as np

from .terms import Term

# By the axis along which the lines run, x or y; and then rising or falling.
SCAN_TYPES = Term("IMS:1000480", "horizontal line scan"), Term("IMS:1000481", "vertical line scan")
DIRECTIONS = (
    (Term("IMS:1000491", "linescan left right"), Term("IMS:1000490", "linescan right left")),
    (Term("IMS:1000493", "linescan top down"), Term("IMS:1000492", "linescan bottom up")),
)
SEQUENCES = (
    (Term("IMS:1000401", "top down"), Term("IMS:1000400", "bottom up")),
    (Term("IMS:1000402", "left right"), Term("IMS:1000403", "right left")),
)
NO_SEQUENCE = Term("IMS:1000404", "no direction")
FLYBACK, MEANDERING = Term("IMS:1000413", "flyback"), Term("IMS:1000410", "meandering")
RANDOM_ACCESS = Term("IMS:1000412", "random access")
IN_LINE_SHARE = 0.5  # of all steps; a raster two pixels wide has just over this within its lines
ONE_WAY_SHARE = 0.9  # of the lines; a new region may begin anywhere


def scan_order(pixels: np.ndarray) -> list[Term]:
    """From the x and y of each pixel in turn: the sequence, pattern, type and direction."""
    steps = np.diff(pixels.reshape(-1, 2), axis=0)
    axis = int((steps[:, 0] == 0).sum() > (steps[:, 1] == 0).sum())
    in_line, across = steps[:, 1 - axis] == 0, steps[:, 1 - axis]
    line, falling = np.cumsum(~in_line)[in_line], steps[in_line, axis] < 0
    begins = np.diff(line, prepend=-1) != 0
    backwards = falling[begins]
    direction = DIRECTIONS[axis][int(backwards[:1].sum())]
    turning = (falling[1:] != falling[:-1]) & ~begins[1:]
    if in_line.sum() < IN_LINE_SHARE * len(steps) or turning.sum() > 0.1 * len(steps):
        return [NO_SEQUENCE, RANDOM_ACCESS, SCAN_TYPES[axis], direction]
    one_way = (backwards == backwards[:1]).sum() >= ONE_WAY_SHARE * backwards.size
    sequence = SEQUENCES[axis][int(np.sign(across).sum() < 0)]
    return [sequence, FLYBACK if one_way else MEANDERING, SCAN_TYPES[axis], direction]
