"""The Autophaser algorithm of Kilgour, Wills, Qi and O'Connor (2013).

1. Peak detection                        detection.py
2. Initial fit to a narrow region        initial.py    ┐
3. Extension of the initial fit          extension.py  ├ each with the iterative tune, tune.py
4. Fit of the complete spectrum          complete.py   ┘
5. Peak-symmetry adjustment              symmetry.py
6. Baseline correction                   ../spectrum/baseline.py

This module runs steps 2 to 4, first where the method file says that the function is, and then in
ever wider ranges. docs/phasing.md says where the numerics differ from the paper's, and why.
"""

from collections.abc import Iterator

import numpy as np

from ..acquisition import Acquisition
from .complete import fit_spectrum
from .initial import choose_regions, fit_region
from .prior import Box, blind_boxes, predicted_boxes
from .tune import Fit
from .verdict import CLUSTERS_TO_CONFIRM, Evidence
from .witnesses import Witnesses

FEWEST_PEAKS = 6
QUICK_CELLS = 3e6  # grid cells for one region: enough for any dense spectrum
THOROUGH_CELLS = 1.2e8
STRONGEST = 30


def autophase(peaks: Witnesses, acquisition: Acquisition) -> tuple[Fit | None, Evidence]:
    """Return the first function that passes the verdict, or else the best that did not."""
    if shortage := too_few(peaks):
        return None, shortage
    predicted = predicted_boxes(acquisition)
    blind = blind_boxes(acquisition.bandwidth_hz, float(np.median(peaks.u)))
    return search(peaks, [(predicted + blind, QUICK_CELLS), (predicted + blind, THOROUGH_CELLS)])


def too_few(peaks: Witnesses) -> Evidence | None:
    if not len(peaks):
        return Evidence(objection="no peak stands clear of the noise")
    if len(peaks) < FEWEST_PEAKS or peaks.clusters < CLUSTERS_TO_CONFIRM:
        found = f"{len(peaks)} usable, in {peaks.clusters} separate places"
        return Evidence(objection=f"too few peaks to find a phase function ({found})")
    return None


def search(peaks: Witnesses, rounds: list[tuple[list[Box], float]]) -> tuple[Fit | None, Evidence]:
    best: tuple[Fit | None, Evidence] = None, Evidence(
        log_evidence=-np.inf, objection="the peaks are too far apart to count the turns between them"
    )
    for box, subset, region in _attempts(peaks, rounds):
        guesses = fit_region(subset[region], box)
        whole = slice(*np.searchsorted(peaks.u, subset.u[[region.start, region.stop - 1]]) + [0, 1])
        fit, evidence = fit_spectrum(peaks, whole, box, guesses)
        # A function that passes is still no answer if a likelier one has already been refused.
        if evidence.passed and evidence.log_evidence > best[1].log_evidence - 5:
            return fit, evidence
        if not evidence.passed and evidence.log_evidence > best[1].log_evidence:
            best = fit, evidence
    return best


def _attempts(
    peaks: Witnesses, rounds: list[tuple[list[Box], float]]
) -> Iterator[tuple[Box, Witnesses, slice]]:
    """Each box with its best region first, then with the other regions."""
    tried = set()
    for boxes, cells in rounds:
        # The thorough round is for sparse spectra, and for a few ions among many weak artefacts.
        thorough = cells > QUICK_CELLS
        subset = peaks.strongest(STRONGEST) if thorough and peaks.clusters > STRONGEST else peaks
        regions = [choose_regions(subset, box, cells) for box in boxes]
        for choice in range(1 if thorough else 3):
            for box, found in zip(boxes, regions, strict=True):
                if choice < len(found):
                    region = found[choice]
                    if (attempt := (box, len(subset), region.start, region.stop)) not in tried:
                        tried.add(attempt)
                        yield box, subset, region
