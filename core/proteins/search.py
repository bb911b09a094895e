"""Isotope clusters that the transient does not resolve.

An apex says little where lines overlap, and overlapping lines all err alike. So such lines never
testify. Their cluster does, as one hump, by the burst with which it starts the transient.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..fourier.local import around, maxima, nearest, vertex_at, within
from ..fourier.noise import Noise, detection_limit
from ..fourier.transform import transform
from ..fourier.windows import BARE, HALF_HANN
from ..numerics.columns import Columns
from ..peaks.apex import onsets
from ..peaks.overlap import LineGroups
from ..peaks.table import Delay, Kind, Lines
from ..transient.demodulation import Signal
from .adducts import LEAST_ADDUCT
from .beat_phases import read_beat_phases
from .bursts import (
    EXTENT_WIDTHS,
    FOOT_POINTS,
    LARGEST_SYSTEMATIC_TURNS,
    Clusters,
    Slope,
    halvings_to_fit,
    systematic_error,
)
from .charge_states import ChargeSeries, find_charge_series
from .isolated import fit_lone
from .series_fit import fit_series

RESOLVED_POINTS = 9.0  # isotopes this far apart beat 4.5 times during the transient
LEGIBLE_POINTS = 6.8  # from here on their phases can be read, though not their slope
TWICE_POINTS = 3.4  # from here on, the highest charge states can beat twice
SHARP_TURNS = 10 / 360  # beats replace bursts if they give more charge states this well
FADED_START = 1.5  # burst widths before detection; later, legible lines say more than bursts do
HARMONIC_MASS_SHARE = 0.02
ADDUCT_WIDTHS = 40.0
RESOLVED_LINES = 4  # a chain of fewer is a multiplet, and no isotope cluster
BROAD_DECAY = 8.0  # e-foldings; a line this broad may be a cluster
HEADS = (16, 128)  # broad humps stand out in the spectra of these first parts of the transient
SHORTEST_HEAD = 512  # samples
FOOT_REACH = 24  # points of such a spectrum, within which a hump comes down to its foot
MOST_SEEDS = 600
MOST_LONE = 60
CROWDED_LINES = 300  # among this many, a lone hump is more likely a multiplet, and is not sought


@dataclass(frozen=True)
class Proteins:
    """Every cluster that is not resolved, and the humps of those whose bursts could be fitted."""

    regions: LineGroups
    unresolved: Clusters
    all_series: tuple[ChargeSeries, ...] = ()  # resolved ones too
    overlapping: tuple[ChargeSeries, ...] = ()  # those whose isotopes overlap
    timed: tuple[
        ChargeSeries, ...
    ] = ()  # barely resolved: their lines hold only at the expected slope
    thirds: tuple[ChargeSeries, ...] = ()  # ladders that are the third harmonic of another
    by_beats: Clusters = field(default_factory=Clusters.empty)  # these testify, where bursts cannot

    def holds(self, position: np.ndarray) -> np.ndarray:
        reach = EXTENT_WIDTHS * self.regions.width + FOOT_POINTS
        return within(position, self.regions.position - reach, self.regions.position + reach)

    def readable(self, sound: np.ndarray) -> Clusters:
        """The humps that are marked as `sound`, but the comb of a charge state that has one."""
        unresolved = self.unresolved[sound]
        return Clusters.joined(
            [unresolved[~_beside(self.by_beats, unresolved.position)], self.by_beats]
        )


def _beside(unresolved: Clusters, position: np.ndarray) -> np.ndarray:
    reach = ADDUCT_WIDTHS * unresolved.width
    return within(position, unresolved.position - reach, unresolved.position + reach)


def in_charge_series(all_series: Sequence[ChargeSeries], position: np.ndarray) -> np.ndarray:
    marks = [series.holds(position, ADDUCT_WIDTHS) for series in all_series]
    return np.any([np.zeros(position.size, bool), *marks], axis=0)


def is_a_third_harmonic(proteins: Proteins, position: np.ndarray) -> np.ndarray:
    """It is on a ladder of a third of a protein's mass, beyond that protein's own charge states."""
    beyond = np.zeros(position.size, bool)
    for third in proteins.thirds:
        own = [each for each in proteins.all_series if _is_harmonic_of(third, each, (3,))]
        beyond |= in_charge_series(own, position / 3) & ~in_charge_series(own, position)
    return beyond & in_charge_series(proteins.thirds, position)


@dataclass(frozen=True)
class _Seeds(Columns):
    position: np.ndarray
    height: np.ndarray
    blended: np.ndarray  # it shows by itself that it is no single line
    sharp: np.ndarray  # it looks like one


def find_proteins(
    signal: Signal, noise: Noise, lines: Lines, groups: LineGroups, slope: Slope | None
) -> Proteins:
    spectrum, acquisition, last = signal.spectrum, signal.acquisition, signal.raw.size
    seeds = _seeds(signal, noise, lines, groups)
    found = Proteins(LineGroups.empty(), Clusters.empty())
    all_series: list[ChargeSeries] = []
    overlapping: list[ChargeSeries] = []
    timed: list[ChargeSeries] = []
    thirds: list[ChargeSeries] = []
    by_beats = Clusters.empty()
    for series in find_charge_series(
        seeds.position,
        _heights(spectrum, seeds.position, 8.0),
        seeds.sharp,
        replace(acquisition, samples=last),
    ):
        is_image = any(_is_harmonic_of(series, known, (2, 3)) for known in all_series)
        thirds += [series] * any(_is_harmonic_of(series, known, (3,)) for known in all_series)
        all_series.append(series)
        if (
            is_image
            or _mostly(found.holds(series.position))
            or series.isotope_points >= RESOLVED_POINTS
        ):
            continue
        position = series.position
        states = _clusters(position, position * series.relative_width, spectrum)
        legible = slope is not None and series.isotope_points >= LEGIBLE_POINTS
        faded = slope is not None and _has_faded(series, slope, last)
        unresolved = (
            Clusters.empty() if legible and faded else fit_series(spectrum, noise, series, slope)
        )
        sure = _sure(unresolved)
        if legible and not len(sure):
            timed.append(series)
            found = _with(
                found, Clusters.empty(), states[position / series.mass_da < LEGIBLE_POINTS]
            )
        elif len(unresolved) or _mostly(
            seeds.blended[Proteins(states, unresolved).holds(seeds.position)]
        ):
            overlapping.append(series)
            found = _with(found, unresolved, states)
            if series.isotope_points > TWICE_POINTS and not _mostly(_beside(by_beats, position)):
                span = _span_widths(series, lines, last)
                counted = _sure(read_beat_phases(signal.under(BARE), noise, series, sure, span))
                if np.sum(counted.sigma < SHARP_TURNS) > np.sum(sure.sigma < SHARP_TURNS):
                    by_beats = Clusters.joined([by_beats, counted])

    lone = seeds[seeds.blended & ~found.holds(seeds.position)]
    lone = lone[np.argsort(-lone.height)[: MOST_LONE if len(groups) < CROWDED_LINES else 0]]
    points = np.rint(lone.position).astype(np.intp)
    halvings = halvings_to_fit(spectrum, points)
    for each in np.unique(halvings):
        taken = points[halvings == each]
        unresolved = fit_lone(spectrum, taken, noise.at(taken), int(each))
        found = _with(found, unresolved[~found.holds(unresolved.position)], LineGroups.empty())
    return Proteins(
        found.regions,
        found.unresolved[np.argsort(found.unresolved.position)],
        tuple(all_series),
        tuple(overlapping),
        tuple(timed),
        tuple(thirds),
        by_beats,
    )


def as_lines(unresolved: Clusters, last: int) -> Lines:
    """`last` is the last point of the spectrum."""
    none = np.zeros(len(unresolved))
    return Lines(
        kind=np.full(none.size, Kind.CLUSTER),
        u=unresolved.position / last,
        turns=unresolved.turns,
        sigma=unresolved.sigma,
        height=unresolved.height,
        snr=unresolved.height / unresolved.noise * np.sqrt(1 + unresolved.width),
        decay=none,
        decay_sigma=none + BROAD_DECAY,
        skew=none,
        skew_sigma=none + np.inf,
        point_u=none + 1 / last,
        systematic=unresolved.systematic,
        width_u=unresolved.span / last,
        delay=unresolved.delay,
        slope=unresolved.slope,
        slope_sigma=unresolved.slope_sigma,
        blended=none > 0,
        in_protein=unresolved.delay != Delay.UNKNOWN,
    )


def _sure(unresolved: Clusters) -> Clusters:
    """Those that can testify."""
    return unresolved[
        np.isfinite(unresolved.sigma)
        & (systematic_error(unresolved.systematic) < LARGEST_SYSTEMATIC_TURNS)
    ]


def _span_widths(series: ChargeSeries, lines: Lines, last: int) -> float:
    """How far from their charge states the protein's lines are, RMS, with those of its adducts."""
    lines = lines[series.holds(lines.u * last, ADDUCT_WIDTHS)]
    position = lines.u[lines.height > LEAST_ADDUCT * lines.height.max(initial=0)] * last
    away = 1 - series.position[nearest(series.position, position)] / position
    return float(np.sqrt((away**2).sum() / max(away.size, 1))) / series.relative_width


def _has_faded(series: ChargeSeries, slope: Slope, last: int) -> bool:
    u = series.middle / last
    return bool(2 * np.pi * series.relative_width * u * slope(np.array(u)) > FADED_START)


def _mostly(marks: np.ndarray) -> bool:
    return bool(2 * marks.sum() > marks.size)


def _heights(spectrum: np.ndarray, position: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    points = position[:, None] + np.asarray(reach)[..., None] * np.linspace(-1, 1, 17)
    return abs(spectrum.take(np.rint(points).astype(np.intp), mode="clip")).max(axis=1, initial=0)


def _clusters(position: np.ndarray, width: np.ndarray, spectrum: np.ndarray) -> LineGroups:
    ones = np.ones(position.size)
    return LineGroups(position, width, _heights(spectrum, position, width), ones, ones)


def _with(found: Proteins, unresolved: Clusters, states: LineGroups) -> Proteins:
    ones = np.ones(len(unresolved))
    own = LineGroups(unresolved.position, unresolved.width, unresolved.height, ones, ones)
    states = states[
        ~within(
            states.position,
            unresolved.position - unresolved.width,
            unresolved.position + unresolved.width,
        )
    ]
    return Proteins(
        LineGroups.joined([found.regions, own, states]),
        Clusters.joined([found.unresolved, unresolved]),
    )


def _is_harmonic_of(series: ChargeSeries, known: ChargeSeries, multiples: tuple[int, ...]) -> bool:
    ratio = series.mass_da * np.array(multiples) / known.mass_da
    return bool(abs(ratio - 1).min() < HARMONIC_MASS_SHARE)


def _seeds(signal: Signal, noise: Noise, lines: Lines, groups: LineGroups) -> _Seeds:
    """Places that may be clusters: broad peaks of the transient's first part, and chains."""
    last, start = signal.raw.size, signal.acquisition.first_point(signal.spectrum.size)
    broad = within(groups.position, *(lines.u[lines.decay > BROAD_DECAY] * last + [[-3], [3]]))
    seeds = _Seeds(
        groups.position,
        groups.height,
        groups.blended | broad,
        ~groups.blended & ~broad & (groups.lines < 3),
    )
    reach = 2 * groups.width + FOOT_POINTS
    resolved = ~seeds.blended & (groups.lines >= RESOLVED_LINES)
    low, high = (groups.position - reach)[resolved], (groups.position + reach)[resolved]
    head = signal.head(last // HEADS[0])
    for scale in HEADS:
        if last // scale < SHORTEST_HEAD:
            break
        more = _unexplained(head[: last // scale], last, noise, lines[~lines.blended], start)
        more = more[~within(more.position, low, high)]
        # The first head places a hump better than its lines do. The second only adds to them.
        near = more.position - 2 * scale, more.position + 2 * scale
        if scale == HEADS[0]:
            seeds = seeds[~within(seeds.position, *near)]
        else:
            more = more[
                ~within(more.position, seeds.position - 4 * scale, seeds.position + 4 * scale)
            ]
        seeds = _Seeds.joined([seeds, more])
    seeds = seeds[np.argsort(-seeds.height)[:MOST_SEEDS]]
    return seeds[np.argsort(seeds.position)]


def _unexplained(head: np.ndarray, last: int, noise: Noise, sharp: Lines, start: int) -> _Seeds:
    """Peaks of the transient's first part that its sharp lines do not account for."""
    level, scale = np.abs(transform(head, HALF_HANN)), last / head.size
    floor = (detection_limit(level.size) + 0.5) / np.sqrt(scale)
    found = maxima(level, floor * noise.sigma.min())
    found = found[found * scale > start]
    beside = around(level, found, FOOT_REACH)
    foot = np.maximum(beside[:, :FOOT_REACH].min(axis=1), beside[:, FOOT_REACH:].min(axis=1))
    stands = level[found] - foot > floor * noise.at(found * scale)
    found = found[stands & (level[found] >= around(level, found, 3).max(axis=1))]
    summed = np.r_[0, np.cumsum(onsets(sharp.height, sharp.decay))]
    first, end = (np.searchsorted(sharp.u * head.size, found + side) for side in (-4.0, 4.0))
    found = found[(summed[end] - summed[first]) / (2 * scale) < 0.5 * level[found]]
    shift = vertex_at(level, found)[0]
    return _Seeds(scale * (found + shift), level[found], found > 0, found < 0)
