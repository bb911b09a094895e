"""Bursts of RF and spikes are taken out of a transient, and the ions' signal is put in their place.

`bursts` finds them in a spectrogram, and `spikes` and `prediction` fill what they leave. A quick
look comes first, so that a sound transient pays for none of that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..numerics.blocks import BLOCK
from .bursts import (
    CONTRAST,
    RAISED,
    find_bursts,
    flank_frames,
    flanks,
    has_lone_swell,
    is_suspect,
    median_power,
    most_before,
)
from .clipping import is_clipped
from .prediction import predict
from .spectrogram import EDGE_LEAK, FRAME, HOP, frame_spectra, overlap_add, power_of, spans
from .spikes import interpolate_spikes

MOST_MENDED = 0.5  # of a transient; what is left of it beyond that cannot predict the rest
FEWEST_SAMPLES = 1 << 13  # a shorter transient has too few frames to compare
GLANCE_FRAMES = 512  # a burst that falls between them does harm only if it shows in the total power
OPENING_SAMPLES = 192  # the receiver's filter rings for up to about 150
FILTER_DELAY = 70  # samples, give or take six, before that filter lets anything through
LONGEST_SPIKES = 8 * FRAME  # samples; frames that span more hold a burst
ROUNDS = 4  # a large burst hides a smaller one beside it
TOLERATED_SNR = 1.5  # of the filling's likely error; its worst is a few times that, and is listed
LEAD = FRAME - HOP  # zeros before the first sample, so that four frames hold each sample
TAIL = FRAME - 1  # likewise, after the last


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
    padded, own = np.zeros(LEAD + transient.size + TAIL, np.float32), slice(LEAD, -TAIL)
    np.subtract(transient, offset, out=padded[own], casting="unsafe")
    spikes, spoilt, doubtful = _take_out(padded, transient)
    touched = np.zeros(padded.size, bool)
    touched[spikes] = True
    if bursts := spans(spoilt.max(axis=1)):
        ions, error_snr = predict(padded[own], spoilt)
        ions[:FILTER_DELAY] = 0
        ions, doubtful = np.pad(ions, (LEAD, TAIL)), doubtful or error_snr > TOLERATED_SNR
        for a, b in bursts:
            start, stop = max(a * HOP - LEAD, 0), b * HOP
            touched[LEAD:][start:stop] = True
            kept = padded[spikes]
            padded[own][start:stop] = transient[start:stop] - np.float64(offset)
            padded[spikes] = kept
            _replace(padded, ions, spoilt, a, b)
    if not 0 < touched[own].mean() < MOST_MENDED:
        return transient, Interference(doubtful=doubtful or bool(touched.any()))
    count = len(spans(ndimage.maximum_filter1d(touched, HOP)))
    clipped = is_clipped(transient[~touched[own]])
    found = Interference(count, int(touched[own].sum()), doubtful, clipped)
    return padded[own] + np.float32(offset), found


def _take_out(padded: np.ndarray, transient: np.ndarray) -> tuple[list[int], np.ndarray, bool]:
    """Interpolate spikes and empty bursts' cells, in place. Return both, and if any is left."""
    power, spikes, left = _spectrogram(padded), list[int](), False
    spoilt, nothing = np.zeros(power.shape, bool), np.zeros_like(padded)
    for _ in range(ROUNDS):
        cells, lasting = find_bursts(power, spoilt)
        left = left or any(not _is_clipping(transient, power, a, b) for a, b in lasting)
        found = [
            (a, b)
            for a, b in spans(cells.max(axis=1))
            if (cells[a:b] & ~spoilt[a:b]).any() and not _is_clipping(transient, power, a, b)
        ]
        if not found:
            return spikes, spoilt, left or has_lone_swell(power)
        for a, b in found:
            if wrong := _remove_spikes(padded, power, a, b):
                spikes += wrong
            else:
                spoilt[a:b] |= cells[a:b]
                _replace(padded, nothing, cells, a, b)
        power = _spectrogram(padded)
    return spikes, spoilt, True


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


def _is_clipping(transient: np.ndarray, power: np.ndarray, a: int, b: int) -> bool:
    """A crest that the receiver has cut off is white too, but it is little louder than the rest."""
    usual = np.concatenate(flanks(power, a, b)).sum(axis=1)
    most = min(usual.max(), CONTRAST * np.quantile(usual, 0.75)) if usual.size else 0
    if power[a:b].sum(axis=1).max() > CONTRAST * most:
        return False
    # The receiver's limit, of either sign, is hit again and again, and nothing lies just beyond it.
    crest = abs(transient[max(a * HOP - LEAD, 0) : b * HOP].astype(float)).max()
    beyond = (
        abs(transient[(transient >= crest - 1) | (transient <= 1 - crest)].astype(float)) - crest
    )
    return bool((beyond <= 1).sum() > 1 and not ((beyond > 1) & (beyond < crest / CONTRAST)).any())


def _remove_spikes(padded: np.ndarray, power: np.ndarray, a: int, b: int) -> list[int]:
    """If a few samples are all that is wrong in frames `a` to `b`, mend and return them."""
    index, beside = np.arange(a * HOP, b * HOP + LEAD), np.concatenate(flanks(power, a, b))
    if index.size > LONGEST_SPIKES:
        return []
    own = padded[index].astype(float)
    sound = (index >= LEAD + OPENING_SAMPLES) & (index < padded.size - TAIL)
    wrong = interpolate_spikes(own, sound, median_power(beside))
    whole = sound[:-LEAD:HOP] & sound[FRAME - 1 :: HOP]
    left = power_of(frame_spectra(own, FRAME, HOP))[whole]
    if not wrong or (left > CONTRAST * beside.max(axis=0)).any():
        return []
    padded[index] = own
    return index[wrong].tolist()


def _replace(padded: np.ndarray, ions: np.ndarray, cells: np.ndarray, a: int, b: int) -> None:
    """In the `cells` of frames `a` to `b`, put `ions` in the place of what `padded` holds."""
    own = slice(a * HOP, b * HOP + LEAD)
    excess = frame_spectra(padded[own].astype(float) - ions[own], FRAME, HOP)
    padded[own] -= overlap_add(excess * cells[a:b])
    padded[:LEAD] = padded[-TAIL:] = 0
