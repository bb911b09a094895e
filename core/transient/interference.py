"""Bursts of RF and spikes are taken out of a transient, and the ions' signal is put in their place.

`bursts` finds them in a spectrogram, and `prediction` fills what they leave. A quick look comes
first, so that a sound transient pays for neither.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..numerics.blocks import BLOCK
from .bursts import (
    CONTRAST,
    RAISED,
    find_bursts,
    flank_frames,
    has_lone_swell,
    is_suspect,
    median_power,
    most_before,
)
from .prediction import predict
from .spectrogram import EDGE_LEAK, FRAME, HOP, frame_spectra, overlap_add, power_of, spans

FEWEST_SAMPLES = 1 << 13  # a shorter transient has too few frames to compare
GLANCE_FRAMES = 512  # a burst that falls between them does harm only if it shows in the total power
OPENING_SAMPLES = 192  # the receiver's filter rings for up to about 150
SPIKE_SAMPLES = 8  # so many in one place can be told from their neighbours
ROUNDS = 4  # a large burst hides a smaller one beside it
TOLERATED_SNR = 3.0  # of the filling's likely error; more may be listed as a peak
LEAD = FRAME - HOP  # zeros before the first sample, so that four frames hold each sample


@dataclass(frozen=True)
class Interference:
    """What was found in a transient, or in all those of a mean. False if nothing was."""

    count: int = 0  # bursts and spikes that were taken out
    samples: int = 0  # that they touched
    doubtful: bool = False  # some is left, or the ions' signal under it is not known well enough
    clipped: bool = False  # by the receiver, in the samples that no interference touched

    def __bool__(self) -> bool:
        return bool(self.count or self.doubtful)

    def __add__(self, other: "Interference") -> "Interference":
        return Interference(
            self.count + other.count,
            self.samples + other.samples,
            self.doubtful or other.doubtful,
            self.clipped or other.clipped,
        )


NO_INTERFERENCE = Interference()


def remove_interference(transient: np.ndarray) -> tuple[np.ndarray, Interference]:
    """Return the mended samples, in counts, and what was found. Sound ones are not copied."""
    if transient.size < FEWEST_SAMPLES:
        return transient, NO_INTERFERENCE
    offset = float(np.median(transient[:: transient.size // 1024 | 1]))
    if not _needs_a_look(transient, offset):
        return transient, NO_INTERFERENCE
    padded = np.zeros(LEAD + transient.size + FRAME - 1, np.float32)
    samples = padded[LEAD : LEAD + transient.size]
    np.subtract(transient, offset, out=samples, casting="unsafe")
    touched, spoilt = np.zeros(padded.size, bool), None
    for _ in range(ROUNDS):
        power = _spectrogram(padded)
        cells, doubtful = find_bursts(power)
        spoilt = np.zeros_like(cells) if spoilt is None else spoilt
        fresh = cells & ~spoilt.any(axis=1, keepdims=True)
        found = [
            (a, b)
            for a, b in spans(cells.any(axis=1))
            if fresh[a:b].any() and not _is_clipping(samples, power, a, b)
        ]
        if not found:
            doubtful |= has_lone_swell(power)
            break
        for a, b in found:
            if (spikes := _remove_spikes(padded, power, a, b)).size:
                touched[spikes] = True
            else:
                spoilt[a:b] |= cells[a:b]
                _replace(padded, np.zeros_like(padded), cells, a, b)
                touched[a * HOP + LEAD : b * HOP] = True
    else:
        doubtful = True
    if not touched.any():
        return transient, Interference(doubtful=doubtful)
    if spoilt is not None and spoilt.any():
        ions, error_snr = predict(samples, ndimage.maximum_filter1d(spoilt, 3, axis=1))
        ions, doubtful = np.pad(ions, (LEAD, FRAME - 1)), doubtful or error_snr > TOLERATED_SNR
        np.subtract(transient, offset, out=samples, where=~_spiked(touched, spoilt), casting="unsafe")
        for a, b in spans(spoilt.any(axis=1)):
            _replace(padded, ions, spoilt, a, b)
        DEBUG[:] = [error_snr]
    count = len(spans(ndimage.maximum_filter1d(touched, SPIKE_SAMPLES)))
    return samples + np.float32(offset), Interference(count, int(touched.sum()), doubtful)


DEBUG = [0]


def _spiked(touched, spoilt):
    inside = np.zeros(touched.size, bool)
    for a, b in spans(spoilt.any(axis=1)):
        inside[a * HOP : b * HOP + LEAD] = True
    return (touched & ~inside)[LEAD : 1 - FRAME]


def _needs_a_look(transient: np.ndarray, offset: float) -> bool:
    """Tell whether the total power jumps anywhere, or a band does in a few frames, far apart."""
    whole, part = transient.size // FRAME * FRAME, np.empty(BLOCK, np.float32)
    energy = np.empty(whole // FRAME + 1, np.float32)
    energy[-1] = np.square(transient[-FRAME:] - offset).sum()
    for start in range(0, whole, BLOCK):
        own = part[: min(BLOCK, whole - start)]
        own[:] = transient[start : start + own.size]
        own -= np.float32(offset)
        rows = own.reshape(-1, FRAME)
        np.vecdot(rows, rows, out=energy[start // FRAME :][: len(rows)])
    flank = flank_frames(energy.size, FRAME)
    if any((way > RAISED * most_before(way, 2, flank)).any() for way in (energy, energy[::-1])):
        return True
    hop = max(transient.size // GLANCE_FRAMES, HOP)
    spectra = frame_spectra(transient[OPENING_SAMPLES:], FRAME, hop, offset)
    return is_suspect(power_of(spectra), hop)


def _spectrogram(padded: np.ndarray) -> np.ndarray:
    """The transient's own two ends are abrupt and white too. What they explain is taken off."""
    power = np.concatenate(
        [
            power_of(frame_spectra(padded[start : start + BLOCK + LEAD], FRAME, HOP))
            for start in range(0, padded.size - FRAME + 1, BLOCK)
        ]
    )
    flank = flank_frames(len(power), HOP)
    for way, frames in (power, (LEAD + OPENING_SAMPLES) // HOP), (power[::-1], FRAME // HOP):
        beside = way[frames : frames + flank]
        explained = way[:frames] < CONTRAST * beside.max(axis=0) @ EDGE_LEAK
        np.copyto(way[:frames], np.minimum(way[:frames], beside[0]), where=explained)
    return power


def _flanks(power: np.ndarray, a: int, b: int) -> np.ndarray:
    flank = flank_frames(len(power), HOP)
    return np.concatenate([power[max(a - flank, 0) : a], power[b : b + flank]])


def _is_clipping(samples: np.ndarray, power: np.ndarray, a: int, b: int) -> bool:
    """A crest that the receiver has cut off is white too, but it adds no power."""
    own = samples[max(a * HOP - LEAD, 0) : b * HOP]
    if power[a:b].sum(axis=1).max() > RAISED * _flanks(power, a, b).sum(axis=1).max(initial=0):
        return False
    crest = own[abs(own).argmax()]
    return np.count_nonzero(samples == crest) > max(np.count_nonzero(abs(samples - crest) == 1), 1)


def _remove_spikes(padded: np.ndarray, power: np.ndarray, a: int, b: int) -> np.ndarray:
    """If a few samples explain frames `a` to `b`, interpolate them and return where they are.

    They get the values that leave the least power, with each band weighed against its usual power.
    """
    start, stop = a * HOP, b * HOP + LEAD
    if stop - start > 8 * FRAME:
        return np.zeros(0, int)
    usual = median_power(_flanks(power, a, b))
    weights = fft.irfft(1 / ndimage.maximum_filter1d(usual, 5).astype(float))
    weights = np.roll(weights, FRAME // 2)[1:] * np.hanning(FRAME + 1)[1:-1]
    own, chosen = padded[start:stop].astype(float), list[int]()
    index = np.arange(own.size)
    real = (index + start >= LEAD) & (index + start <= padded.size - FRAME)
    inner = real & (index >= FRAME // 2) & (index < own.size - FRAME // 2)
    inner &= (index + start >= LEAD + OPENING_SAMPLES) & (index + start < padded.size - 1.5 * FRAME)
    limit = 5 * np.sqrt(weights[FRAME // 2 - 1] * FRAME * 3 / 8 / np.log(2))
    crest = 5 * np.sqrt(usual.mean() / (FRAME * 3 / 8))
    for _ in range(SPIKE_SAMPLES + 1):
        excess = np.maximum(abs(np.convolve(own, weights, "same")) * inner / limit, 0)
        if abs(own).max() > CONTRAST * crest:
            excess = abs(own) / crest
        if excess.max() < 1:
            left = power_of(frame_spectra(own, FRAME, HOP))
            frames = np.arange(a, b)
            left = left[(frames >= (LEAD + OPENING_SAMPLES) // HOP) & (frames < len(power) - 4)]
            if not chosen or (left > CONTRAST * _flanks(power, a, b).max(axis=0)).any():
                break
            padded[start:stop] = own
            return start + np.array(chosen)
        chosen = sorted({*chosen, int(excess.argmax())})
        own[chosen] = 0
        if inner[chosen].all():
            apart = np.subtract.outer(chosen, chosen) + FRAME // 2 - 1
            normal = np.append(weights, 0)[np.where((apart >= 0) & (apart < weights.size), apart, -1)]
            own[chosen] = -np.linalg.solve(normal, np.convolve(own, weights, "same")[chosen])
    return np.zeros(0, int)


def _replace(padded: np.ndarray, ions: np.ndarray, cells: np.ndarray, a: int, b: int) -> None:
    """In the `cells` of frames `a` to `b`, put `ions` in the place of what `padded` holds."""
    own = slice(a * HOP, b * HOP + LEAD)
    excess = frame_spectra(padded[own].astype(float) - ions[own], FRAME, HOP)
    padded[own] -= overlap_add(excess * cells[a:b])
    padded[:LEAD] = padded[1 - FRAME :] = 0
