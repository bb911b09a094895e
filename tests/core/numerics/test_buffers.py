import numpy as np
import pytest

from icrphase.core.numerics import buffers
from icrphase.core.simulate.instrument import Instrument
from tests.cases import make, scattered
from tests.measures import run

SIZE = buffers.LEAST_BYTES


@pytest.fixture(autouse=True)
def keeping(monkeypatch):
    monkeypatch.setattr(buffers, "MOST_KEPT_BYTES", 40 * SIZE)
    yield
    buffers.release()


def kept_bytes():
    return sum(free.size for free in buffers._free)


def test_room_is_used_again_only_when_its_last_view_is_gone():
    array = buffers.empty(SIZE, np.uint8)
    address, view = array.ctypes.data, array[8:].view(np.float32)[::2].data
    del array
    other = buffers.empty(SIZE, np.uint8)
    assert other.ctypes.data != address and not kept_bytes()
    del view
    assert kept_bytes() == SIZE
    assert buffers.empty(SIZE // 4 - 1, np.float32).ctypes.data == address


def test_what_is_kept_is_bounded_and_gives_way_to_another_size():
    arrays = [buffers.empty(15 * SIZE, np.uint8) for _ in range(3)]
    del arrays
    assert kept_bytes() == 30 * SIZE
    buffers.empty(SIZE, np.uint8)
    assert kept_bytes() == 31 * SIZE
    buffers.empty(20 * SIZE, np.uint8)
    assert kept_bytes() == 36 * SIZE


@pytest.mark.parametrize("window", ["half-hann", "auto"])
@pytest.mark.parametrize("settling_hz", [0, 4])
def test_nothing_of_one_spectrum_shows_in_the_next(window, settling_hz):
    instrument = Instrument(samples=1 << 19)
    case = make(instrument, scattered(instrument, 60), settling_hz=settling_hz)
    expected = run(case, window=window).values.copy()
    assert kept_bytes()
    for free in buffers._free:
        free[:] = 255  # as floats, these are NaN
    before = kept_bytes()
    np.testing.assert_array_equal(run(case, window=window).values, expected)
    assert kept_bytes() == before
