"""The envelope of spectra whose lines have neighbours, against the one that they were given."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from icrphase.core.simulate import samples
from icrphase.core.simulate.signal import Imperfections, decays, drift_turns
from icrphase.core.transient.envelope import periodic_factor
from tests import drifts
from tests.cases import make, scattered
from tests.measures import TWELVE_TESLA
from tests.oil import oil

# A narrow band for 1.1 s, in which an oil's lightest ions are as crowded as its usual ones at 12 T.
BRIEF = replace(TWELVE_TESLA, tesla=3.0, bandwidth_hz=234_375.0, samples=1 << 19, sweep_low_hz=23e3)
BRIEF = replace(BRIEF, step_hz=156.25)
TIME = np.linspace(0, 0.95, 2000)


def dense(seed, **flaws):
    return oil(seed, BRIEF, (250, 400), **flaws)


def phase_error(envelope, decay=1.5, **flaws):
    """What is left beside a straight line, as an RMS in turns, and that line's start in degrees."""
    true = drift_turns(BRIEF, Imperfections(**flaws), TIME)
    left, weight = envelope.phase(TIME) / (2 * np.pi) - true, np.exp(-decay * TIME)
    line = np.polyfit(TIME, left, 1, w=np.sqrt(weight))
    return np.sqrt(np.average((left - np.polyval(line, TIME)) ** 2, weights=weight)), 360 * line[1]


def tallest_sideband_left(envelope, sidebands=(0, 0), ripple=(0, 0)):
    angle, weight = 2 * np.pi * BRIEF.duration_s * TIME, np.exp(-1.5 * TIME)
    true = 1 + 2 * sidebands[1] * np.cos(sidebands[0] * angle + 1)
    true = true * np.exp(2j * np.pi * ripple[1] * np.sin(ripple[0] * angle))
    left = true / periodic_factor(envelope.modulations, TIME) - 1
    return abs(fft.fft(left * weight, 1 << 14)).max() / weight.sum()


@pytest.mark.parametrize(
    ("contrast", "settling_hz", "decay"), [(1, 3, 1.5), (0.2, -10, 1.5), (0.4, 1, 0.5), (0.5, 6, 3)]
)
def test_the_drift_of_an_oil_is_removed(contrast, settling_hz, decay):
    case = dense(1, contrast=contrast, settling_hz=settling_hz, decay=decay, decay_spread=0.2)
    signal = case.correct()
    rms_turns, start_deg = phase_error(signal.envelope, decay, settling_hz=settling_hz)
    assert signal.corrected and signal.envelope.removes_drift and not signal.envelope.modulations
    assert rms_turns < 0.004 and abs(start_deg) < 3


@pytest.mark.parametrize("contrast", [1, 0.2])
def test_a_steady_oil_is_left_alone_and_its_decay_is_measured(contrast):
    case = dense(2, contrast=contrast)
    signal, true = case.correct(), decays(BRIEF, case.truth.frequency_hz, Imperfections(decay=1.5))
    assert not signal.corrected and signal.envelope.bend_turns < 0.006
    assert signal.envelope.decay == pytest.approx(true.mean(), rel=0.15)


@pytest.mark.parametrize("flaw", [{"sidebands": (7.0, 0.05)}, {"ripple": (50.0, 0.01)}])
def test_the_sidebands_of_an_oil_are_removed(flaw):
    envelope = dense(3, **flaw).correct().envelope
    assert len(envelope.modulations) == 1 and tallest_sideband_left(envelope, **flaw) < 0.002


@pytest.mark.parametrize(
    "flaws",
    [
        {"sidebands": (7.0, 0.05)},
        {"sidebands": (23.0, 0.003)},
        {"ripple": (50.0, 0.03)},
        {"sidebands": (11.0, 0.1), "ripple": (60.0, 0.01)},
    ],
    ids=["usual", "low", "with a second order", "with products"],
)
def test_beside_very_tall_peaks_under_a_thousandth_is_left_of_the_sidebands(flaws):
    case = make(BRIEF, scattered(BRIEF, 150).scaled(10), decay=1.5, decay_spread=0.15, **flaws)
    assert tallest_sideband_left(case.correct().envelope, **flaws) < 0.001


def test_ions_that_drift_each_in_their_own_way_are_reported():
    sparse = make(BRIEF, scattered(BRIEF, 100), 1, decay=1.5, drift_spread_hz=1.5)
    for case in (sparse, dense(4, drift_spread_hz=1.5)):
        envelope = case.correct().envelope
        assert not envelope.removes_drift and envelope.bend_turns > 0.015


@pytest.mark.parametrize("settling_hz", [0, 2])
@pytest.mark.parametrize("cycles", [0.8, -1.2])
def test_a_close_partner_is_neither_taken_for_a_drift_nor_hides_one(cycles, settling_hz):
    ions = scattered(BRIEF, 60)
    hz = BRIEF.frequency_hz(ions.mz)
    ions += samples.Ions(ions.mz * hz / (hz + cycles / BRIEF.duration_s), ions.snr / 3)
    envelope = make(BRIEF, ions, decay=1.5, settling_hz=settling_hz).correct().envelope
    assert envelope.removes_drift == bool(settling_hz) and not envelope.modulations
    assert phase_error(envelope, settling_hz=settling_hz)[0] < 0.004


@pytest.mark.parametrize("seed", [76, 214, 274, 328, 826, 1174, 1052, 1070])
def test_the_beats_of_doublets_and_isotopes_are_left_alone(seed):
    assert not drifts.harmless_case(seed)[1].correct().corrected
