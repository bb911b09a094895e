"""The scans of a series: each gets a small correction for its ion load, and its own verdict."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..bruker.folder import Source
from ..numerics.blocks import in_blocks
from ..phasing.agreement import agreeing
from ..phasing.conditions import follow_shift
from ..phasing.function import PhaseFunction
from ..phasing.reference_peaks import ReferencePeaks
from ..phasing.verdict import given_evidence, judge_given
from ..pipeline import analyse, list_peaks, make_spectrum, read_phases
from ..settings import Settings
from ..spectrum.make import Spectrum
from ..spectrum.table import PEAK
from ..transient.gaps import find_gap
from .kinds import UNKNOWN_LEVEL, of_kind

CORRECTION_REACH_TURNS = 0.25
CORRECTION_CLUSTERS = 3
CORRECTION_GAIN = 1.0  # ln of the likelihood ratio that a correction must win
TERMS = 6
PAIRED_SAMPLES = 1 << 21  # a longer scan keeps two threads busy by itself, and takes more memory

T = TypeVar("T")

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
    """The results of consecutive scans."""

    records: np.ndarray  # of RECORD
    peaks: np.ndarray  # of PEAK, scan after scan
    crcs: list[int]  # of each scan as it stands in the file


def corrected(peaks: ReferencePeaks, function: PhaseFunction) -> PhaseFunction:
    """Apply the space-charge law, if the peaks support a correction."""
    if peaks.clusters < CORRECTION_CLUSTERS:
        return function
    moved, trials = follow_shift(peaks, function, CORRECTION_REACH_TURNS)
    gain = given_evidence(peaks, moved) - trials - given_evidence(peaks, function)
    supported = np.unique(peaks.cluster[agreeing(peaks, moved)]).size >= CORRECTION_CLUSTERS
    return moved if supported and gain > CORRECTION_GAIN else function


def for_each_scan(work: Callable[[int], T], source: Source, scans: Sequence[int]) -> list[T]:
    """Short scans are done two at a time, one on each thread."""
    if source.acquisition.samples > PAIRED_SAMPLES:
        return list(map(work, scans))
    return in_blocks(lambda index, _: work(scans[index]), 0, len(scans), 1)


def process_block(
    source: Source,
    scans: range,
    run_function: PhaseFunction | None,
    settings: Settings,
    kinds: Sequence[int],
    others: Mapping[int, PhaseFunction | None],
) -> Block:
    """Check the run's function on each of `scans`, counted from 0, and list its peaks.

    `kinds` are those of the scans, as far as they are known. `others` have functions of their own.
    """
    records = np.zeros(len(scans), RECORD)
    records["fom"] = np.nan

    def process(scan: int) -> tuple[np.ndarray, int]:
        record = records[index := scan - scans.start]
        kind = kinds[index] if index < len(kinds) else UNKNOWN_LEVEL
        function = others.get(kind, run_function) if index < len(kinds) else run_function
        crc = zlib.crc32((samples := source.samples(scan)).data)
        if find_gap(samples):
            record["tic"] = record["base_peak"] = np.nan
            return np.zeros(0, PEAK), crc
        transient = samples.astype(np.int32, copy=False)
        detected = analyse(transient, of_kind(source.acquisition, kind), settings, function)
        own = function and _checked(read_phases(detected).peaks, function, record)
        peaks = list_peaks(detected, own, settings)
        _enter(record, own, peaks)
        return peaks, crc

    lists, crcs = zip(*for_each_scan(process, source, scans), strict=True)
    return Block(records, np.concatenate(lists), list(crcs))


def has_failed(records: np.ndarray | np.void) -> np.ndarray:
    """Which scans have a dropout, and so no spectrum. Their ion current is not a number."""
    return np.isnan(records["tic"])


def status_of(record: np.void) -> str:
    """A scan's status, in the words of a result's."""
    return "absorption" if record["absorption"] else "failed" if has_failed(record) else "magnitude"


def _checked(
    readings: ReferencePeaks, function: PhaseFunction, record: np.void
) -> PhaseFunction | None:
    """The scan's own function, or None if it refutes the run's. The evidence goes into `record`."""
    if not len(readings):  # a blank scan refutes nothing
        return function
    own, middle = corrected(readings, function), np.median(readings.u)
    evidence = judge_given(readings, own)
    record["fom"], record["confirmed"] = evidence.fom or 0, evidence.confirmed
    record["correction_deg"] = 360 * ((own.turns(middle) - function.turns(middle) + 0.5) % 1 - 0.5)
    return own if evidence.passed else None


def _enter(record: np.void, own: PhaseFunction | None, peaks: np.ndarray) -> None:
    heights = peaks["intensity"][peaks["flag"] == 0]
    record["tic"], record["base_peak"] = heights.sum(dtype=float), heights.max(initial=0)
    record["absorption"], record["peaks"] = own is not None, peaks.size
    if own:
        record["coefficients"][: own.order + 1] = own.coefficients


def function_of(record: np.void) -> PhaseFunction | None:
    """What was applied to a scan."""
    return PhaseFunction(tuple(record["coefficients"].tolist())) if record["absorption"] else None


def scan_spectrum(source: Source, scan: int, record: np.void, settings: Settings) -> Spectrum:
    """Make one scan's profile again, from what its record says was applied."""
    transient = source.read(scan)
    function = function_of(record)
    detected = analyse(transient, source.acquisition, settings, function)
    return make_spectrum(detected, function, replace(settings, phid=False), with_gains=False)
