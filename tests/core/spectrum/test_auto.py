from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from icrphase.core.pipeline import analyse
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.spectrum.auto import window_for
from icrphase.core.spectrum.make import list_peaks, make_spectrum
from tests import drifts, measures
from tests.cases import SMALL, make, scattered, true_function

MEDIUM = Instrument(delay_s=0.002, step_s=5e-6)


def around_ions(values, hz):
    """The profile, finely, from four points below each ion to four above."""
    fine = signal.resample(values[:-1], 8 * MEDIUM.samples)
    at = np.rint(hz / MEDIUM.bandwidth_hz * fine.size).astype(int)
    return fine[at[:, None] + np.arange(-32, 33)]


def lobe(values, hz):
    """The median of the deepest point beside each peak, against its height."""
    near = around_ions(values, hz)
    return float(np.median(near.min(axis=1) / near.max(axis=1)))


@pytest.mark.parametrize("decay", [0, 0.6, 1.2, 2.4, 4])
def test_auto_is_sharp_does_not_ring_and_can_be_given_again(decay):
    case = make(MEDIUM, scattered(MEDIUM, 60).scaled(8), decay=decay)
    auto = measures.run(case, window="auto")
    assert lobe(auto.values, case.truth.frequency_hz) > -0.01 and auto.continued == 60
    floor = 6 * auto.values[-40_000:-4000].std()
    assert signal.find_peaks(auto.values, floor, prominence=floor)[0].size <= 66
    assert auto.gains.vendor.resolving_power > 1.7 and auto.gains.vendor.signal_to_noise > 1.45
    point_hz = MEDIUM.bandwidth_hz / (auto.values.size - 1)
    assert np.median(auto.peaks["frequency_hz"] / auto.peaks["resolving_power"]) > 2.5 * point_hz
    again = measures.run(case, window=str(auto.window))
    assert np.array_equal(auto.values, again.values) and np.array_equal(auto.peaks, again.peaks)


@pytest.mark.parametrize("window", ["auto", "half-hann", "none", "hann", "kilgour"])
def test_the_listed_height_and_width_are_those_of_the_profile(window):
    case = make(MEDIUM, samples.Ions(np.linspace(250, 1100, 40), np.full(40, 900.0)))
    x = np.linspace(0, 1, MEDIUM.samples)  # no real decay is quite exponential
    spectrum = measures.run(replace(case, transient=case.transient * (1 - x**3 / 3)), window=window)
    peaks = spectrum.peaks
    near = around_ions(spectrum.values, peaks["frequency_hz"])
    assert peaks["intensity"] == pytest.approx(near.max(axis=1), rel=0.02)
    width = [
        signal.peak_widths(row, [32], 0.5, (row[32:33].astype(float), *np.array([[0], [64]])))[0][0]
        for row in near
    ]
    width_hz = np.array(width) * MEDIUM.bandwidth_hz / (8 * MEDIUM.samples)
    assert peaks["resolving_power"] == pytest.approx(peaks["frequency_hz"] / width_hz, rel=0.03)


def test_the_signal_to_noise_and_the_gains_are_those_of_the_data_alone():
    case = make(MEDIUM, scattered(MEDIUM, 60).scaled(4))
    auto = measures.run(case, window="auto")
    plain = measures.run(case, window=f"exponential:{auto.window.number}")
    assert np.array_equal(auto.peaks["snr"], plain.peaks["snr"]) and not plain.continued
    assert replace(auto.gains, vendor=None) == replace(plain.gains, vendor=None)
    noise = plain.values[-40_000:-4000].std()
    assert np.median(plain.peaks["intensity"] / plain.peaks["snr"]) == pytest.approx(
        noise, rel=0.06
    )


def test_what_the_fit_does_not_list_stays_in_the_profile():
    faint = samples.Ions(np.linspace(260, 1100, 400), np.full(400, 4.0))
    case = make(MEDIUM, scattered(MEDIUM, 40) + faint)
    auto, plain = (measures.run(case, window=window) for window in ("auto", "none"))
    hz = case.truth.frequency_hz[case.truth.snr < 5]
    kept = around_ions(auto.values, hz)[:, 32].mean() / around_ions(plain.values, hz)[:, 32].mean()
    assert len(auto.peaks) < 60 and 0.7 < kept < 1.1


@pytest.mark.parametrize(
    ("given", "doublings"),
    [({"window": "auto"}, 2), ({"window": "auto", "zero_fill": 1}, 1), ({}, 1)],
)
def test_auto_has_two_zero_fills_unless_they_are_given(given, doublings):
    spectrum = measures.run(make(SMALL, scattered(SMALL, 30)), **given)
    assert 2 * (spectrum.values.size - 1) == SMALL.samples << doublings


def test_more_damping_needs_less_window():
    numbers = [window_for(decay).number for decay in (0, 0.5, 1, 2, 3)]
    assert numbers == sorted(numbers, reverse=True) and numbers[0] > 0 > numbers[-1]


def test_ions_that_last_and_are_then_lost_quickly_have_shallow_lobes_too():
    case = make(MEDIUM, scattered(MEDIUM, 60).scaled(4), decay=0)
    x = np.linspace(0, 1, MEDIUM.samples)
    case = replace(case, transient=case.transient * np.exp(-1.2 * x**3))
    assert lobe(measures.run(case, window="auto").values, case.truth.frequency_hz) > -0.08


@pytest.mark.parametrize(
    ("window", "wdw", "power"), [("auto", None, 1), ("half-hann", 4, 2), ("hann", 3, 2)]
)
def test_magnitude_is_under_the_vendors_window_unless_a_full_one_is_named(window, wdw, power):
    instrument = replace(SMALL, misreport={"WDW": wdw})
    case = make(instrument, samples.Ions(np.linspace(250, 1100, 30), np.full(30, 300.0)))
    found, spectrum = drifts.listed(case, window=window, magnitude=True, zero_fill=3)
    bell = np.sin(np.pi * np.arange(SMALL.samples) / SMALL.samples) ** power
    theirs = abs(np.fft.rfft((case.transient - case.transient.mean()) * bell, 8 * SMALL.samples))
    assert not spectrum.absorption and abs(spectrum.values - theirs).max() < 1e-3 * theirs.max()
    at = np.rint(spectrum.peaks["frequency_hz"] / SMALL.bandwidth_hz * 4 * SMALL.samples).astype(
        int
    )
    assert found.found.all() and spectrum.peaks["intensity"] == pytest.approx(theirs[at], rel=0.03)


@pytest.mark.parametrize("window", ["auto", "none", "half-sine"])
def test_a_sharp_window_loses_no_ion_among_the_lobes(window):
    tall = scattered(MEDIUM, 60).scaled(5)
    hz = MEDIUM.frequency_hz(tall.mz)
    apart_hz = np.random.default_rng(0).uniform(3.5, 12, 60) / MEDIUM.duration_s
    case = make(
        MEDIUM, tall + samples.Ions(tall.mz * hz / (hz + apart_hz), tall.snr / 12), decay=0.8
    )
    soft, (sharp, spectrum) = drifts.listed(case)[0], drifts.listed(case, window=window)
    assert soft.found.sum() > 110 and sharp.found[soft.found].all() and sharp.false <= soft.false
    # With the tall neighbour's lobes left in, a third of these would be 20% off in height.
    height = sharp.snr[60:] / sharp.snr[:60]
    assert np.nanquantile(abs(12 * height - 1), 0.8) < 0.15 and spectrum.gains


@pytest.mark.parametrize("window", ["half-hann", "auto"])
def test_the_list_starts_at_the_threshold_that_is_asked_for(window):
    weak = replace(scattered(MEDIUM, 200, seed=1), snr=np.full(200, 6.0))
    case = make(MEDIUM, scattered(MEDIUM, 40) + weak)
    usual, low, high = (drifts.listed(case, window=window, min_snr=n) for n in (None, 4, 50))
    assert low[0].found.sum() > usual[0].found.sum() + 40 and low[1].peaks["snr"].min() >= 4
    expected = usual[1].peaks[usual[1].peaks["snr"] >= 50]
    assert np.array_equal(high[1].peaks, expected)


def test_the_gains_over_the_vendor_are_those_of_an_independent_sine_bell_spectrum():
    case = make(MEDIUM, scattered(MEDIUM, 60).scaled(4), decay=1.5, drift_hz=2.0)
    spectrum, size = measures.run(case, window="auto"), MEDIUM.samples
    bell = np.sin(np.pi * np.arange(size) / size)
    theirs = abs(np.fft.rfft((case.transient - case.transient.mean()) * bell, 16 * size))
    at = np.rint(case.truth.frequency_hz / MEDIUM.bandwidth_hz * 8 * size).astype(int)
    at = at + theirs[at[:, None] + np.arange(-24, 25)].argmax(axis=1) - 24
    width_hz = signal.peak_widths(theirs, at, 0.5)[0] * MEDIUM.bandwidth_hz / (8 * size)
    power = np.median(case.truth.frequency_hz / width_hz * case.truth.mz) / 400
    gains = spectrum.gains
    assert spectrum.corrected
    assert gains.resolving_power_400 / power == pytest.approx(
        gains.vendor.resolving_power, rel=0.03
    )
    noise = np.sqrt(np.mean(theirs[-200_000:-20_000] ** 2))
    ratio = np.median(spectrum.peaks["snr"]) / np.median(theirs[at] / noise)
    assert gains.vendor.signal_to_noise == pytest.approx(ratio, rel=0.08)


@pytest.mark.parametrize("window", ["auto", "shifted-sine:0.2"])
@pytest.mark.parametrize("count", [0, 30])
def test_the_peaks_alone_are_those_of_the_whole_spectrum(window, count):
    tall = scattered(MEDIUM, count).scaled(5)
    hz = MEDIUM.frequency_hz(tall.mz)
    close = samples.Ions(tall.mz * hz / (hz + 1.2 / MEDIUM.duration_s), tall.snr / 2)
    cluster = samples.charge_states(90e3, np.arange(70, 80), np.full(10, 200.0))
    flaws = {"harmonics": (0, 0.1), "pickup": ((2.2e5, 80.0),)}
    case = make(MEDIUM, tall + close + cluster, decay=0.8, **flaws)
    function, settings = true_function(MEDIUM), Settings(window=window)
    detected = analyse(case.transient, case.acquisition, settings, function)
    alone, whole = (
        list_peaks(detected, function, settings),
        make_spectrum(detected, function, settings).peaks,
    )
    assert len(whole) > count and alone["whole_cluster"].any()
    for name in whole.dtype.names:
        assert alone[name] == pytest.approx(whole[name], rel=0.01, nan_ok=True)
