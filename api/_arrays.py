"""`icrphase.process_samples`: a transient from any FT-ICR, with nothing read or written."""

import contextlib
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import AnyPath, as_numbers, as_switch, expected_failures
from ._notebook import Spectrum, public_peaks
from .core.acquisition import Acquisition, Calibration, Excitation
from .core.bruker.parameters import MAX_SAMPLES, MIN_SAMPLES
from .core.errors import BadSettings
from .core.masses.library import Calibrants, Library
from .core.masses.lists import MZ_LIMITS, CalibrantList, Row
from .core.numerics.blocks import thread_budget
from .core.pipeline import calibrate, process_transient
from .core.settings import DECLARED, Settings
from .core.transient.gaps import find_gap
from .daemon.output.describe import describe_decision, describe_spectrum, unwritten_record
from .daemon.output.describe_masses import with_calibration
from .daemon.output.exports import profile

COUNTS_EXPONENT = 17  # samples are scaled to about 2^17, the size of a converter's counts
PROBED_SAMPLES = 8192  # enough to tell the size of the signal from that of a few spikes
SPIKE_RATIO = 1000.0  # no ions' signal is so far above its own largest two-hundredth
SWEEP_STEPS = 2000  # a smooth sweep is taken for a staircase of this many
LOWEST_SHARE = 0.01  # of the bandwidth; below it there is only the converter's offset


def process_samples(
    samples: ArrayLike,
    bandwidth_hz: float,
    calibration: float | Sequence[float],
    *,
    window: str = "half-hann",
    zero_fill: int | None = None,
    baseline: bool = True,
    drift_correction: bool = True,
    min_snr: float | None = None,
    phase: Sequence[float] | None = None,
    sweep: Sequence[float] | None = None,
    delay_s: float | None = None,
    negative: bool = False,
    calibrants: AnyPath | Sequence[AnyPath] | Sequence[float] = (),
    calibration_ppm: float = 30.0,
    magnitude: bool = False,
) -> Spectrum:
    """Phase one transient, and return its spectrum, its peaks and its verdict (`result`).

    `samples` are real, and taken at twice `bandwidth_hz`. `calibration` is Bruker's (ML1, ML2) for
    f = ML1/m − ML2, or (ML1, ML2, ML3) for f = ML1/m + ML3/m² + ML2. `sweep` is the excitation's
    (first Hz, last Hz, seconds), and `delay_s` the wait after it: both only guide the search.
    """
    given, started = dict(locals()), perf_counter()
    # These calibrants may be numbers, which no setting holds.
    del given["calibrants"]
    settings = Settings(**{s.name: given[s.key] for s in DECLARED if s.key in given})
    [bandwidth_hz] = as_numbers("bandwidth_hz", bandwidth_hz, (1,))
    negative = as_switch("negative", negative)
    transient, unit = _transient(samples)
    law = _law(calibration, bandwidth_hz)
    excitation = _excitation(sweep, delay_s)
    lowest_hz = max(excitation.low_hz or 0, LOWEST_SHARE * bandwidth_hz)
    if lowest_hz >= bandwidth_hz:
        raise BadSettings("sweep lies above bandwidth_hz.")
    acquisition = Acquisition(
        bandwidth_hz, transient.size, law, excitation, lowest_hz=lowest_hz, negative=negative
    )
    lists = _lists(calibrants, negative)
    with thread_budget():
        spectrum, decision = process_transient(transient, acquisition, settings)
    peaks = spectrum.peaks.copy()
    peaks["intensity"] *= unit
    spectrum = replace(spectrum, peaks=peaks, values=spectrum.values * np.float32(unit))
    spectrum, scaled, masses = calibrate(spectrum, acquisition, settings, lists)
    findings = describe_spectrum(describe_decision(decision, acquisition), spectrum, acquisition)
    findings = with_calibration(findings, masses, lists)
    record = unwritten_record(acquisition, settings, findings, perf_counter() - started)
    peaks = public_peaks(spectrum.peaks, law.mz(spectrum.peaks["frequency_hz"]))
    return Spectrum(*profile(spectrum.values, scaled), peaks, record.plain())


def _transient(samples: ArrayLike) -> tuple[np.ndarray, float]:
    """The samples at the size of counts, and what one count is in their own unit."""
    try:
        given = np.asarray(samples)
    except (TypeError, ValueError):
        given = np.zeros((0, 0))
    if given.ndim != 1 or given.dtype.kind not in "iuf":
        raise BadSettings("samples must be one transient: a one-dimensional array of real numbers.")
    if not MIN_SAMPLES <= given.size <= MAX_SAMPLES:
        raise BadSettings(
            f"samples has {given.size} values, and needs {MIN_SAMPLES} to {MAX_SAMPLES}."
        )
    if not np.isfinite(given).all():
        raise BadSettings("samples holds values that are not finite.")
    if gap := find_gap(given):
        raise BadSettings(
            f"samples has {len(gap)} exact zeros from index {gap.start} on. Give the transient as "
            "it was recorded, with no zero fill."
        )
    if given.dtype == np.int32:
        return np.ascontiguousarray(given), 1.0
    centred = given - given.mean(dtype=float)
    top, some = float(abs(centred).max()), given[:: given.size // PROBED_SAMPLES | 1].astype(float)
    usual = float(np.quantile(abs(some - np.median(some)), 0.995))
    if top > SPIKE_RATIO * usual > 0:  # a spike must set neither the offset nor the unit
        top = usual
        centred = (given - np.median(some)).clip(-top * SPIKE_RATIO, top * SPIKE_RATIO)
    unit = 2.0 ** (math.frexp(top or 1)[1] - COUNTS_EXPONENT)
    return (centred / unit).astype(np.float32), unit


def _law(calibration: object, bandwidth_hz: float) -> Calibration:
    law = Calibration(*as_numbers("calibration", calibration, (1, 2, 3)))
    with contextlib.suppress(OverflowError):
        if law.is_possible(bandwidth_hz):
            return law
    raise BadSettings("calibration is no possible law. ML1 is in Hz times m/z, and ML2 in Hz.")


def _excitation(sweep: Sequence[float] | None, delay_s: float | None) -> Excitation:
    delay_s = None if delay_s is None else as_numbers("delay_s", delay_s, (1,))[0]
    if sweep is None:
        return Excitation(delay_s=delay_s)
    first, last, seconds = as_numbers("sweep", sweep, (3,))
    if min(last, seconds) <= 0 or first == last:
        raise BadSettings("sweep takes its first and its last frequency in Hz, and its seconds.")
    step_hz, step_s = abs(last - first) / SWEEP_STEPS, seconds / SWEEP_STEPS
    return Excitation(min(first, last), max(first, last), step_hz, step_s, first > last, delay_s)


def _lists(calibrants: Any, negative: bool) -> Calibrants:
    try:
        given = [] if calibrants is None else list(np.array(calibrants, object).ravel())
    except ValueError:  # lists of unlike shapes, which are refused below
        given = [calibrants]
    if all(isinstance(each, str | os.PathLike) for each in given):
        with expected_failures():
            return Library().lists(map(str, given))
    masses = as_numbers("calibrants", given, (len(given),))
    if not all(MZ_LIMITS[0] <= mz <= MZ_LIMITS[1] for mz in masses):
        raise BadSettings("calibrants takes names, files, or m/z values.")
    return (CalibrantList.of("calibrants", [Row("", mz, -1 if negative else 1) for mz in masses]),)
