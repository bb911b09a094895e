import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from icrphase.core.fourier.reweight import softened, times, windowed
from icrphase.core.fourier.transform import plain_transform
from icrphase.core.fourier.windows import BARE, HALF_HANN
from icrphase.core.settings import Window

SIZES = st.sampled_from([1024, 1 << 15, 1 << 16, 1 << 18]) | st.integers(1024, 300_000)
DRIFTS = st.floats(-3, 3) | st.floats(-40, 40)  # cycles


def noise(size):
    return np.random.default_rng(size).integers(-9000, 9900, size, np.int32)


def assert_close(found, plain, share):
    assert found.shape == plain.shape and abs(found - plain).max() < share * abs(plain).max()


@settings(max_examples=15)
@given(SIZES)
def test_the_half_hann_spectrum_follows_from_the_bare_one(size):
    bare = plain_transform(noise(size), BARE)
    assert_close(softened(bare), plain_transform(noise(size), HALF_HANN), 1e-5)


@settings(max_examples=25)
@given(SIZES, st.sampled_from(["half-sine", "none"]) | st.floats(-0.4, 1.7))
def test_so_does_that_under_each_window_that_auto_can_choose(size, name):
    window = Window(name) if isinstance(name, str) else Window("exponential", name)
    bare = plain_transform(noise(size), BARE)
    assert_close(windowed(bare, window), plain_transform(noise(size), window), 2e-4)


def test_a_window_with_a_quick_rise_has_no_short_kernel():
    assert windowed(plain_transform(noise(4096), BARE), Window.parse("kilgour:0.05")) is None


@settings(max_examples=25)
@given(SIZES, DRIFTS, st.sampled_from([0, 0, 2.1, 7.3, 110.0, 900.0]), st.floats(0, 0.2))
def test_a_factor_along_the_transient_is_a_convolution(size, drift, cycles, depth):
    def factor(x):
        return np.exp(1j * np.pi * drift * x**2) / (1 + depth * np.cos(2 * np.pi * cycles * x))

    samples = noise(size)
    found = times(plain_transform(samples, BARE), factor)
    plain = np.fft.fft((samples - samples.mean()) * factor(np.arange(size) / size), 2 * size)
    assert_close(found, plain[: size + 1], 2e-4)
