import threading

import numpy as np
import pytest

from icrphase.core.numerics import blocks, buffers
from icrphase.core.simulate.instrument import Instrument
from tests.cases import make, scattered
from tests.measures import run

SIZE = buffers.LEAST_BYTES


@pytest.fixture
def pool():
    with blocks.thread_budget(2), buffers.BufferPool(40 * SIZE) as pool:
        yield pool


def test_a_buffer_is_used_again_only_when_its_last_view_is_gone(pool):
    array = buffers.empty(SIZE, np.uint8)
    address, view = array.ctypes.data, array[8:].view(np.float32)[::2].data
    del array
    other = buffers.empty(SIZE, np.uint8)
    assert other.ctypes.data != address and not pool.kept_bytes
    del view
    assert pool.kept_bytes == SIZE
    assert buffers.empty(SIZE // 4 - 1, np.float32).ctypes.data == address


def test_what_is_kept_is_bounded_and_gives_way_to_another_size(pool):
    arrays = [buffers.empty(15 * SIZE, np.uint8) for _ in range(3)]
    del arrays
    assert pool.kept_bytes == 30 * SIZE
    buffers.empty(SIZE, np.uint8)
    assert pool.kept_bytes == 31 * SIZE
    buffers.empty(20 * SIZE, np.uint8)
    assert pool.kept_bytes == 36 * SIZE


@pytest.mark.parametrize("window", ["half-hann", "auto"])
@pytest.mark.parametrize("settling_hz", [0, 4])
def test_nothing_of_one_spectrum_shows_in_the_next(pool, window, settling_hz):
    instrument = Instrument(samples=1 << 19)
    case = make(instrument, scattered(instrument, 60), settling_hz=settling_hz)
    expected = run(case, window=window).values.copy()
    assert pool.kept_bytes
    for free in pool._free:
        free[:] = 255  # as floats, these are NaN
    before = pool.kept_bytes
    np.testing.assert_array_equal(run(case, window=window).values, expected)
    assert pool.kept_bytes == before


def test_the_second_thread_shares_the_pool_and_another_thread_does_not(pool):
    other = threading.Thread(target=buffers.empty, args=(SIZE, np.uint8))
    other.start()
    other.join()
    assert pool.kept_bytes == 0
    begun = threading.Event()
    size = blocks.aside(lambda: begun.set() or buffers.empty(SIZE, np.uint8).size)
    assert begun.wait(30) and size() == pool.kept_bytes == SIZE


def test_a_pool_keeps_nothing_after_its_block():
    with buffers.BufferPool(40 * SIZE) as pool:
        survivor = buffers.empty(SIZE, np.uint8)
        buffers.empty(SIZE, np.uint8)
        assert pool.kept_bytes == SIZE
    del survivor
    assert pool.kept_bytes == 0 and buffers.empty(SIZE, np.uint8).flags.owndata
