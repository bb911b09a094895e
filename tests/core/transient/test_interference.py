"""Bursts and spikes are taken out, the ions under them are kept, and beats are left alone."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import icrphase
from icrphase.core.bruker.folder import open_source
from icrphase.core.fourier.transform import transform
from icrphase.core.fourier.windows import HALF_HANN
from icrphase.core.simulate import samples
from icrphase.core.simulate.signal import NOISE_COUNTS
from icrphase.core.transient.interference import remove_interference
from tests import drifts
from tests.cases import SMALL, make, scattered, true_function
from tests.world import cli

LARGEST = 2**31 - 1


@cache
def tall_ions(size=SMALL.samples):
    instrument = replace(SMALL, samples=size)
    ions = scattered(instrument, 30)
    return make(instrument, ions.scaled(1000 / ions.snr.max()))


def with_tone(transient, start, length, cycles_a_sample=0.21, height=1.0):
    spoilt, tone = transient.copy(), np.sin(2 * np.pi * cycles_a_sample * np.arange(length) + 1)
    spoilt[start : start + length] += (height * abs(transient).max() * tone).astype(np.int32)
    return spoilt


def with_spike(transient, at, value=LARGEST):
    spoilt = transient.copy()
    spoilt[at] = value
    return spoilt


def error_snr(mended, clean):
    """The largest change in the spectrum, over the noise."""
    change = abs(transform(mended - clean.astype(np.float32), HALF_HANN)).max()
    return change / (NOISE_COUNTS * np.sqrt(3 * clean.size / 16))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.integers(100, 3200), st.floats(0.03, 0.48), st.floats(1, 100))
def test_a_burst_leaves_no_peak_or_else_a_warning(place, length, cycles_a_sample, height):
    clean = tall_ions(1 << 15).transient
    start = 200 + int(place * (clean.size - length - 200))
    mended, found = remove_interference(with_tone(clean, start, length, cycles_a_sample, height))
    assert found.count
    assert found.doubtful or error_snr(mended, clean) < 5


@pytest.mark.parametrize("at", [0, 100, 5000, -1, [7000, 7001, 7040], [900, 9000, 12_000, 30_000]])
def test_spikes_are_interpolated(at):
    clean = tall_ions(1 << 15).transient
    mended, found = remove_interference(with_spike(clean, at))
    assert found.samples == np.size(at) and not found.doubtful
    assert error_snr(mended, clean) < 1


def test_a_burst_on_the_tallest_ion_costs_no_ion_and_no_height():
    case = tall_ions()
    hz = case.truth.frequency_hz[case.truth.snr.argmax()] + 40
    spoilt = with_tone(case.transient, 30_000, 12_000, hz / (2 * SMALL.bandwidth_hz))
    stored = [true_function(SMALL)]
    before, clean = drifts.listed(case, stored)
    after, spectrum = drifts.listed(replace(case, transient=spoilt), stored)
    assert spectrum.interference.count == 1
    assert after.found.sum() == before.found.sum() and after.false <= before.false
    heights = [each.peaks["intensity"][each.peaks["flag"] == 0] for each in (spectrum, clean)]
    assert heights[0] == pytest.approx(heights[1], rel=0.05)


@pytest.mark.parametrize(("length", "height"), [(500, None), (10_000, 0.05)])
def test_broadband_and_faint_bursts_are_taken_out(length, height):
    clean = tall_ions().transient
    spoilt = with_tone(clean, 50_000, length, 0.45, height or 0)
    if not height:
        spoilt[50_000 : 50_000 + length] += np.random.default_rng(0).integers(-1e6, 1e6, length)
    mended, found = remove_interference(spoilt)
    assert found.count == 1 and not found.doubtful
    assert error_snr(mended, clean) < 3 < error_snr(spoilt, clean)


def test_a_tone_that_stays_on_is_left_with_a_warning():
    spoilt = with_tone(tall_ions().transient, 30_000, 60_000)
    assert remove_interference(spoilt)[1].doubtful


@pytest.mark.parametrize("clip", [None, 0.3, 0.9])
@pytest.mark.parametrize("kind", [10e3, 46e3, 150e3, "polymer", "oil"])
def test_beats_and_clipping_are_no_interference(kind, clip):
    rng = np.random.default_rng(1)
    if kind == "polymer":
        ions = samples.Ions(np.arange(300, 1400, 44.026), np.full(25, 800.0))
    elif kind == "oil":
        ions = samples.mixture(rng, 600, 250, 900)
    else:
        ions = samples.protein(rng, *SMALL.mz_range(), kind)
        ions = ions.within(900, 1000) if kind > 1e5 else ions
    transient = make(SMALL, ions, clip=clip).transient
    mended, found = remove_interference(transient)
    assert mended is transient and not found


@pytest.mark.parametrize(
    "name", ["myoglobin.d", "hemoglobin.d", "drifting-peptides.d", "histonepeptide_ms2_000002.d"]
)
def test_real_transients_hold_only_the_spike_that_is_added(real_data, name):
    transient = open_source(real_data / name).read()
    assert remove_interference(transient)[0] is transient
    assert remove_interference(with_spike(transient, 100_000))[1].count == 1


@pytest.mark.parametrize("clip", [None, 0.5])
def test_interference_neither_makes_nor_hides_clipping(clip):
    case = make(SMALL, scattered(SMALL, 30), clip=clip)
    spoilt = with_spike(case.transient, np.arange(9000, 9060), np.resize([LARGEST, -LARGEST], 60))
    assert replace(case, transient=spoilt).correct().clipped == bool(clip)


def test_a_huge_float_does_not_set_the_scale():
    case = tall_ions()
    volts, law = 1e-6 * case.transient, (SMALL.ml1, SMALL.ml2)
    clean, spoilt = (
        icrphase.process_samples(
            x, SMALL.bandwidth_hz, law, phase=true_function(SMALL).coefficients
        )
        for x in (volts, with_spike(volts, 777, 1e30))
    )
    assert spoilt.result["interference"]["count"] == 1
    assert spoilt.peaks["intensity"] == pytest.approx(clean.peaks["intensity"], rel=0.02)


def test_the_result_of_a_job_and_of_a_mean_says_so(lab):
    case = tall_ions()
    spoilt = with_tone(case.transient, 30_000, 6000)
    case.write(lab.watch / "clean.d")
    replace(case, transient=spoilt).write(lab.watch / "burst.d")
    clean, burst = lab.process("clean.d"), lab.process("burst.d")
    paths = lab.watch / "clean.d", lab.watch / "burst.d"
    flags = "--output", lab.out, "--store", lab.store, "--name", "mean", "--json"
    mean = json.loads(cli("average", *paths, *flags)[1])
    assert clean["interference"] is None
    assert np.array_equal(np.fromfile(lab.out / "burst/1/fid", "<i4"), spoilt)
    for record in burst, mean:
        assert record["peaks"]["ions"] == clean["peaks"]["ions"]
        assert record["interference"]["count"] == 1
        assert record["interference"]["seconds"] == pytest.approx(3000 / SMALL.bandwidth_hz, 0.25)
        assert any("A burst of RF or a spike was taken out" in note for note in record["notes"])
