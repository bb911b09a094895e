"""Real line shapes with a known truth: a real transient, and a shifted copy of it added."""

from functools import cache

import numpy as np
from scipy import fft, signal

from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from tests import altered
from tests.oil import nearest

ALONE_CYCLES, PARTNER_CYCLES, SAME_CYCLES = 6.0, 2.0, 0.35
SHARE = 1 / 3


@cache
def single_peaks(name, least_snr):
    """In cycles: the listed ions that are tall and alone in the vendor's spectrum."""
    source, _, peaks = altered.whole(name)
    transient = source.read() - source.read().mean()
    bell = np.sin(np.pi * np.arange(transient.size) / transient.size)
    level = abs(fft.rfft(transient * bell, 4 * transient.size))
    noise = np.median(level[level.size // 2 :]) / 1.177
    tops = signal.find_peaks(level, 5 * noise)[0]
    # A sine bell's own side lobes stay under a tenth.
    near = abs(tops[:, None] - tops) < 4 * ALONE_CYCLES
    alone = (near & (level[tops] > 0.1 * level[tops, None])).sum(axis=1) == 1
    cycles = tops[alone & (level[tops] > least_snr * noise)] / 4
    listed = peaks["frequency_hz"] * source.acquisition.duration_s
    own = listed[nearest(cycles, listed)]
    return own[abs(own - cycles) < 1]


def _count(listed, low, high):
    return np.searchsorted(np.sort(listed), high) - np.searchsorted(np.sort(listed), low)


def split_share(name, least_snr):
    """Of the single peaks, those that are listed with a partner."""
    source, _, peaks = altered.whole(name)
    single, listed = (
        single_peaks(name, least_snr),
        peaks["frequency_hz"] * source.acquisition.duration_s,
    )
    return float(np.mean(_count(listed, single - PARTNER_CYCLES, single + PARTNER_CYCLES) > 1))


def listed_shares(name, least_snr, cycles):
    """With a partner so far above each ion: the single peaks listed as two, and as more."""
    source, function, _ = altered.whole(name)
    transient, acquisition = source.read() - source.read().mean(), source.acquisition
    size, single = transient.size, single_peaks(name, least_snr)
    u = np.arange(size + 1) / size
    turned = np.exp(2j * np.pi * (function.turns(u + 2 * cycles / size) - function.turns(u)))
    copy = fft.ifft(fft.rfft(transient, 2 * size) * turned, 2 * size)[:size]
    transient += 2 * SHARE * (copy * np.exp(2j * np.pi * cycles * np.arange(size) / size)).real
    peaks = process_transient(transient.astype("f4"), acquisition, Settings())[0].peaks
    listed = peaks["frequency_hz"][peaks["flag"] == 0] * acquisition.duration_s
    own, partner = (
        _count(listed, x - SAME_CYCLES, x + SAME_CYCLES) for x in (single, single + cycles)
    )
    more = _count(listed, single - PARTNER_CYCLES, single + cycles + PARTNER_CYCLES) > 2
    return float(np.mean((own > 0) & (partner > 0))), float(np.mean(more))
