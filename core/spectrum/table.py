"""The rows of a peak list."""

import numpy as np

from ..detection import Detection
from ..fourier.noise import Noise
from .profiles import Profiles

PEAK = np.dtype(
    [
        ("mz", "<f8"),
        ("frequency_hz", "<f8"),
        ("intensity", "<f4"),
        ("snr", "<f4"),
        ("resolving_power", "<f4"),
        ("phase_error_deg", "<f4"),
        ("flag", "u1"),  # an index into artefacts.FLAGS
    ]
)


def rows(
    found: Profiles,
    error_turns: np.ndarray | float,
    flags: np.ndarray | int,
    noise: Noise,
    detected: Detection,
) -> np.ndarray:
    point_hz, law = (
        detected.acquisition.bandwidth_hz / detected.last,
        detected.acquisition.calibration,
    )
    table = np.zeros(len(found), PEAK)
    table["frequency_hz"] = hz = found.position * point_hz
    table["mz"], table["intensity"] = law.mz(hz), found.height
    table["snr"] = found.height / noise.at(found.position)
    half = found.width * point_hz / 2
    width_mz = np.maximum(law.mz(hz - half) - law.mz(hz + half), 1e-12)
    table["resolving_power"] = table["mz"] / width_mz
    table["phase_error_deg"], table["flag"] = 360 * error_turns, flags
    return table


def by_mass(*tables: np.ndarray) -> np.ndarray:
    table = np.concatenate(tables)
    return table[np.argsort(table["mz"], kind="stable")]
