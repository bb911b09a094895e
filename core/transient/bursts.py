"""Where a spectrogram holds what ions cannot give.

Ions are all there from the start. Their beats are large and brief too, but they stay in the ions'
bands, and they either swell slowly or come again and again. So interference is known by one of:

- it is white: it fills the quietest bands too;
- it is abrupt: within a frame, a band rises far above all that it has long held, or falls so;
- it is alone in its band, and is briefer than an isotope beat could be at that time and frequency.

`power` is frame by band throughout, and `hop` is the samples from one frame to the next.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
from scipy import ndimage

from .spectrogram import EDGE_LEAK, FRAME, HOP, MAIN_LOBE, OVERLAP, spans

CONTRAST = 10.0  # in power, over the most that the band holds nearby
RAISED = 2.0  # likewise; a burst lasts while it is above this
ABOVE_MEDIAN = 40.0  # in power; noise gets so far in one cell of 10^12
WHITE_CONTRAST = 5.0  # in the median of 32 bands, which noise moves by a third
FLANK_SAMPLES = 1 << 14  # several beats of the nominal masses of a mixture
LONGEST_SHARE = 0.2  # of the transient; a longer gap cannot be filled
BEAT_WIDTH = 6.85  # cycles: the standard deviation of averagine's beat, over the root of its mass
DELAY_SAMPLES = 1 << 14  # about 10 ms, from an ion's excitation to the first sample
TYPICAL_FRAMES = 256  # enough for a band's median
NEGLIGIBLE = 0.01  # of the ions' power in a band; their prediction is seldom better
STEADY_BANDS = 0.05  # a tone's centre moves less; that of two charge states' beats, more

Stretch = tuple[int, int, int]  # a band, and the start and the stop of its frames


def flank_frames(frames: int, hop: int) -> int:
    return max(min(FLANK_SAMPLES // hop, frames // 8), 1)


def flanks(power: np.ndarray, a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
    """The frames before `a`, and those from `b` on."""
    flank = flank_frames(len(power), HOP)
    return power[max(a - flank, 0) : a], power[b : b + flank]


def most_before(power: np.ndarray, gap: int, flank: int) -> np.ndarray:
    """The maximum of the `flank` frames that end `gap` earlier; infinite without half of them."""
    most, reach = power.copy(), 1
    while reach < flank:
        step = min(reach, flank - reach)
        most[step:] = np.maximum(most[step:], most[:-step])
        reach += step
    most[gap:] = most[:-gap]
    most[: gap + flank // 2] = np.inf
    return most


def median_power(power: np.ndarray) -> np.ndarray:
    """Of each band, and never below the noise that rounding to counts gives."""
    some = np.sort(power[:: max(len(power) // TYPICAL_FRAMES, 1)].T)
    return np.maximum(some[:, some.shape[1] // 2], FRAME / 32)


def is_suspect(power: np.ndarray, hop: int) -> bool:
    """A quick look at a few frames, far apart."""
    tall = power > ABOVE_MEDIAN * median_power(power)
    if not (bands := np.flatnonzero(tall.any(axis=0))).size:
        return False
    gap, flank = OVERLAP * FRAME // hop + 1, len(power) // 8
    for way in (1, -1):
        own = power[::way, bands]
        # A beat rises steeply too, but not right up to its top.
        # And it takes three frames, since one may fall on a pulse of its charge states.
        least = ndimage.minimum_filter1d(own, 3, axis=0, origin=-1)
        steep = tall[::way, bands] & (least > CONTRAST * most_before(own, gap, flank))
        if steep.any():
            ahead = ndimage.maximum_filter1d(own, 4 * gap + 1, axis=0)
            if (steep & (RAISED * least > ahead)).any():
                return True
    return any(_lone_bursts(power, tall, hop)) or has_lone_swell(power)


def find_bursts(power: np.ndarray, emptied: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """Return the cells that interference holds, and the frames of any that lasts too long to fill.

    The `emptied` cells are those of an earlier search.
    """
    median, flank = median_power(power), flank_frames(len(power), HOP)
    white, tall = _white(power, median, flank), power > ABOVE_MEDIAN * median
    if emptied.any():
        power = power.copy()
    for a, b in spans(emptied.max(axis=1)):
        # Left empty, a gap would make the ions after it look like a burst.
        sides = [side.max(axis=0) for side in flanks(power, a, b) if len(side)]
        level = power[max(a - OVERLAP, 0) : b + OVERLAP].max(axis=0)
        level = np.maximum(level, np.min(sides, axis=0) if sides else 0)
        np.copyto(power[a:b], level, where=emptied[a:b])
        tall[a:b] &= ~ndimage.maximum_filter(emptied[a:b], 2 * MAIN_LOBE + 1)
        white[max(a - OVERLAP, 0) : b + OVERLAP] = False
    found = [*_lone_bursts(power, tall, HOP)]
    for way in (1, -1):
        for band, a, b in chain(
            _abrupt(power[::way], tall[::way], flank), _switched(power[::way], white[::way], flank)
        ):
            found.append((band, a, b) if way > 0 else (band, len(power) - b, len(power) - a))
    cells, loudest, lasting = np.zeros(power.shape, bool), np.zeros(len(power)), []
    for band, a, b in sorted(found, key=lambda at: -power[at[1] : at[2], at[0]].max()):
        peak = power[a:b, band].max()
        if (louder := loudest[a:b] > CONTRAST * peak).any():
            cells[a:b, band] |= louder  # a louder burst's skirt; what outlasts that may be ions
        elif b - a >= int(LONGEST_SHARE * len(power)):
            lasting.append((a, b))
        elif white[max(a - OVERLAP, 0) : b + OVERLAP].any() or not _is_passing(power, band, a, b):
            cells[a:b, band] = True
            loudest[a:b] = np.maximum(loudest[a:b], peak)
    return _widened(cells, white, power, flank), lasting


def has_lone_swell(power: np.ndarray) -> bool:
    """Tell whether one tone swells slowly above all else. It is RF, or a protein's only beat."""
    reach, bands = len(power) // 12, np.arange(power.shape[1])
    at, peak = power.argmax(axis=0), power.max(axis=0)
    lone = _lone(power, np.full(bands.size, reach))[0] & (reach < at) & (at < len(power) - reach)
    band = int((peak * lone).argmax())
    if (
        not lone[band]
        or RAISED * peak[band] < peak.max()
        or peak[band] < ABOVE_MEDIAN * np.median(power[:, band])
    ):
        return False
    # Charge states beat one after the other, so that together they fall in frequency.
    near = abs(bands - band) <= 2 * MAIN_LOBE
    halves = power[at[band] - reach : at[band] + reach, near].reshape(2, reach, -1).sum(axis=1)
    before, after = halves @ bands[near] / halves.sum(axis=1)
    return bool(before - after < STEADY_BANDS)


def _lone(power: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each band's maximum towers over all that is beyond `reach`, and the most of that."""
    at, frame = power.argmax(axis=0), np.arange(len(power))[:, None]
    rest = (power * ((frame < at - reach) | (frame > at + reach))).max(axis=0)
    return power.max(axis=0) > CONTRAST * rest, rest


def _lone_bursts(power: np.ndarray, tall: np.ndarray, hop: int) -> Iterator[Stretch]:
    """The first beat of a mass of M daltons comes after M cycles, which gives its width."""
    at, bands = power.argmax(axis=0), np.arange(power.shape[1])
    beat = BEAT_WIDTH * np.sqrt(at * FRAME / hop / (bands + 1))
    reach = np.clip(beat, FRAME // hop, len(power) * LONGEST_SHARE / 2).astype(int)
    lone, rest = _lone(power, reach)
    for band in np.flatnonzero(lone & tall[at, bands]).tolist():
        own, frame = power[:, band], at[band]
        # Beats that pass through a band come from the next one, and go on to another.
        near = power[:, max(band - MAIN_LOBE, 0) : band + MAIN_LOBE + 1].max(axis=1, keepdims=True)
        if _lone(near, reach[[band]])[0][0] and abs(near.argmax() - frame) < reach[band]:
            start = frame + 1 - _length(own[frame::-1], rest[band], own.size)
            yield band, start, frame + _length(own[frame:], rest[band], own.size)


def _abrupt(power: np.ndarray, tall: np.ndarray, flank: int) -> Iterator[Stretch]:
    level = most_before(power, OVERLAP, flank)
    rises = tall & (power > CONTRAST * level)
    for band in np.flatnonzero(rises.any(axis=0)).tolist():
        for start, _ in spans(rises[:, band]):
            yield band, start, _stop(power[:, band], start, level[start, band])


def _switched(power: np.ndarray, white: np.ndarray, flank: int) -> Iterator[Stretch]:
    """White frames show where a tone is switched on, even among tall ions or other bursts."""
    edges = [*spans(white), (len(power), len(power))]
    for (a, b), (stop, _) in pairwise(edges):
        if a > 2 * OVERLAP and b + 1 < len(power):
            before = power[max(a - 5 * OVERLAP, 0) : a - OVERLAP].max(axis=0)
            band = int((power[b + 1] - before).argmax())
            if power[b + 1, band] > CONTRAST * max(before[band], np.median(before)):
                yield band, a, _stop(power[:, band], b, before[band])
        frames = min(stop - b, a, flank)
        if frames >= 2 * OVERLAP and stop - b < int(LONGEST_SHARE * len(power)):
            before, after = power[a - frames : a].mean(axis=0), power[b:stop].mean(axis=0)
            band = int((after - before).argmax())
            peaked = power[a:b, band].max() > CONTRAST * np.median(power[a:b].max(axis=0))
            least = np.quantile(power[b:stop, band], 0.25)
            if peaked and least > before[band] and after[band] > RAISED * before[band]:
                yield band, b, stop


def _stop(power: np.ndarray, start: int, level: float) -> int:
    """A burst also ends where it is switched off: what outlasts that may be a beat."""
    own = power[start : start + _length(power[start:], level, power.size)]
    held = ndimage.maximum_filter1d(own, OVERLAP + 1)
    off = np.flatnonzero(held[: -2 * OVERLAP] > CONTRAST**2 * held[2 * OVERLAP :])
    return start + (int(off[0]) + 2 * OVERLAP if off.size else own.size)


def _length(power: np.ndarray, level: float, frames: int) -> int:
    """How long one band takes to be back at `level`, for more than a dip."""
    held = ndimage.maximum_filter1d(power[: int(LONGEST_SHARE * frames)], OVERLAP + 1)
    return max(int(np.append(held < RAISED * level, True).argmax()), 1)


def _is_passing(power: np.ndarray, band: int, a: int, b: int) -> bool:
    """Tell whether this is the beat of evenly spaced masses, on its way down through the bands.

    It comes after a time that goes as 1/f², so early in a transient it crosses a band in no time.
    """
    frames_a_band, slowest = 2 * a / max(band, 1), 2 * (a + DELAY_SAMPLES / HOP) / max(band, 1)
    if frames_a_band > 8 * OVERLAP or b - a > 3 * (OVERLAP + min(slowest, 8 * OVERLAP) * 2):
        return False
    reach = MAIN_LOBE + int(2 * OVERLAP / max(frames_a_band, 0.5))
    frames, gap = b - a + 2 * OVERLAP, OVERLAP // 2
    before = power[max(a - frames, 0) : max(a - gap, 0), band : band + reach + 1]
    after = power[b + gap : b + frames, max(band - reach, 0) : band + 1]
    beside = max(before.max(initial=0), after.max(initial=0))
    return bool(power[a:b, band].max() < max(CONTRAST * beside, power[a:b].max() / CONTRAST))


def _white(power: np.ndarray, median: np.ndarray, flank: int) -> np.ndarray:
    """The frames in which the quietest quarter of the bands stands out."""
    loud = np.quantile(power[:: max(len(power) // TYPICAL_FRAMES, 1)], 0.85, axis=0)
    quiet = np.argsort(loud)[: median.size // 4]
    level = np.median(power[:, quiet] / median[quiet], axis=1)
    usual = np.maximum(ndimage.percentile_filter(level, 70, 4 * flank + 1), 1)
    white = level > WHITE_CONTRAST * usual
    return ndimage.binary_propagation(white, mask=level > RAISED * usual)


def _widened(cells: np.ndarray, white: np.ndarray, power: np.ndarray, flank: int) -> np.ndarray:
    """Add the cells that a burst leaks into, unless the ions' own signal there is far larger."""
    marked = ndimage.maximum_filter1d(cells.any(axis=1) | white, 2 * OVERLAP - 1)
    wide = np.zeros_like(cells)
    for a, b in spans(marked):
        near = slice(max(a - flank, 0), b + flank)
        sound = power[near][~marked[near]]
        level = NEGLIGIBLE * sound.sum(axis=0) / max(len(sound), 1)
        own = ndimage.maximum_filter1d(power[a:b] * cells[a:b], 2 * OVERLAP - 1, axis=0)
        switching = ndimage.maximum_filter1d(white[a:b], OVERLAP + 1)
        switching[: 2 * OVERLAP] = switching[-2 * OVERLAP :] = True
        floor = ndimage.maximum_filter1d(np.median(power[a:b], axis=1), OVERLAP + 1)
        leak = own @ EDGE_LEAK**3
        leak[switching] = own[switching] @ EDGE_LEAK + floor[switching, None]
        wide[a:b] = leak > level
    return wide
