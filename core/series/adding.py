"""The sum of transients, each brought to one frequency and one phase.

A shift is a factor along the transient, and a turn is a factor along the spectrum. The turns are
small and alike, so a few shapes make up all of them. The shifted transients are added with their
weights in each shape, and only those few sums are transformed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..bruker.folder import Source
from ..fourier.turns import unit_phasors
from ..numerics.tasks import split
from ..phasing.function import PhaseFunction
from ..transient.clipping import is_clipped
from ..transient.interference import NO_INTERFERENCE, Interference, remove_interference

SHAPE_POINTS = 513  # across the band; between them a turn of under one cycle is straight to 1e-4
LEAST_SHAPE = 3e-4  # of the first one's weight; without the lesser ones, phases err by under 0.1°
HELD_SAMPLES = 1 << 22  # of transients that are in memory at once
STRETCH = 1 << 13  # samples; so many of all held transients fit a level-2 cache


@dataclass(frozen=True)
class Share:
    """One transient of a mean, and what is to be taken off it."""

    source: Source
    scan: int
    shift_hz: float = 0.0
    turn: PhaseFunction | None = None  # at the frequencies that it has before the shift


def add_up(shares: Sequence[Share]) -> tuple[np.ndarray, bool, Interference]:
    """Return the sum in counts, whether any transient was clipped, and what was taken out."""
    size, clipped = shares[0].source.acquisition.samples, list[bool]()
    removed = list[Interference]()

    def read(share: Share) -> np.ndarray:
        transient, found = remove_interference(share.source.read(share.scan))
        clipped.append(found.clipped or is_clipped(transient))
        removed.append(found)
        return transient

    if not any(share.shift_hz or share.turn for share in shares):
        total = np.zeros(size, np.float32)
        for share in shares:
            total += read(share)
        return total, any(clipped), sum(removed, NO_INTERFERENCE)
    weights, shapes = _shapes(shares)
    sums = np.zeros((2, len(shapes), size), np.float32)  # real and imaginary
    for held in split(0, len(shares), max(HELD_SAMPLES // size, 1)):
        part = slice(held.start, held.stop)
        transients = np.array([read(share) for share in shares[part]], np.float32)
        _add_shifted(sums, transients, shares[part], weights[:, part])
    spectrum = np.zeros(size // 2 + 1, np.complex64)
    place = np.arange(spectrum.size) * (2 * (SHAPE_POINTS - 1) / size)
    for real, imaginary, shape in zip(*sums, shapes, strict=True):
        factor = np.interp(place, np.arange(SHAPE_POINTS), shape).astype(np.complex64)
        spectrum += fft.fft(real + 1j * imaginary, overwrite_x=True)[: spectrum.size] * factor
    return fft.irfft(spectrum, size), any(clipped), sum(removed, NO_INTERFERENCE)


def _shapes(shares: Sequence[Share]) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights, as shape by share, and the shapes, as shape by frequency."""
    u, turns = np.linspace(0, 1, SHAPE_POINTS), np.zeros((len(shares), SHAPE_POINTS))
    for row, share in zip(turns, shares, strict=True):
        if share.turn:
            row[:] = share.turn.turns(u + share.shift_hz / share.source.acquisition.bandwidth_hz)
    weights, strength, shapes = np.linalg.svd(np.exp(-2j * np.pi * turns), full_matrices=False)
    needed = strength > LEAST_SHAPE * strength[0] / np.sqrt(len(shares))
    return (weights * strength).T[needed].astype(np.complex64), shapes[needed]


def _add_shifted(
    sums: np.ndarray, transients: np.ndarray, shares: Sequence[Share], weights: np.ndarray
) -> None:
    size = sums.shape[-1]
    for row in transients:
        row -= row.mean()  # shifted, the receiver's offset would become a tone
    step = -np.array([s.shift_hz * s.source.acquisition.duration_s for s in shares]) / size
    ramp = unit_phasors(np.outer(step, np.arange(STRETCH)))
    ramps, starts = np.array([ramp.real, ramp.imag]), np.arange(0, size, STRETCH)
    turned = weights * unit_phasors(np.outer(starts, step))[:, None]
    products = np.block([[turned.real, -turned.imag], [turned.imag, turned.real]])
    rows = sums.reshape(-1, size)
    for start, product in zip(starts, products, strict=True):
        part = transients[:, start : start + STRETCH]
        ramped = part * ramps[..., : part.shape[1]]
        rows[:, start : start + STRETCH] += product @ ramped.reshape(-1, part.shape[1])
