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
from ..peaks.scope import FOOT_POINTS
from ..peaks.table import LARGEST_SYSTEMATIC_TURNS, Delay, Kind, Lines, systematic_error
from ..transient.demodulation import Signal
from .adducts import LEAST_ADDUCT
from .beat_phases import read_beat_phases
from .beating import beating_clusters, harmonic_number
from .bursts import halvings_to_fit
from .charge_states import FEWEST_STATES, ChargeSeries, find_charge_series
from .clusters import ADDUCT_WIDTHS, Clusters, Slope, heights_at
from .isolated import fit_isolated
from .isotopes import read_isotopes
from .series_fit import fit_series

RESOLVED_POINTS = 9.0  # isotopes this far apart beat 4.5 times during the transient
READABLE_POINTS = 4.0  # from here on, most charge states beat twice
TWICE_POINTS = 3.4  # from here on, the highest charge states can beat twice
SURE_TURNS = 6.5 / 360  # isotopes whose phases may all err by less need no model of their cluster
SHARP_TURNS = 10 / 360  # beats replace bursts if they give more charge states this well
HARMONIC_MASS_SHARE = 0.02  # by which a harmonic series may miss its fraction of the parent's mass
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

    clusters: Clusters  # all whose isotopes overlap, by rising position
    series: tuple[ChargeSeries, ...] = ()  # resolved ones too
    overlapping: tuple[ChargeSeries, ...] = ()  # those whose phases are taken from whole clusters
    by_beats: Clusters = field(default_factory=Clusters.empty)  # phased by beats, not by a burst
    isotopes: Lines | None = None  # of clusters whose isotopes could be read one by one

    @property
    def are_charge_states(self) -> np.ndarray:
        """Mark the clusters that are a protein's charge states, or their fitted adducts."""
        position, own = self.clusters.position, [s for s in self.series if not s.is_harmonic]
        marks = [each.holds(position, 1.0) for each in own]
        return np.any([self.clusters.has_burst & in_charge_series(own, position), *marks], axis=0)

    def readable(self, sound: np.ndarray) -> Clusters:
        """The clusters marked as `sound`. One that was phased by its beats replaces its burst."""
        bursts = self.clusters[sound & self.clusters.has_burst]
        return Clusters.joined([bursts[~_beside(self.by_beats, bursts.position)], self.by_beats])


def _beside(clusters: Clusters, position: np.ndarray) -> np.ndarray:
    return within(position, *clusters.with_adducts)


def in_charge_series(series: Sequence[ChargeSeries], position: np.ndarray) -> np.ndarray:
    """Mark the positions, in points, at a charge state of any of `series`, or at its adducts."""
    marks = [each.holds(position, ADDUCT_WIDTHS) for each in series]
    return np.any([np.zeros(position.size, bool), *marks], axis=0)


def is_a_third_harmonic(proteins: Proteins, position: np.ndarray) -> np.ndarray:
    """Mark the positions, in points, that belong to the third harmonic of a protein.

    They are in a series of a third of its mass, beyond that protein's own charge states.
    """
    third = np.zeros(position.size, bool)
    for rank, each in enumerate(proteins.series):
        own = [known for known in proteins.series[:rank] if _is_harmonic_of(each, [known], (3,))]
        beyond = in_charge_series(own, position / 3) & ~in_charge_series(own, position)
        third |= beyond & in_charge_series([each], position)
    return third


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
    spectrum, last = signal.spectrum, signal.raw.size
    seeds, every = _seeds(signal, noise, lines, groups), Clusters.empty()
    heights = heights_at(spectrum, seeds.position, 8.0)
    acquisition, seen = replace(signal.acquisition, samples=last), list[ChargeSeries]()
    for series in find_charge_series(seeds.position, heights, seeds.sharp, acquisition):
        # A protein's isotopes can have dephased before detection, while its harmonics beat sooner.
        number, is_harmonic = harmonic_number(signal, series), _is_harmonic_of(series, seen)
        if number > 1 and not is_harmonic:
            seen.append(series.parent(number))
        seen.append(replace(series, is_harmonic=is_harmonic or number > 1, lacks_beats=number > 1))
    close = list[ChargeSeries]()
    for series in (each for each in seen if not each.is_harmonic):
        if series.isotope_points < RESOLVED_POINTS and not _mostly(every.holds(series.position)):
            close.append(series)
            every = Clusters.joined([every, _states(series, spectrum, noise)])

    isotopes = lines[:0]
    if any(series.isotope_points > READABLE_POINTS for series in close):
        isotopes = read_isotopes(signal, noise, lines, every[np.argsort(every.position)])
    found, by_beats, overlapping = Clusters.empty(), Clusters.empty(), list[ChargeSeries]()
    for series in close:
        states = _states(series, spectrum, noise)
        if _are_read_one_by_one(series, isotopes):
            found = Clusters.joined([found, states])
            continue
        bursts = fit_series(spectrum, noise, series, slope)
        if len(bursts) or not _mostly(~seeds.blended[states.holds(seeds.position)]):
            overlapping.append(series)
            near = bursts.position - bursts.width, bursts.position + bursts.width
            found = Clusters.joined([found, bursts, states[~within(states.position, *near)]])
            if series.isotope_points > TWICE_POINTS and not _mostly(
                _beside(by_beats, series.position)
            ):
                by_beats = Clusters.joined(
                    [by_beats, _by_beats(signal, noise, series, bursts, lines)]
                )
    blends = groups[groups.blended & ~within(groups.position, *found.with_adducts)]
    most = MOST_ISOLATED if len(groups) < CROWDED_LINES else 0
    more = beating_clusters(signal, noise, blends[np.argsort(-blends.height)[:most]])
    found = Clusters.joined([found, more[~found.holds(more.position)]])
    found = Clusters.joined([found, _isolated(spectrum, noise, seeds, found, most)])
    isotopes = isotopes[~in_charge_series(overlapping, isotopes.u * last)]
    return Proteins(
        found[np.argsort(found.position)],
        tuple(seen),
        tuple(overlapping),
        by_beats,
        isotopes if len(isotopes) else None,
    )


def _states(series: ChargeSeries, spectrum: np.ndarray, noise: Noise) -> Clusters:
    position, width = series.position, series.position * series.relative_width
    height = heights_at(spectrum, position, width)
    return Clusters.without_burst(position, width, series.spacing, height, noise.at(position))


def _are_read_one_by_one(series: ChargeSeries, isotopes: Lines) -> bool:
    """Most of the protein's charge states beat twice, and a drift can have turned them little."""
    position = isotopes.u / isotopes.point_u
    own = series.holds(position, 2.0)
    states = np.unique(nearest(series.position, position[own])).size
    most = bool(own.any() and position[own].min() < series.middle)
    return (
        most and states >= FEWEST_STATES and systematic_error(isotopes.systematic[own]) < SURE_TURNS
    )


def _by_beats(
    signal: Signal, noise: Noise, series: ChargeSeries, bursts: Clusters, lines: Lines
) -> Clusters:
    """The charge states as their beats show them, or none if the `bursts` show them better."""
    usable, span = _with_usable_phase(bursts), _span_widths(series, lines, signal.raw.size)
    counted = _with_usable_phase(read_beat_phases(signal.bare, noise, series, usable, span))
    better = np.sum(counted.sigma < SHARP_TURNS) > np.sum(usable.sigma < SHARP_TURNS)
    return counted if better else Clusters.empty()


def _isolated(
    spectrum: np.ndarray, noise: Noise, seeds: _Seeds, known: Clusters, most: int
) -> Clusters:
    """Clusters of no series. If only a few of the broad peaks pass for one, that is chance."""
    seeds = seeds[seeds.blended & ~known.holds(seeds.position)]
    seeds = seeds[np.argsort(-seeds.height)[:most]]
    points, found = np.rint(seeds.position).astype(np.intp), Clusters.empty()
    halvings = halvings_to_fit(spectrum, points)
    for each in np.unique(halvings):
        taken = points[halvings == each]
        more = fit_isolated(spectrum, taken, noise.at(taken), int(each))
        found = Clusters.joined(
            [found, more[~(found.holds(more.position) | known.holds(more.position))]]
        )
    explained = seeds.height @ found.holds(seeds.position)
    return found if len(known) or 2 * explained > seeds.height.sum() else Clusters.empty()


def as_lines(clusters: Clusters, last: int) -> Lines:
    """One row of the table of lines for each cluster. `last` is the spectrum's last point."""
    none = np.zeros(len(clusters))
    return Lines.plain(
        kind=np.full(none.size, Kind.CLUSTER),
        u=clusters.position / last,
        turns=clusters.turns,
        sigma=clusters.sigma,
        height=clusters.height,
        snr=clusters.height / clusters.noise * np.sqrt(1 + clusters.width),
        decay_sigma=none + BROAD_DECAY,
        point_u=none + 1 / last,
        systematic=clusters.systematic,
        width_u=clusters.span / last,
        delay=clusters.delay,
        slope=clusters.slope,
        slope_sigma=clusters.slope_sigma,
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


def _mostly(marks: np.ndarray) -> bool:
    return bool(2 * marks.sum() > marks.size)


def _is_harmonic_of(
    series: ChargeSeries, known: Sequence[ChargeSeries], multiples: tuple[int, ...] = (2, 3)
) -> bool:
    ratio = np.outer([series.mass_da / each.mass_da for each in known], multiples)
    return bool((abs(ratio - 1) < HARMONIC_MASS_SHARE).any())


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
