from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from icrphase.core.pipeline import analyse
from icrphase.core.settings import Settings, Window
from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.spectrum.auto import window_for
from icrphase.core.spectrum.make import list_peaks, make_spectrum
from tests import drifts, measures
from tests.cases import make, scattered, true_function

MEDIUM = Instrument(delay_s=0.002, step_s=5e-6)


def lobe(values, hz):
    """The median of the deepest point beside each peak, against its height."""
    fine = signal.resample(values[:-1], 4 * (values.size - 1))
    at = np.rint(hz / MEDIUM.bandwidth_hz * fine.size).astype(int)
    near = fine[at[:, None] + np.arange(-32, 33)]
    return float(np.median(near.min(axis=1) / near.max(axis=1)))


@pytest.mark.parametrize("decay", [0, 0.6, 1.2, 2.4, 4])
def test_auto_is_sharp_within_its_limit_on_lobes_and_can_be_given_again(decay):
    case = make(MEDIUM, scattered(MEDIUM, 60).scaled(4), decay=decay)
    auto = measures.run(case, window="auto")
    assert lobe(auto.values, case.truth.frequency_hz) > -0.08
    assert auto.gains.vendor.resolving_power > 1.7 and auto.gains.vendor.signal_to_noise > 1.5
    again = measures.run(case, window=str(auto.window))
    assert np.array_equal(auto.values, again.values) and np.array_equal(auto.peaks, again.peaks)


def test_more_damping_needs_less_window():
    numbers = [window_for(decay).number for decay in (0, 0.5, 1, 2, 3)]
    assert numbers == sorted(numbers, reverse=True) and numbers[0] > 0 > numbers[-1]


def test_ions_whose_lobes_are_deeper_than_their_decay_says_get_a_gentler_window():
    case = make(MEDIUM, scattered(MEDIUM, 60).scaled(4), decay=0)
    x = np.linspace(0, 1, MEDIUM.samples)  # a signal that lasts, and then is lost quickly
    case = replace(case, transient=case.transient * np.exp(-1.2 * x**3))
    auto = measures.run(case, window="auto")
    assert auto.window.number > 0.2 and lobe(auto.values, case.truth.frequency_hz) > -0.1


def test_magnitude_keeps_the_half_hann_window():
    case = make(MEDIUM, scattered(MEDIUM, 3))
    assert drifts.listed(case, window="auto")[1].window == Window()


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


def test_a_doublet_that_only_the_sharp_window_resolves_is_listed_as_two():
    ions = scattered(MEDIUM, 60)
    hz = MEDIUM.frequency_hz(ions.mz[:10])
    partners = samples.Ions(ions.mz[:10] * hz / (hz + 1.05 / MEDIUM.duration_s), ions.snr[:10])
    case = make(MEDIUM, ions + partners, decay=1.2)
    assert len(measures.run(case).peaks) < 63 and len(measures.run(case, window="auto").peaks) == 70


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


@pytest.mark.parametrize("window", ["none", "exponential:0.3", "shifted-sine:0.2"])
@pytest.mark.parametrize("count", [0, 30, 1500])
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
    assert len(whole) > count and np.array_equal(alone["flag"], whole["flag"])
    for name, most in (("mz", 1e-7), ("intensity", 0.03), ("resolving_power", 0.05)):
        miss = abs(alone[name] / whole[name] - 1)  # the noise decides which neighbours count
        assert np.median(miss) < most / 1000 and miss.max() < most
    assert np.median(alone["snr"] / whole["snr"]) == pytest.approx(1, abs=0.1)
