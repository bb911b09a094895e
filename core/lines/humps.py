"""Isotope clusters that the transient does not resolve.

An apex says little where lines overlap, and overlapping lines all err alike. So such lines never
testify. Their cluster does, as one hump, by the burst with which it starts the transient.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..columns import Columns
from ..fourier.local import around, maxima, nearest, vertex_at, within
from ..fourier.noise import Noise, detection_limit
from ..fourier.transform import transform
from ..fourier.windows import BARE, HALF_HANN
from .apex import onsets
from .blends import Chains
from .bursts import (
    EXTENT_WIDTHS,
    FOOT_POINTS,
    LARGEST_DOUBT_TURNS,
    Humps,
    Slope,
    halvings_to_fit,
    shared_doubt,
)
from .combs import read_combs
from .detection import first_point
from .fitting import LEAST_ADDUCT
from .ladder import Ladder, find_ladders
from .lone import fit_lone
from .rungs import fit_ladder
from .signal import Signal
from .table import Lines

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
class Unresolved:
    """Every cluster that is not resolved, and the humps of those whose bursts could be fitted."""

    clusters: Chains
    humps: Humps
    ladders: tuple[Ladder, ...] = ()  # resolved ones too
    blurred: tuple[Ladder, ...] = ()  # those whose isotopes overlap
    timed: tuple[Ladder, ...] = ()  # barely resolved: their lines hold only at the expected slope
    thirds: tuple[Ladder, ...] = ()  # ladders that are the third harmonic of another
    combs: Humps = field(default_factory=Humps.empty)  # these testify, where bursts cannot

    def holds(self, position: np.ndarray) -> np.ndarray:
        reach = EXTENT_WIDTHS * self.clusters.width + FOOT_POINTS
        return within(position, self.clusters.position - reach, self.clusters.position + reach)

    def voices(self, sound: np.ndarray) -> Humps:
        """The humps that are marked as `sound`, but the comb of a charge state that has one."""
        humps = self.humps[sound]
        return Humps.joined([humps[~_beside(self.combs, humps.position)], self.combs])


def _beside(humps: Humps, position: np.ndarray) -> np.ndarray:
    reach = ADDUCT_WIDTHS * humps.width
    return within(position, humps.position - reach, humps.position + reach)


def on_ladders(ladders: Sequence[Ladder], position: np.ndarray) -> np.ndarray:
    marks = [ladder.holds(position, ADDUCT_WIDTHS) for ladder in ladders]
    return np.any([np.zeros(position.size, bool), *marks], axis=0)


def is_a_third_harmonic(unresolved: Unresolved, position: np.ndarray) -> np.ndarray:
    """It is on a ladder of a third of a protein's mass, beyond that protein's own charge states."""
    beyond = np.zeros(position.size, bool)
    for third in unresolved.thirds:
        own = [each for each in unresolved.ladders if _is_harmonic_of(third, each, (3,))]
        beyond |= on_ladders(own, position / 3) & ~on_ladders(own, position)
    return beyond & on_ladders(unresolved.thirds, position)


@dataclass(frozen=True)
class _Seeds(Columns):
    position: np.ndarray
    height: np.ndarray
    blended: np.ndarray  # it shows by itself that it is no single line
    sharp: np.ndarray  # it looks like one


def find_unresolved(
    signal: Signal, noise: Noise, lines: Lines, chains: Chains, slope: Slope | None
) -> Unresolved:
    spectrum, acquisition, last = signal.spectrum, signal.acquisition, signal.raw.size
    seeds = _seeds(signal, noise, lines, chains)
    found = Unresolved(Chains.empty(), Humps.empty())
    ladders: list[Ladder] = []
    blurred: list[Ladder] = []
    timed: list[Ladder] = []
    thirds: list[Ladder] = []
    combs = Humps.empty()
    for ladder in find_ladders(
        seeds.position,
        _heights(spectrum, seeds.position, 8.0),
        seeds.sharp,
        replace(acquisition, samples=last),
    ):
        is_image = any(_is_harmonic_of(ladder, known, (2, 3)) for known in ladders)
        thirds += [ladder] * any(_is_harmonic_of(ladder, known, (3,)) for known in ladders)
        ladders.append(ladder)
        if (
            is_image
            or _mostly(found.holds(ladder.position))
            or ladder.isotope_points >= RESOLVED_POINTS
        ):
            continue
        position = ladder.position
        rungs = _clusters(position, position * ladder.relative_width, spectrum)
        legible = slope is not None and ladder.isotope_points >= LEGIBLE_POINTS
        faded = slope is not None and _has_faded(ladder, slope, last)
        humps = Humps.empty() if legible and faded else fit_ladder(spectrum, noise, ladder, slope)
        sure = _sure(humps)
        if legible and not len(sure):
            timed.append(ladder)
            found = _with(found, Humps.empty(), rungs[position / ladder.mass_da < LEGIBLE_POINTS])
        elif len(humps) or _mostly(seeds.blended[Unresolved(rungs, humps).holds(seeds.position)]):
            blurred.append(ladder)
            found = _with(found, humps, rungs)
            if ladder.isotope_points > TWICE_POINTS and not _mostly(_beside(combs, position)):
                span = _span_widths(ladder, lines, last)
                comb = _sure(read_combs(signal.under(BARE), noise, ladder, sure, span))
                if np.sum(comb.sigma < SHARP_TURNS) > np.sum(sure.sigma < SHARP_TURNS):
                    combs = Humps.joined([combs, comb])

    lone = seeds[seeds.blended & ~found.holds(seeds.position)]
    lone = lone[np.argsort(-lone.height)[: MOST_LONE if len(chains) < CROWDED_LINES else 0]]
    points = np.rint(lone.position).astype(np.intp)
    halvings = halvings_to_fit(spectrum, points)
    for each in np.unique(halvings):
        taken = points[halvings == each]
        humps = fit_lone(spectrum, taken, noise.at(taken), int(each))
        found = _with(found, humps[~found.holds(humps.position)], Chains.empty())
    return Unresolved(
        found.clusters,
        found.humps[np.argsort(found.humps.position)],
        tuple(ladders),
        tuple(blurred),
        tuple(timed),
        tuple(thirds),
        combs,
    )


def as_lines(humps: Humps, last: int) -> Lines:
    """`last` is the last point of the spectrum."""
    none = np.zeros(len(humps))
    return Lines(
        u=humps.position / last,
        turns=humps.turns,
        sigma=humps.sigma,
        height=humps.height,
        snr=humps.height / humps.noise * np.sqrt(1 + humps.width),
        decay=none,
        decay_sigma=none + BROAD_DECAY,
        skew=none,
        skew_sigma=none + np.inf,
        point_u=none + 1 / last,
        doubt=humps.doubt,
        width_u=humps.span / last,
        slope=humps.slope,
        slope_sigma=humps.slope_sigma,
        blended=none > 0,
        rung=np.isfinite(humps.slope_sigma),
    )


def _sure(humps: Humps) -> Humps:
    """Those that can testify."""
    return humps[np.isfinite(humps.sigma) & (shared_doubt(humps.doubt) < LARGEST_DOUBT_TURNS)]


def _span_widths(ladder: Ladder, lines: Lines, last: int) -> float:
    """How far from their charge states the protein's lines are, RMS, with those of its adducts."""
    lines = lines[ladder.holds(lines.u * last, ADDUCT_WIDTHS)]
    position = lines.u[lines.height > LEAST_ADDUCT * lines.height.max(initial=0)] * last
    away = 1 - ladder.position[nearest(ladder.position, position)] / position
    return float(np.sqrt((away**2).sum() / max(away.size, 1))) / ladder.relative_width


def _has_faded(ladder: Ladder, slope: Slope, last: int) -> bool:
    u = ladder.middle / last
    return bool(2 * np.pi * ladder.relative_width * u * slope(np.array(u)) > FADED_START)


def _mostly(marks: np.ndarray) -> bool:
    return bool(2 * marks.sum() > marks.size)


def _heights(spectrum: np.ndarray, position: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    points = position[:, None] + np.asarray(reach)[..., None] * np.linspace(-1, 1, 17)
    return abs(spectrum.take(np.rint(points).astype(np.intp), mode="clip")).max(axis=1, initial=0)


def _clusters(position: np.ndarray, width: np.ndarray, spectrum: np.ndarray) -> Chains:
    ones = np.ones(position.size)
    return Chains(position, width, _heights(spectrum, position, width), ones, ones)


def _with(found: Unresolved, humps: Humps, rungs: Chains) -> Unresolved:
    ones = np.ones(len(humps))
    own = Chains(humps.position, humps.width, humps.height, ones, ones)
    rungs = rungs[
        ~within(rungs.position, humps.position - humps.width, humps.position + humps.width)
    ]
    return Unresolved(
        Chains.joined([found.clusters, own, rungs]), Humps.joined([found.humps, humps])
    )


def _is_harmonic_of(ladder: Ladder, known: Ladder, multiples: tuple[int, ...]) -> bool:
    ratio = ladder.mass_da * np.array(multiples) / known.mass_da
    return bool(abs(ratio - 1).min() < HARMONIC_MASS_SHARE)


def _seeds(signal: Signal, noise: Noise, lines: Lines, chains: Chains) -> _Seeds:
    """Places that may be clusters: broad peaks of the transient's first part, and chains."""
    last, start = signal.raw.size, first_point(signal.acquisition, signal.spectrum.size)
    broad = within(chains.position, *(lines.u[lines.decay > BROAD_DECAY] * last + [[-3], [3]]))
    seeds = _Seeds(
        chains.position,
        chains.height,
        chains.blended | broad,
        ~chains.blended & ~broad & (chains.lines < 3),
    )
    reach = 2 * chains.width + FOOT_POINTS
    resolved = ~seeds.blended & (chains.lines >= RESOLVED_LINES)
    low, high = (chains.position - reach)[resolved], (chains.position + reach)[resolved]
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
