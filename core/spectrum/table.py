"""The rows of a peak list."""

import numpy as np

from ..detection import Detection
from .shapes import Shapes

PEAK = np.dtype(
    [
        ("mz", "<f8"),
        ("frequency_hz", "<f8"),
        ("intensity", "<f4"),
        ("snr", "<f4"),
        ("resolving_power", "<f4"),
        ("phase_error_deg", "<f4"),
        ("flag", "u1"),  # an index into artefacts.FLAGS
        ("abundance", "<f4"),  # the amplitude at the start of detection, in counts
        ("mz_error_ppm", "<f4"),  # the standard error, from noise and overlap
        ("whole_cluster", "u1"),  # 1 if it stands for all the isotopes of a cluster
    ]
)


def rows(
    found: Shapes, amplitude: np.ndarray, position_sigma: np.ndarray, detected: Detection
) -> np.ndarray:
    """Without the signal-to-noise, the phase error and the flag. Units are those of the fit."""
    point_hz, law = (
        detected.acquisition.bandwidth_hz / detected.last,
        detected.acquisition.calibration,
    )
    table = np.zeros(len(found), PEAK)
    table["frequency_hz"] = hz = found.position * point_hz
    table["mz"], table["intensity"] = law.mz(hz), found.height
    half = found.width * point_hz / 2
    width_mz = np.maximum(law.mz(hz - half) - law.mz(hz + half), 1e-12)
    table["resolving_power"] = table["mz"] / width_mz
    table["abundance"] = 2 * amplitude / detected.last
    table["mz_error_ppm"] = 1e6 * position_sigma / found.position
    return table


def by_mass(*tables: np.ndarray) -> np.ndarray:
    table = np.concatenate(tables)
    return table[np.argsort(table["mz"], kind="stable")]
