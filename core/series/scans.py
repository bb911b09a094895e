"""The scans of a series: each gets a small correction for its ion load, and its own verdict."""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft

from ..bruker.folder import Source
from ..phasing.agreement import agreeing
from ..phasing.conditions import follow_shift
from ..phasing.examine import survey_under
from ..phasing.function import PhaseFunction, factors
from ..phasing.testimony import hear
from ..phasing.verdict import given_evidence, judge_given
from ..phasing.witnesses import Witnesses
from ..settings import Settings
from ..spectrum.render import Spectrum, render
from ..spectrum.table import PEAK

CORRECTION_REACH_TURNS = 0.25
CORRECTION_CLUSTERS = 3
CORRECTION_GAIN = 1.0  # ln of the likelihood ratio that a correction must win
TERMS = 6

RECORD = np.dtype(
    [
        ("absorption", "?"),
        ("confirmed", "?"),
        ("fom", "<f4"),
        ("correction_deg", "<f4"),
        ("tic", "<f8"),
        ("base_peak", "<f8"),
        ("peaks", "<i8"),
        ("coefficients", "<f8", TERMS),
    ]
)


@dataclass(frozen=True)
class Block:
    records: np.ndarray  # of RECORD
    peaks: np.ndarray  # of PEAK, scan after scan
    total: np.ndarray  # the sum of the transients that belong in the mean, corrections taken off
    summed: int
    crcs: list[int]  # of each scan as it stands in the file


def corrected(peaks: Witnesses, function: PhaseFunction) -> PhaseFunction:
    """Apply the space-charge law, if the peaks support a correction."""
    if peaks.clusters < CORRECTION_CLUSTERS:
        return function
    moved, trials = follow_shift(peaks, function, CORRECTION_REACH_TURNS)
    gain = given_evidence(peaks, moved) - trials - given_evidence(peaks, function)
    supported = np.unique(peaks.cluster[agreeing(peaks, moved)]).size >= CORRECTION_CLUSTERS
    return moved if supported and gain > CORRECTION_GAIN else function


def process_block(
    source: Source, scans: range, function: PhaseFunction | None, settings: Settings
) -> Block:
    acquisition = source.acquisition
    records, lists = np.zeros(len(scans), RECORD), [np.zeros(0, PEAK)]
    records["fom"] = np.nan
    total = np.zeros(acquisition.samples, np.float32)
    turned = np.zeros(acquisition.samples // 2 + 1, np.complex64)
    crcs = []
    centroids = Settings(window=settings.window, min_snr=settings.min_snr)
    for record, scan in zip(records, scans, strict=True):
        transient = source.read(scan)
        crcs.append(
            zlib.crc32((transient.byteswap() if acquisition.big_endian else transient).data)
        )
        seen = survey_under(function, transient, acquisition, settings.drift_correction)
        heard = hear(seen).peaks
        own = function and corrected(heard, function)
        if function and own and len(heard):  # a blank scan refutes nothing
            evidence = judge_given(heard, own)
            middle = np.median(heard.u)
            turns = (own.turns(middle) - function.turns(middle) + 0.5) % 1 - 0.5
            record["fom"], record["confirmed"] = evidence.fom or 0, evidence.confirmed
            record["correction_deg"] = 360 * turns
            own = own if evidence.passed else None
        peaks = render(seen, own, centroids).peaks
        heights = peaks["intensity"][peaks["flag"] == 0]
        record["tic"], record["base_peak"] = heights.sum(dtype=float), heights.max(initial=0)
        record["absorption"], record["peaks"] = own is not None, peaks.size
        lists.append(peaks)
        if own:
            record["coefficients"][: own.order + 1] = own.coefficients
        if own == function:
            total += transient
        elif own and function:
            change = PhaseFunction.of(polynomial.polysub(own.coefficients, function.coefficients))
            turned += fft.rfft(transient.astype("f4")) * factors(
                change, turned.size, 0, turned.size
            )
    if turned.any():
        total += fft.irfft(turned, total.size)
    summed = int(records["absorption"].sum()) if function else len(scans)
    return Block(records, np.concatenate(lists), total, summed, crcs)


def function_of(record: np.void) -> PhaseFunction | None:
    """What was applied to a scan."""
    return PhaseFunction(tuple(record["coefficients"].tolist())) if record["absorption"] else None


def scan_spectrum(source: Source, scan: int, record: np.void, settings: Settings) -> Spectrum:
    """Make one scan's profile again, from what its record says was applied."""
    transient = source.read(scan)
    function = function_of(record)
    seen = survey_under(function, transient, source.acquisition, settings.drift_correction)
    return render(seen, function, replace(settings, phid=False))
