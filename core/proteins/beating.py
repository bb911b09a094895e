"""What the time of a cluster's beats says: the spacing of its isotopes, and with that its mass.

That finds the clusters which belong to no charge-state series, each at a maximum of its beat's own
spectrum. It also exposes a series that is only the harmonic of a protein.
"""

import numpy as np
from scipy import fft, ndimage

from ..fourier.local import around, maxima, vertex_at
from ..fourier.noise import Noise, detection_limit
from ..fourier.windows import BARE, noise_gain
from ..peaks.overlap import LineGroups
from ..transient.demodulation import Signal
from .charge_states import HEAVY_ISOTOPES_PER_DA, LIGHTEST_DA, ChargeSeries
from .clusters import EXTENT_WIDTHS, LATEST_BEAT, Clusters, heights_at

SHORTEST_REACH, LONGEST_REACH = 96, 4096  # points on each side of a group, that are read
EARLIEST_BEAT = 0.2  # of the transient; isotopes that beat sooner are resolved as they are
CREST, BEAT_SNR = 9.0, 5.0  # of a beat, over the median of the signal and over the noise
FIRST_SHARE = 0.3  # of the tallest beat, that the first has at the least
BEATING_SHARE = 2 / 3  # of the groups' height
MISSING_SHARE = 0.2  # of the tallest beat; the one before is taller, and the next not so much lower
TALLEST_STATES = 3  # of a series, whose beats are looked at
LOWEST_SHARE = 0.02  # of the tallest species, down to which others are taken


def beating_clusters(signal: Signal, noise: Noise, groups: LineGroups) -> Clusters:
    """Those among the `groups` of lines. `noise` is that of the half-Hann spectrum.

    There are none unless most groups beat: here and there, the homologues of a mixture do too.
    """
    found = Clusters.empty()
    for centre, width in zip(groups.position.tolist(), groups.width.tolist(), strict=True):
        if not found.holds(np.array([centre]))[0]:
            reach = int(np.clip(EXTENT_WIDTHS * width, SHORTEST_REACH, LONGEST_REACH))
            more = _around(signal, noise, round(centre), fft.next_fast_len(reach))
            found = Clusters.joined([found, more[~found.holds(more.position)]])
    most = groups.height @ found.holds(groups.position) > BEATING_SHARE * groups.height.sum()
    return found if most else Clusters.empty()


def harmonic_number(signal: Signal, series: ChargeSeries) -> int:
    """1 for a protein. Its nth harmonic looks like an nth of the mass, but lacks most beats."""
    between = (series.position[1:] + series.position[:-1]) / 2
    height, beside = (
        heights_at(signal.spectrum, x, x * series.relative_width)
        for x in (series.position, between)
    )
    if np.sort(beside)[-TALLEST_STATES:].min() > np.sort(height)[-TALLEST_STATES:].min() / 2:
        return 1  # it may be every second charge state of a heavier protein
    tallest = np.argsort(-height)[:TALLEST_STATES]
    return int(np.median([_periods_between_beats(signal, series, state) for state in tallest]))


def _periods_between_beats(signal: Signal, series: ChargeSeries, state: int) -> int:
    position, period = series.position[state], 2 / series.spacing[state]
    reach = int(max(EXTENT_WIDTHS * position * series.relative_width, SHORTEST_REACH))
    samples, time = _signal_at(signal, round(position), reach)
    level = abs(samples) * ((time > EARLIEST_BEAT / 4) & (time < LATEST_BEAT))
    top, nearby = level.argmax(), ndimage.maximum_filter1d(level, int(period * reach / 2) | 1)
    if level[top] < CREST * np.median(level[:reach]):
        return 1
    for periods in (1, 2):
        due = time[top] + periods * period * np.array([-1, 1])
        due = due[(due > EARLIEST_BEAT / 2) & (due < LATEST_BEAT - EARLIEST_BEAT / 4)]
        if (np.interp(due, time, nearby) > MISSING_SHARE * level[top]).any():
            return periods
        if not due.size:
            return 1 if periods == 1 else 3
    return 3


def _signal_at(signal: Signal, centre: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples of a band, and their times, which go on through the zero fill."""
    rolled_off = np.sin(np.pi * np.arange(2 * reach) / (2 * reach)).clip(max=0.5) * 2
    band = around(signal.bare, np.array([centre]), reach)[0, :-1] * rolled_off
    return fft.ifft(fft.ifftshift(band)), np.arange(2 * reach) / reach


def _around(signal: Signal, noise: Noise, centre: int, reach: int) -> Clusters:
    samples, time = _signal_at(signal, centre, reach)
    level, sigma = abs(samples[:reach]), noise_gain(BARE) * noise.at(np.array([centre]))[0]
    tops = maxima(level, max(CREST * float(np.median(level)), BEAT_SNR * sigma / np.sqrt(reach)))
    tops = tops[level[tops] >= ndimage.maximum_filter1d(level, reach // 4)[tops]]
    tops = tops[time[tops] > EARLIEST_BEAT / 2]
    tops = tops[level[tops] > FIRST_SHARE * level[tops].max(initial=0)]
    beat = time[tops[0]] if tops.size else 0
    if not EARLIEST_BEAT < beat < LATEST_BEAT or centre * beat / 2 < LIGHTEST_DA:
        return Clusters.empty()
    spacing, alone = 2 / beat, np.exp(-(((time - beat) * 4 / beat) ** 2))
    width = np.sqrt(HEAVY_ISOTOPES_PER_DA * centre * spacing)
    envelope = abs(fft.fftshift(fft.fft(samples * alone)))
    floor = detection_limit(signal.raw.size) * sigma * np.sqrt(np.mean(alone[:reach] ** 2))
    tops = maxima(envelope, max(floor, LOWEST_SHARE * envelope.max()))
    tops = tops[envelope[tops] >= ndimage.maximum_filter1d(envelope, int(3 * width) | 1)[tops]]
    position, same = centre - reach + tops + vertex_at(envelope, tops)[0], np.ones(tops.size)
    height = heights_at(signal.spectrum, position, width)
    return Clusters.without_burst(
        position, width * same, spacing * same, height, noise.at(position)
    )
