from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..fourier.local import nearest, ranges, spill, within
from ..fourier.noise import Noise
from ..fourier.turns import wrap
from .apex import onsets
from .fit import Model, Peaks, Phase, refine
from .lineshape import MOST_DECAY
from .partners import *
from .residual import Residual
from .table import Lines
from .taper import REACH_POINTS, Taper
from .trends import Trend

P = dict(rounds=3, K=1.5, t=0.6, ph=0.0, dmax=5, floor=0.015, cand=0.7, late=0.3, w=4.0, pow=1.0, cs=0.25, cap=0.085, own=1.0, hid=2.0, twin=0.55, lr=4, self=1)
DIST = np.arange(REACH_POINTS + 1.0)


def fwhm(decay):
    return np.hypot(1.2, 2 / np.pi * decay)


def learned(model, first, peaks):
    clear = peaks[np.argsort(peaks.error_sigma)[:500]]
    centre = model.error.at(clear.position)
    return replace(model, error=first.error.refitted(clear.position, centre + wrap(clear.own_error - centre), clear.error_sigma),
        decay=first.decay.refitted(clear.position, clear.own_decay, clear.decay_sigma))


def candidates(model, residual, peaks, points, noise, limit, share, tried):
    reach = 2.5 * fwhm(model.decay.at(peaks.position))
    near = np.concatenate([points, ranges(np.rint(peaks.position - reach).astype(np.intp), np.rint(2 * reach + 1).astype(np.intp))[1]]).clip(2, residual.values.size - 3)
    near = near[abs(residual.values[near]) > P['cand'] * limit / P['hid'] * 0.85 * residual.noise_gain * noise.at(near)]
    position, height = residual.maxima(np.unique(near), model)
    height = height * np.where(within(position, peaks.position - reach, peaks.position + reach), P['hid'], 1)
    sigma = noise.at(position)
    place, peak, level = flaws_at(position, peaks)
    flaws = np.sqrt(np.bincount(place, (level * peaks.amplitude[peak] * residual.noise_gain) ** 2, position.size))
    ok = height > residual.noise_gain * np.hypot(P['cand'] * limit * sigma, P['cs'] * share * flaws)
    ok &= ~within(position, tried - 0.3, tried + 0.3)
    position, height, sigma = position[ok], height[ok], sigma[ok]
    lobes = np.minimum(1, (4 + residual.decay) / np.maximum(DIST, 1))
    ok = np.ones(position.size, bool)
    for k in range(1, 6):
        reach = np.interp(position[k:] - position[:-k], DIST, lobes, right=0)
        ok[k:] &= height[k:] > reach * height[:-k]
        ok[:-k] &= height[:-k] >= reach * height[k:]
    position, height, sigma = position[ok], height[ok], sigma[ok]
    decay = model.decay.at(position).clip(0, MOST_DECAY)
    return Peaks.guessed(position, height / residual.shape.heights(decay), model.error.at(position), decay, sigma)


def prune(model, peaks, fails):
    for _ in range(6):
        width = fwhm(model.decay.at(peaks.position[1:]))
        gap, lower = np.diff(peaks.position) / width, peaks.amplitude[1:] < peaks.amplitude[:-1]
        close = gap < P['twin']
        bad = fails(peaks) | (np.r_[False, close & lower] | np.r_[close & ~lower, False])[: len(peaks)]
        if not bad.any():
            break
        both = (gap < 3) & bad[1:] & bad[:-1]
        bad[1:] &= ~(both & ~lower)
        bad[:-1] &= ~(both & lower)
        group = peaks.groups()
        peaks = refine(model, peaks[~bad], (np.bincount(group, bad)[group] > 0)[~bad])
    return peaks


def find_peaks(bare, function, lines, noise, limit, start, log=lambda *a: None):
    last = bare.size - 1
    decay = float(np.median(lines.decay[np.argsort(-lines.snr)[:200]]).clip(0, MOST_DECAY)) if len(lines) else 1.5
    first = model = Model(bare, function, Trend.level(0, 10 / 360), Trend.level(decay, 0.3 * max(decay, 1)))
    residual = Residual(model, decay)
    d = np.where(lines.decay_sigma < 0.3 * max(decay, 1), lines.decay.clip(0, MOST_DECAY), decay)
    peaks = Peaks.guessed(lines.u * last, onsets(lines.height, d), wrap(lines.turns - function.turns(lines.u)), d, noise.at(lines.u * last))
    log('start')
    clear = np.argsort(lines.sigma)[:400]
    sample = refine(model, peaks, np.isin(np.arange(len(peaks)), clear))
    model = learned(model, first, sample[sample.evidence > 0])
    peaks = refine(model, sample)
    log('seeds', len(peaks))
    def by_noise(peaks):
        return peaks.evidence < limit
    tried = np.zeros(0)
    for number in range(P['rounds']):
        peaks = prune(model, peaks, by_noise)
        residual.follow(peaks)
        if number == 0:
            s0 = misfit(residual, peaks)
            share = least_share(s0)
            points = residual.points_above(0.85 * P['cand'] * limit, noise, start)
        new = candidates(model, residual, peaks, points, noise, limit, share, tried)
        log('round', len(peaks), len(new), s0)
        if not len(new):
            break
        tried = np.r_[tried, new.position]
        both = Peaks.joined([peaks, new])
        order = np.argsort(both.position)
        peaks = refine(model, both[order], order >= len(peaks))
        if number == 0:
            model = learned(model, first, peaks)
    naive = peaks = prune(model, peaks, by_noise)
    residual.follow(peaks)
    share = least_share(s1 := misfit(residual, peaks))
    log('misfit', s0, s1, share)
    peaks = prune(model, peaks, lambda p: by_noise(p) | is_shoulder(residual, p, share))
    residual.follow(peaks)
    log('end', len(peaks))
    return peaks, naive, model, residual, None
