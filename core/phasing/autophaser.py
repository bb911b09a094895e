"""The Autophaser algorithm of Kilgour, Wills, Qi and O'Connor (2013).

1. Peak detection                        ../peaks/picking.py
2. Initial fit to a narrow region        initial.py    ┐
3. Extension of the initial fit          extension.py  ├ each with the iterative tune, tune.py
4. Fit of the complete spectrum          complete.py   ┘
5. Peak-symmetry adjustment              ../peaks/symmetry.py
6. Baseline correction                   ../spectrum/dips.py, ../spectrum/baseline.py

This module runs steps 2 to 4, first where the method file says that the function is, and then in
ever wider ranges. docs/phasing.md says where the numerics differ from the paper's, and why.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..acquisition import Acquisition
from ..peaks.table import Delay
from . import rules
from .aliases import weigh_aliases
from .complete import fit_spectrum
from .initial import choose_regions, fit_region
from .prior import (
    Box,
    blind_boxes,
    doubting_delay,
    drift_box,
    half_true_boxes,
    predicted_boxes,
    shown_boxes,
)
from .reference_peaks import ReferencePeaks
from .selection import PhaseReadings
from .tune import Fit, tune
from .verdict import AMPLE_CLUSTERS, NO_PEAK, Evidence, judge_search

FEWEST_PEAKS = 6  # twice the terms of a parabola
QUICK_CELLS = 3e6  # grid cells for one region: enough for any dense spectrum
THOROUGH_CELLS = 6e7  # about a second
STRONGEST = 30  # peaks that the thorough round starts from
UNRIVALLED = 40.0  # ln of an evidence that needs no thorough round
TOO_FEW = "too few peaks to find a phase function"
AMBIGUOUS_PROTEIN = "several functions fit the evenly spaced charge states of this protein"


def autophase(
    readings: PhaseReadings, acquisition: Acquisition, thorough: bool = True
) -> tuple[Fit | None, Evidence]:
    """Return the likeliest function that is found, and the verdict on it."""
    peaks = readings.peaks
    if shortage := too_few(peaks):
        return None, shortage
    predicted = predicted_boxes(acquisition)
    if peaks.assume_delay:  # their phases hold only near the delay that was assumed for them
        return search(peaks, [(predicted[:1], QUICK_CELLS)])
    boxes = predicted + blind_boxes(acquisition.bandwidth_hz, float(np.median(peaks.u)))
    searched = shown_boxes(peaks) + boxes
    rounds = [(predicted[:1], QUICK_CELLS), (searched, QUICK_CELLS), (searched, THOROUGH_CELLS)]
    fit, evidence = search(peaks, rounds if thorough else rounds[:2])
    if not (fit and evidence.passed):
        return fit, evidence
    prior = boxes + half_true_boxes(acquisition)
    if (peaks.delay == Delay.MEASURED).any():  # the bursts did not fit the delay that was expected
        prior = [doubting_delay(box) for box in prior]
    aliases = weigh_aliases(readings, fit.function, prior, acquisition.bandwidth_hz)
    if not aliases:  # unresolved clusters that are too few to be weighed still have aliases
        return fit, evidence.refused(AMBIGUOUS_PROTEIN, True) if peaks.are_unresolved else evidence
    if rules.has_harmful_alias(aliases):
        return fit, evidence.refused(AMBIGUOUS_PROTEIN, ambiguous=True)
    likeliest = aliases.likeliest
    if likeliest == fit.function:
        return fit, evidence
    tuned = tune(peaks, likeliest, drift_box(likeliest, float(np.median(peaks.u))))
    fit = replace(tuned, log_evidence=fit.log_evidence)
    return fit, judge_search(peaks, fit, [])


def too_few(peaks: ReferencePeaks) -> Evidence | None:
    """The objection, if the peaks are too few for a search. Otherwise None."""
    if not len(peaks):
        return Evidence(objection=NO_PEAK)
    if len(peaks) < FEWEST_PEAKS or peaks.clusters < rules.CLUSTERS_TO_CONFIRM:
        found = f"{len(peaks)} usable, in {peaks.clusters} separate places"
        return Evidence(objection=f"{TOO_FEW} ({found})")
    return None


def search(
    peaks: ReferencePeaks, rounds: list[tuple[list[Box], float]]
) -> tuple[Fit | None, Evidence]:
    """Try the boxes of each round with that many grid cells, until a function clearly passes."""
    best: Fit | None = None
    verdict = Evidence(
        log_evidence=-np.inf,
        objection="the peaks are too far apart to count the turns between them",
    )
    for thorough, attempts in _passes(peaks, rounds):
        if thorough and verdict.passed and verdict.log_evidence > UNRIVALLED:
            break
        for box, subset, region in attempts:
            guesses = fit_region(subset[region], box)
            first, last = np.searchsorted(peaks.u, subset.u[[region.start, region.stop - 1]])
            fit, evidence = fit_spectrum(peaks, slice(first, last + 1), box, guesses)
            if _rank(evidence) > _rank(verdict):
                best, verdict = fit, evidence
            if verdict.passed and not verdict.improvable and verdict.clusters >= AMPLE_CLUSTERS:
                break
        # A few evenly spaced clusters fit several functions, so all boxes get their turn first.
        if verdict.passed and not verdict.improvable:
            break
    return best, verdict


def _rank(evidence: Evidence) -> float:
    """A function that passes is still no answer if a far likelier one has been refused.

    Nor is it if a likelier one was refused only for having a rival.
    """
    return evidence.log_evidence + rules.RIVAL_MARGIN * (evidence.passed or evidence.ambiguous)


def _passes(
    peaks: ReferencePeaks, rounds: list[tuple[list[Box], float]]
) -> Iterator[tuple[bool, list[tuple[Box, ReferencePeaks, slice]]]]:
    """Every box with its best region, then every box with its next region, and so on."""
    tried: list[tuple[Box, int, slice]] = []
    for boxes, cells in rounds:
        # The thorough round is for sparse spectra, and for a few ions among many weak artefacts.
        thorough = cells > QUICK_CELLS
        subset = peaks.strongest(STRONGEST) if thorough and peaks.clusters > STRONGEST else peaks
        regions = [choose_regions(subset, box, cells) for box in boxes]
        for choice in range(1 if thorough else 3):
            fresh = [
                (box, len(subset), region)
                for box, found in zip(boxes, regions, strict=True)
                for region in found[choice : choice + 1]
                if (box, len(subset), region) not in tried
            ]
            tried += fresh
            yield thorough, [(box, subset, region) for box, _, region in fresh]
