"""A few wrong samples are found one by one, and interpolated from their neighbours."""

import numpy as np
from scipy import fft, ndimage

from .spectrogram import FRAME, MAIN_LOBE

MOST_SAMPLES = 8  # so many in one place can be told from their neighbours
OUTLIER_SIGMA = 5.0  # noise gets so far in one sample of two million
GROSS_SIGMA = 50.0  # of the whole signal; no beat gets so far
REACH = FRAME // 2 - 1  # samples on either side from which one is interpolated


def interpolate_spikes(samples: np.ndarray, sound: np.ndarray, usual: np.ndarray) -> list[int]:
    """Mend `samples` in place, and return which were wrong: none, if it takes more than a few.

    They get the values that leave the least power, each band weighed against its `usual` median.
    That needs neighbours, so one that is not `sound`, at an end of the transient, is set to zero.
    """
    variance = ndimage.maximum_filter1d(usual, 2 * MAIN_LOBE + 1) / (np.log(2) * FRAME * 3 / 8)
    weights = np.roll(fft.irfft(1 / variance.astype(float)), REACH)[:-1]
    weights *= np.hanning(FRAME + 1)[1:-1]
    inner = ndimage.minimum_filter1d(sound, weights.size, mode="constant")
    wrong: list[int] = []
    for _ in range(MOST_SAMPLES + 1):
        excess = abs(samples) / np.sqrt(variance.mean())
        if excess.max() < GROSS_SIGMA:
            excess = inner * abs(np.convolve(samples, weights, "same")) / np.sqrt(weights[REACH])
        if excess.max() < OUTLIER_SIGMA:
            return wrong
        wrong = sorted({*wrong, int(excess.argmax())})
        samples[wrong] = 0
        if known := [n for n in wrong if inner[n]]:
            apart = abs(np.subtract.outer(known, known))
            normal = np.append(weights[REACH:], 0)[apart.clip(max=REACH + 1)]
            samples[known] = -np.linalg.solve(normal, np.convolve(samples, weights, "same")[known])
    return []
