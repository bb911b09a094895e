"""Phases in turns."""

from typing import Any

import numpy as np


def wrap(turns: Any) -> Any:
    """Bring a phase into −½ to ½ turn."""
    return turns - np.rint(turns)


def unit_phasors(turns: np.ndarray) -> np.ndarray:
    """Return e^(2πi·turns) in single precision. Whole turns are removed in double precision."""
    angle = wrap(turns).astype(np.float32) * np.float32(2 * np.pi)
    phasors = np.empty(angle.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors
