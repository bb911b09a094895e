"""The line shape and the closed forms of the fit, against plain sums over a transient."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.fourier.windows import shape
from icrphase.core.peaks import taper
from icrphase.core.peaks.lineshape import LineShape, fwhm
from icrphase.core.settings import Window

TIME = (np.arange(8192) + 0.5) / 8192
DECAYS = st.floats(0, 30)


@given(DECAYS, st.floats(-0.5, 0.5), st.sampled_from(["none", "half-hann", "hann", "kilgour"]))
def test_the_line_shape_is_the_transform_of_a_damped_tone(decay, aside, name):
    window = Window.parse(name)
    line = LineShape.of(lambda time: shape(window, time), 8, 2)
    signal = np.exp((-decay + 1j * np.pi * aside) * TIME) * shape(window, TIME)
    summed = np.exp(-1j * np.pi * np.outer(line.offsets, TIME)) @ signal / TIME.size
    [found] = line.spectra(np.ones(1), np.array([decay]), np.array([aside]))
    assert abs(found - summed).max() < 2e-3 * abs(summed).max()


@given(DECAYS, st.floats(-100, 100))
def test_the_overlap_of_two_tones_is_its_integral(decay, apart):
    rate = decay + 1j * np.pi * apart
    summed = np.vander(TIME, 3, True).T @ (taper.weight(TIME) * np.exp(-rate * TIME)) / TIME.size
    assert taper.overlaps(np.array([rate]))[:, 0] == pytest.approx(summed, abs=1e-3)


@given(DECAYS)
def test_the_fwhm_is_within_a_tenth(decay):
    distance = np.arange(0, 15, 0.02)
    profile = np.cos(np.pi * np.outer(distance, TIME[::16])) @ np.exp(-decay * TIME[::16])
    true = 2 * distance[np.argmax(profile < profile[0] / 2)]
    assert fwhm(np.array(decay)) == pytest.approx(true, rel=0.1)
