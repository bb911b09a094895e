"""The ions' signal in the cells that interference has spoilt, from the rest of the transient.

This is linear prediction in narrow bands. A filtered damped line is still a damped line, and a
band that is narrow enough holds only a few. Their covariance is learned where the transient is
sound, and the missing values are those that fit it best, from before and after the gap at once.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .spectrogram import FRAME, HOP, frame_spectra, overlap_add, power_of

STEPS = 256  # at least, and under twice that: the values that a narrow band has along the transient
ORDER = 40  # steps; it spans a gap of a tenth of the transient, and tells some 20 lines apart
SPOILT_WEIGHTS = (
    1e-3,
    0.1,
)  # of stretches with a gap, in the covariance: at first, and once filled
HARMLESS_SNR = 0.3  # a gap that can change the spectrum by no more than this is left empty


def predict(samples: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the ions' signal around `cells`, and its likely error in the spectrum, over the noise.

    `samples` have had those cells emptied. Frame k of `cells` ends at sample (k + 1) · HOP.
    """
    hop = max(1 << (samples.size // STEPS).bit_length() - 1, HOP)
    spectra = frame_spectra(np.pad(samples, (3 * hop, 4 * hop)), 4 * hop, hop)
    steps = np.arange(len(spectra))
    inside = (steps >= 3) & (steps < samples.size // hop)
    power = power_of(spectra[inside])
    level = np.median(power, axis=0)
    noise = max(float(np.quantile(level, 0.25)) / np.log(2), hop / 8)
    # The share of each step's frame that is spoilt, in each of the spectrogram's bands.
    ends = (steps + 1) * (hop // HOP)
    count = np.concatenate([np.zeros((1, cells.shape[1]), np.int32), cells.cumsum(0, np.int32)])
    first, last = ((ends + n).clip(0, len(cells)) for n in (-4 * hop // HOP, FRAME // HOP - 1))
    spoilt = np.minimum((count[last] - count[first]) / (4 * hop // HOP), 1)
    band_of = np.rint(np.arange(spectra.shape[1]) * FRAME / (4 * hop)).astype(int)
    mean, error, filled = power.mean(axis=0) / noise, 0.0, np.zeros_like(spectra)
    for band in range(cells.shape[1]):
        share, own = spoilt[:, band], band_of == band
        gap = share.sum() / np.sqrt(4 * len(spectra))
        bins = np.flatnonzero(own & (mean > 2))
        if not bins.size or gap * np.sqrt(mean[bins].sum()) < HARMLESS_SNR:
            continue
        series = spectra[:, bins].T.astype(complex) / np.sqrt(noise)
        variance = _fill(series, (share > 0) | ~inside, inside)
        filled[:, bins] = series.T * np.sqrt(noise)
        errors = (np.sqrt(variance) @ share) ** 2 / (4 * len(spectra))
        error = max(error, float(np.sqrt(errors.max())))
    return overlap_add(filled)[3 * hop :][: samples.size], error


def _fill(series: np.ndarray, missing: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Fill the `missing` steps of each row, whose noise is 1. Return the variance of each step."""
    order = min(ORDER, series.shape[1] // 4)
    windows, gaps = sliding_window_view(series, order, axis=1), np.flatnonzero(missing)
    touched = sliding_window_view(missing, order).any(axis=1)
    whole = sliding_window_view(inside, order).all(axis=1)
    for spoilt_weight in SPOILT_WEIGHTS:
        weight = np.where(touched, spoilt_weight, 1.0)[whole]
        taken = windows[:, whole] * np.sqrt(weight / weight.sum())[:, None]
        precision = np.linalg.inv(taken.transpose(0, 2, 1) @ taken.conj() + 0.3 * np.eye(order))
        series[:, gaps] = 0
        normal = np.zeros((len(series), gaps.size, gaps.size), complex)
        pull = np.zeros((len(series), gaps.size), complex)
        pulls = windows[:, touched] @ precision.transpose(0, 2, 1)
        for n, start in enumerate(np.flatnonzero(touched)):
            a, b = gaps.searchsorted((start, start + order))
            own = gaps[a:b] - start
            normal[:, a:b, a:b] += precision[:, own[:, None], own]
            pull[:, a:b] += pulls[:, n, own]
        covariance = np.linalg.inv(normal)
        series[:, gaps] = -(covariance @ pull[..., None])[..., 0]
    variance = np.zeros(series.shape)
    variance[:, gaps] = order * covariance.diagonal(axis1=1, axis2=2).real
    return variance
