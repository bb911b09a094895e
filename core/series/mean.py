"""How far the scans or acquisitions of a mean stand apart, in frequency and in phase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial, polynomial

from ..bruker.folder import Source
from ..fourier.local import nearest
from ..phasing.function import PhaseFunction
from ..pipeline import analyse, read_phases
from ..settings import Settings
from .alignment import AGREEING_BINS, find_shifts

NEGLIGIBLE_BINS = 0.06  # of 1/duration, RMS; such shifts cost under 1% of the height
COMPARED_LINES = 300  # of each transient, the tallest
FEWEST_COMPARED = 4  # common lines, that show whether two transients are in phase
LEAST_COHERENCE = 0.8  # of their phases; with less, the mean would lose ions


@dataclass(frozen=True)
class Tones:
    """The tallest lines of one transient, with their phases at its start."""

    hz: np.ndarray  # rising
    height: np.ndarray
    turns: np.ndarray


def shifts_matter(shifts_hz: np.ndarray, duration_s: float) -> bool:
    """Tell whether scans that are so far apart must be aligned before they are added."""
    return bool(np.sqrt(np.mean(np.nan_to_num(shifts_hz) ** 2)) * duration_s > NEGLIGIBLE_BINS)


def turn_between(own: PhaseFunction, common: PhaseFunction, shift_u: float) -> PhaseFunction:
    """What a transient's phases have over those of the mean, once it is moved by −`shift_u`."""
    moved = Polynomial(common.coefficients)(Polynomial([-shift_u, 1])).coef
    return PhaseFunction.of(polynomial.polysub(own.coefficients, moved))


def read_tones(source: Source, scan: int, settings: Settings) -> Tones:
    """Measure the lines by which one scan, counted from 0, is compared with the others."""
    acquisition = source.acquisition
    readable = read_phases(analyse(source.read(scan), acquisition, settings)).readable
    readable = readable[np.sort(np.argsort(-readable.height)[:COMPARED_LINES])]
    return Tones(readable.u * acquisition.bandwidth_hz, readable.height, readable.turns)


def compare(tones: Sequence[Tones], duration_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each transient: its shift, its phase against the richest, and whether that is coherent.

    The first two are NaN where the transient has too few ions in common with the others.
    """
    shifts = find_shifts(((each.hz, each.height) for each in tones), duration_s)
    known, richest = np.nan_to_num(shifts), int(np.argmax([each.height.sum() for each in tones]))
    reference, hz = tones[richest], tones[richest].hz - known[richest]
    turns, coherent = np.full(len(tones), np.nan), np.ones(len(tones), bool)
    for index, each in enumerate(tones if hz.size else ()):
        match = nearest(hz, each.hz - known[index])
        common = abs(hz[match] - each.hz + known[index]) < AGREEING_BINS / duration_s
        if common.sum() >= FEWEST_COMPARED:
            apart = np.exp(2j * np.pi * (each.turns - reference.turns[match]))[common]
            mean = np.average(apart, weights=np.sqrt(each.height[common]))
            turns[index], coherent[index] = (
                np.angle(mean) / (2 * np.pi),
                abs(mean) > LEAST_COHERENCE,
            )
    return shifts, turns, coherent
