"""A transient's power by time and frequency, in short overlapping frames."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

FRAME = 256  # samples: short against any isotope beat, and enough for 129 bands
OVERLAP = 4  # frames that hold each sample; so many squared Hann windows add up to a constant
HOP = FRAME // OVERLAP
MAIN_LOBE = 2  # bands, on either side of a tone

_bands = np.arange(FRAME // 2 + 1, dtype=np.float32)
# The power that one band leaks into another when its tone is switched; steadily, the cube.
EDGE_LEAK = 1 / (1 + np.subtract.outer(_bands, _bands) ** 2)


def hann(size: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2


def frame_spectra(samples: np.ndarray, size: int, hop: int, offset: float = 0) -> np.ndarray:
    """The complex spectra, frame by band, of the frames that lie wholly within `samples`."""
    frames = sliding_window_view(samples, size)[::hop].astype(
        float if samples.dtype == float else np.float32
    )
    frames -= offset
    frames *= hann(size).astype(frames.dtype)
    return fft.rfft(frames)


def overlap_add(spectra: np.ndarray) -> np.ndarray:
    """Undo `frame_spectra` with a hop of a quarter frame, but for three hops at each end."""
    frames = fft.irfft(spectra)
    quarters = (frames * (hann(frames.shape[1]) / 1.5).astype(frames.dtype)).reshape(
        len(frames), 4, -1
    )
    total = np.zeros((len(frames) + 3, quarters.shape[2]), frames.dtype)
    for n in range(4):
        total[n : n + len(frames)] += quarters[:, n]
    return total.ravel()


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def spans(marked: np.ndarray) -> list[tuple[int, int]]:
    """The start and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
