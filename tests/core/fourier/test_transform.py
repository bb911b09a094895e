import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icrphase.core.fourier.analytic import MARGIN, modulated, tones
from icrphase.core.fourier.transform import plain_transform, transform
from icrphase.core.fourier.windows import weights
from icrphase.core.settings import WINDOWS, Window


@settings(max_examples=15)
@given(
    st.sampled_from([1 << 17, 1 << 18, 3 << 17, 200_001]),
    st.integers(0, 2),
    st.sampled_from(WINDOWS),
)
def test_the_tuned_transform_equals_the_plain_one(samples, zero_fill, name):
    transient = np.random.default_rng(samples).integers(-9000, 9900, samples, np.int32)
    plain = plain_transform(transient, Window.parse(name), zero_fill)
    assert (
        abs(transform(transient, Window.parse(name), zero_fill) - plain).max()
        < 1e-5 * abs(plain).max()
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("none", [1, 1, 1, 1]),
        ("half-hann", [1, 0.8536, 0.5, 0.1464]),
        ("half-sine", [1, 0.9239, 0.7071, 0.3827]),
        ("shifted-sine:0.25", [0.866, 1, 0.866, 0.5]),
        ("kilgour:0.25", [0, 1, 0.75, 0.25]),
        ("kilgour:0", [1, 0.8536, 0.5, 0.1464]),
        ("exponential:2", [1, 0.6065, 0.3679, 0.2231]),
        ("hann", [0, 0.5, 1, 0.5]),
    ],
)
def test_windows_have_their_published_shapes(name, expected):
    assert weights(Window.parse(name), 4) == pytest.approx(expected, abs=1e-4)


@settings(max_examples=10)
@given(st.integers(9000, 600_000), st.floats(-20, 20))
def test_modulation_is_that_of_the_analytic_signal(size, cycles):
    share = np.r_[0.002, np.random.default_rng(size).uniform(0.002, 0.998, 8), 0.998]
    analytic = np.exp(1j * np.pi * np.outer(share, np.arange(size))).sum(axis=0)

    def factor(x):
        return np.exp(2j * np.pi * cycles * 0.02 * x**2)

    error = abs(modulated(analytic.real, factor) - (analytic * factor(np.arange(size) / size)).real)
    assert error[MARGIN:-MARGIN].max() < 0.03
    assert np.mean(error**2) < 0.01  # at the two ends, the filter lacks half of its samples


def test_tones_are_cosines():
    x = np.arange(5000) / 5000
    expected = 2 * np.cos(2 * np.pi * 123.4 * x) - 3 * np.sin(2 * np.pi * 1999.9 * x)
    assert abs(tones(np.array([2, 3j]), np.array([123.4, 1999.9]), 5000) - expected).max() < 1e-4
