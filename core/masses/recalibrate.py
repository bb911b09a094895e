"""From a peak list and lists of calibrants to a mass scale, or to the reason why there is none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition import Acquisition
from .builtin import METHOD, SERIES, builtin_list
from .isotopes import overlaps_carbon_13
from .library import Calibrants
from .lists import CalibrantList, method_list
from .pairs import SHIFT, Ions, Pairs
from .petroleum import PETROLEUM, identify, name_ions, name_series
from .scale import Scale
from .search import SAME_SERIES_PPM, Match, Search
from .spacing import measure_spacing
from .terms import Model, choose_terms
from .verdict import Trial, has_rival, judge

EMPTY = f"{METHOD}: the method file lists no calibrants"
SPARSE_IONS = 20  # a sample has more, with its isotope peaks and its background
MOST_FITTED = 3000  # the tallest
FEWEST_RESOLVED = 8  # of the peaks of an oil; fewer cover only its lightest ions
OUTLIER_SIGMAS = 4.0
LOCK_SIGMAS = 3.0  # a lock mass that is closer to its place than this moves nothing
WORST_HELD_OUT_PPM = 1.5  # true calibrants predict each other better, unless their peaks are poor

MATCHED = np.dtype(
    [
        ("reference_mz", "<f8"),
        ("instrument_mz", "<f8"),
        ("mz", "<f8"),
        ("frequency_hz", "<f8"),
        ("intensity", "<f8"),
        ("snr", "<f8"),
        ("before_ppm", "<f8"),
        ("after_ppm", "<f8"),
        ("held_out_ppm", "<f8"),
        ("used", "?"),
        ("name", "O"),
    ]
)


@dataclass(frozen=True)
class Recalibration:
    """The mass scale that the calibrants gave, or the reason why they gave none."""

    scale: Scale | None = None  # None if the instrument's own calibration stands
    reason: str | None = None  # why, if calibrants were given
    list: CalibrantList | None = None  # the one that was found in the spectrum
    matched: np.ndarray | None = None  # of MATCHED, by rising m/z
    terms: Sequence[str] = ()
    false_alarm: float | None = None
    holds: bool = False  # the matched peaks are the calibrants, whether or not they need a scale
    series: Sequence[str] = ()  # the homologous series that were used, if the list is made of them


@dataclass(frozen=True)
class _Found:
    list: CalibrantList
    search: Search
    match: Match


def recalibrate(
    peaks: np.ndarray,
    acquisition: Acquisition,
    calibrants: Calibrants,
    reach_ppm: float,
    by_abundance: bool = True,
) -> Recalibration:
    """Match calibrants to the peaks, within `reach_ppm` of the instrument's scale, and fit one."""
    if not calibrants:
        return Recalibration()
    ions, found, objections = Ions.of(peaks), [], []
    spacing = measure_spacing(ions, acquisition.calibration)
    for given in calibrants:
        whole = _resolve(given, acquisition)
        own = whole.of_polarity(acquisition.negative)
        if not own.mz.size:
            polarity = "negative" if acquisition.negative else "positive"
            objections.append(f"{own.label}: it has no {polarity} ions" if whole.mz.size else EMPTY)
            continue
        search = Search.of(ions, own.mz, acquisition.calibration, reach_ppm)
        verdict = judge(Trial(search, own, spacing, len(calibrants), acquisition.negative))
        if isinstance(verdict, Match):
            found.append(_Found(own, search, verdict))
        else:
            objections.append(f"{own.label}: {verdict}")
    if not found:
        if len(ions) < SPARSE_IONS:
            objections.insert(0, _sparse(len(ions)))
        return Recalibration(reason=" ".join(_sentence(text) for text in objections))
    first, *others = sorted(found, key=lambda each: -each.match.evidence)
    for other in others:
        if has_rival(first.match, other.match) and _disagree(first.match, other.match):
            names = " and ".join(each.list.label for each in (first, other))
            return Recalibration(reason=f"{names} both fit, and disagree. Give the right one.")
    return _fit(first, acquisition, by_abundance, len(calibrants))


def _sparse(count: int) -> str:
    some = {0: "no ions", 1: "only 1 ion"}.get(count, f"only {count} ions")
    return f"The spectrum has {some}: it is a blank, or a sparse sample"


def _sentence(text: str) -> str:
    return text if text.endswith("?") else text + "."


def _resolve(given: CalibrantList | str, acquisition: Acquisition) -> CalibrantList:
    if not isinstance(given, str):
        return given
    if given == METHOD:
        return method_list(acquisition.parameters.get("NTB_lockMasses", ""))
    return builtin_list(given, acquisition.negative)


def _disagree(first: Match, other: Match) -> bool:
    apart = other.pairs.error_ppm - other.pairs.effects @ first.law.terms
    return bool(np.median(abs(apart)) > SAME_SERIES_PPM)


def _fit(found: _Found, acquisition: Acquisition, by_abundance: bool, lists: int) -> Recalibration:
    ions, pairs = found.search.ions, found.search.everywhere(found.match)
    matched, label = len(pairs), found.list.label
    if found.list.name == PETROLEUM:
        pairs = identify(ions, pairs, found.match)
    elif found.list.name.startswith(SERIES):
        pairs = pairs[~overlaps_carbon_13(ions, pairs.ion)]
    if len(pairs) < min(matched / 2, FEWEST_RESOLVED):
        return Recalibration(
            reason=f"{label}: only {len(pairs)} of the {matched} peaks that fit it are resolved "
            "from other ions. Acquire a longer transient."
        )
    pairs = pairs[:MOST_FITTED]
    if len(pairs) > 1:
        model, fitted = choose_terms(pairs, ions, by_abundance)
        held_out = fitted.held_out_ppm
        used = abs(held_out) <= OUTLIER_SIGMAS * np.sqrt(fitted.variance(pairs))
    else:  # a lock mass cannot be held out
        pairs = found.match.pairs[:1]
        moved = abs(pairs.error_ppm[0]) > LOCK_SIGMAS * pairs.sigma_ppm[0]
        model = Model((SHIFT,) if moved else ())
        fitted, held_out, used = model.fit(pairs, ions), np.full(1, np.nan), np.ones(1, bool)
    used |= not used.any()
    scale, reason = None, None
    if at_odds := are_at_odds(held_out, pairs):
        reason = f"{label}: the {len(pairs)} peaks that fit it do not predict each other."
    elif not model.terms:
        reason = (
            f"{label} was found, {rms(pairs.error_ppm[used]):.2g} ppm RMS off, and no correction "
            "does better on calibrants that are held out."
        )
    else:
        scale = model.scale(acquisition.calibration, fitted)
    return Recalibration(
        scale,
        reason,
        found.list,
        _table(found, pairs, scale, held_out, used),
        model.terms if scale else (),
        min(lists * math.exp(-found.match.evidence), 1.0),
        not at_odds,
        _series(found.list, pairs.calibrant[used]),
    )


def _series(listed: CalibrantList, used: np.ndarray) -> list[str]:
    if listed.name == PETROLEUM:
        return name_series(used, negative=bool(listed.sign[0] < 0))
    if listed.name.startswith(SERIES):
        return [f"{listed.names[used.min()]} to {listed.names[used.max()]}"]
    return []


def are_at_odds(held_out_ppm: np.ndarray, pairs: Pairs) -> bool:
    allowed = np.maximum(WORST_HELD_OUT_PPM, OUTLIER_SIGMAS * pairs.sigma_ppm)
    return bool(np.mean(abs(held_out_ppm) > allowed) >= 0.5)


def rms(values: np.ndarray) -> float:
    """The root of the mean square, in the unit of `values`."""
    return float(np.sqrt(np.mean(np.square(values))))


def _table(
    found: _Found, pairs: Pairs, scale: Scale | None, held_out: np.ndarray, used: np.ndarray
) -> np.ndarray:
    ions, table = found.search.ions[pairs.ion], np.zeros(len(pairs), MATCHED)
    table["reference_mz"] = true = found.list.mz[pairs.calibrant]
    table["instrument_mz"], table["frequency_hz"] = ions.mz, ions.hz
    table["mz"] = scale.peak_mz(ions.hz, ions.height) if scale else ions.mz
    table["intensity"], table["snr"] = ions.height, ions.snr
    table["before_ppm"], table["after_ppm"] = 1e6 * (np.array([ions.mz, table["mz"]]) / true - 1)
    table["held_out_ppm"], table["used"] = held_out, used
    table["name"] = found.list.names[pairs.calibrant]
    if found.list.name == PETROLEUM:
        table["name"] = name_ions(pairs.calibrant, negative=bool(found.list.sign[0] < 0))
    return table[np.argsort(true)]
