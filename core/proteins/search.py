"""The search for isotope clusters that the transient does not resolve, and what it returns.

An apex says little where lines overlap, and overlapping lines all err alike. So such lines are
never reference peaks. Their cluster is one, with the phase of the burst with which it starts the
transient.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..fourier.local import around, maxima, nearest, vertex_at, within
from ..fourier.noise import Noise, detection_limit
from ..fourier.transform import transform
from ..fourier.windows import HALF_HANN
from ..numerics.columns import Columns
from ..peaks.apex import onsets
from ..peaks.overlap import LineGroups
from ..peaks.table import LARGEST_SYSTEMATIC_TURNS, Delay, Kind, Lines, systematic_error
from ..transient.demodulation import Signal
from .adducts import LEAST_ADDUCT
from .beat_phases import read_beat_phases
from .bursts import EXTENT_WIDTHS, FOOT_POINTS, Clusters, Slope, halvings_to_fit
from .charge_states import ChargeSeries, find_charge_series
from .isolated import fit_isolated
from .series_fit import fit_series

RESOLVED_POINTS = 9.0  # isotopes this far apart beat 4.5 times during the transient
READABLE_POINTS = 6.8  # from here on their phases can be read, though not their slope
TWICE_POINTS = 3.4  # from here on, the highest charge states can beat twice
SHARP_TURNS = 10 / 360  # beats replace bursts if they give more charge states this well
FADED_START = 1.5  # burst widths before detection; later, readable lines say more than bursts do
HARMONIC_MASS_SHARE = 0.02  # by which a harmonic series may miss its fraction of the parent's mass
ADDUCT_WIDTHS = 40.0  # how far from a charge state its adducts are looked for
RESOLVED_LINES = 4  # a group of fewer is a multiplet, and no isotope cluster
BROAD_DECAY = 8.0  # e-foldings; a line this broad may be a cluster
HEADS = (16, 128)  # broad clusters stand out in the spectra of these first parts of the transient
SHORTEST_HEAD = 512  # samples
FOOT_REACH = 24  # points of such a spectrum, within which a cluster comes down to its foot
MOST_SEEDS = 600
MOST_ISOLATED = 60
CROWDED_LINES = 300  # among this many, an isolated cluster is likelier a multiplet: none is sought


@dataclass(frozen=True)
class Proteins:
    """The charge-state series of a spectrum, and its isotope clusters that are not resolved."""

    regions: LineGroups  # every cluster that is not resolved
    unresolved: Clusters  # those whose bursts could be fitted
    series: tuple[ChargeSeries, ...] = ()  # resolved ones too
    overlapping: tuple[ChargeSeries, ...] = ()  # those whose isotopes overlap
    barely_resolved: tuple[ChargeSeries, ...] = ()  # their phases need the expected delay
    third_harmonics: tuple[ChargeSeries, ...] = ()  # of another series
    by_beats: Clusters = field(default_factory=Clusters.empty)  # phased by beats, not by a burst

    def holds(self, position: np.ndarray) -> np.ndarray:
        """Mark the positions, in points, that lie in a cluster that is not resolved."""
        reach = EXTENT_WIDTHS * self.regions.width + FOOT_POINTS
        return within(position, self.regions.position - reach, self.regions.position + reach)

    def readable(self, sound: np.ndarray) -> Clusters:
        """The clusters marked as `sound`. One that was phased by its beats replaces its burst."""
        bursts = self.unresolved[sound]
        return Clusters.joined([bursts[~_beside(self.by_beats, bursts.position)], self.by_beats])


def _beside(clusters: Clusters, position: np.ndarray) -> np.ndarray:
    reach = ADDUCT_WIDTHS * clusters.width
    return within(position, clusters.position - reach, clusters.position + reach)


def in_charge_series(series: Sequence[ChargeSeries], position: np.ndarray) -> np.ndarray:
    """Mark the positions, in points, at a charge state of any of `series`, or at its adducts."""
    marks = [each.holds(position, ADDUCT_WIDTHS) for each in series]
    return np.any([np.zeros(position.size, bool), *marks], axis=0)


def is_a_third_harmonic(proteins: Proteins, position: np.ndarray) -> np.ndarray:
    """Mark the positions, in points, that belong to the third harmonic of a protein.

    They are in a series of a third of its mass, beyond that protein's own charge states.
    """
    beyond = np.zeros(position.size, bool)
    for third in proteins.third_harmonics:
        own = [each for each in proteins.series if _is_harmonic_of(third, each, (3,))]
        beyond |= in_charge_series(own, position / 3) & ~in_charge_series(own, position)
    return beyond & in_charge_series(proteins.third_harmonics, position)


@dataclass(frozen=True)
class _Seeds(Columns):
    position: np.ndarray
    height: np.ndarray
    blended: np.ndarray  # it shows by itself that it is no single line
    sharp: np.ndarray  # it looks like one


def find_proteins(
    signal: Signal, noise: Noise, lines: Lines, groups: LineGroups, slope: Slope | None
) -> Proteins:
    """Find the charge-state series of a signal, and measure the clusters that are not resolved.

    `noise`, `lines` and `groups` are what peaks/ found in its spectrum. `slope` gives the expected
    excitation-to-detection delay. Without it, or if the signal refutes it, the delay is fitted.
    """
    spectrum, acquisition, last = signal.spectrum, signal.acquisition, signal.raw.size
    seeds = _seeds(signal, noise, lines, groups)
    found = Proteins(LineGroups.empty(), Clusters.empty())
    seen: list[ChargeSeries] = []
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
        is_harmonic = any(_is_harmonic_of(series, known, (2, 3)) for known in seen)
        thirds += [series] * any(_is_harmonic_of(series, known, (3,)) for known in seen)
        seen.append(series)
        if (
            is_harmonic
            or _mostly(found.holds(series.position))
            or series.isotope_points >= RESOLVED_POINTS
        ):
            continue
        position = series.position
        states = _regions(position, position * series.relative_width, spectrum)
        readable = slope is not None and series.isotope_points >= READABLE_POINTS
        faded = slope is not None and _has_faded(series, slope, last)
        clusters = (
            Clusters.empty() if readable and faded else fit_series(spectrum, noise, series, slope)
        )
        usable = _with_usable_phase(clusters)
        if readable and not len(usable):
            timed.append(series)
            found = _with(
                found, Clusters.empty(), states[position / series.mass_da < READABLE_POINTS]
            )
        elif len(clusters) or _mostly(
            seeds.blended[Proteins(states, clusters).holds(seeds.position)]
        ):
            overlapping.append(series)
            found = _with(found, clusters, states)
            if series.isotope_points > TWICE_POINTS and not _mostly(_beside(by_beats, position)):
                span = _span_widths(series, lines, last)
                counted = read_beat_phases(signal.bare, noise, series, usable, span)
                counted = _with_usable_phase(counted)
                if np.sum(counted.sigma < SHARP_TURNS) > np.sum(usable.sigma < SHARP_TURNS):
                    by_beats = Clusters.joined([by_beats, counted])

    isolated = seeds[seeds.blended & ~found.holds(seeds.position)]
    most = MOST_ISOLATED if len(groups) < CROWDED_LINES else 0
    isolated = isolated[np.argsort(-isolated.height)[:most]]
    points = np.rint(isolated.position).astype(np.intp)
    halvings = halvings_to_fit(spectrum, points)
    for each in np.unique(halvings):
        taken = points[halvings == each]
        clusters = fit_isolated(spectrum, taken, noise.at(taken), int(each))
        found = _with(found, clusters[~found.holds(clusters.position)], LineGroups.empty())
    return Proteins(
        found.regions,
        found.unresolved[np.argsort(found.unresolved.position)],
        tuple(seen),
        tuple(overlapping),
        tuple(timed),
        tuple(thirds),
        by_beats,
    )


def as_lines(clusters: Clusters, last: int) -> Lines:
    """One row of the table of lines for each cluster. `last` is the spectrum's last point."""
    none = np.zeros(len(clusters))
    return Lines(
        kind=np.full(none.size, Kind.CLUSTER),
        u=clusters.position / last,
        turns=clusters.turns,
        sigma=clusters.sigma,
        height=clusters.height,
        snr=clusters.height / clusters.noise * np.sqrt(1 + clusters.width),
        decay=none,
        decay_sigma=none + BROAD_DECAY,
        skew=none,
        skew_sigma=none + np.inf,
        point_u=none + 1 / last,
        systematic=clusters.systematic,
        width_u=clusters.span / last,
        delay=clusters.delay,
        slope=clusters.slope,
        slope_sigma=clusters.slope_sigma,
        blended=np.zeros(none.size, bool),
        in_protein=clusters.delay != Delay.UNKNOWN,
    )


def _with_usable_phase(clusters: Clusters) -> Clusters:
    """Those that can be reference peaks."""
    return clusters[
        np.isfinite(clusters.sigma)
        & (systematic_error(clusters.systematic) < LARGEST_SYSTEMATIC_TURNS)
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


def _regions(position: np.ndarray, width: np.ndarray, spectrum: np.ndarray) -> LineGroups:
    ones = np.ones(position.size)
    return LineGroups(position, width, _heights(spectrum, position, width), ones, ones)


def _with(found: Proteins, clusters: Clusters, states: LineGroups) -> Proteins:
    ones = np.ones(len(clusters))
    own = LineGroups(clusters.position, clusters.width, clusters.height, ones, ones)
    states = states[
        ~within(
            states.position,
            clusters.position - clusters.width,
            clusters.position + clusters.width,
        )
    ]
    return Proteins(
        LineGroups.joined([found.regions, own, states]),
        Clusters.joined([found.unresolved, clusters]),
    )


def _is_harmonic_of(series: ChargeSeries, known: ChargeSeries, multiples: tuple[int, ...]) -> bool:
    ratio = series.mass_da * np.array(multiples) / known.mass_da
    return bool(abs(ratio - 1).min() < HARMONIC_MASS_SHARE)


def _seeds(signal: Signal, noise: Noise, lines: Lines, groups: LineGroups) -> _Seeds:
    """Places that may be clusters: groups of lines, and broad peaks of the transient's start."""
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
        # The first head places a cluster better than its lines do. The second only adds to them.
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
    every = np.ones(found.size, bool)
    return _Seeds(scale * (found + shift), level[found], blended=every, sharp=~every)
