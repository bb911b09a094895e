import threading

import pytest

from icrphase.core.numerics import blocks


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(blocks, "THREADS", 2)


def test_blocks_cover_the_range_once_and_in_order_even_when_nested():
    def inner(a, b):
        return blocks.in_blocks(lambda c, d: list(range(c, d)), a, b, 3)

    parts = blocks.in_blocks(inner, 5, 1000, 40)
    assert [x for part in parts for block in part for x in block] == list(range(5, 1000))


def test_nobody_waits_for_a_second_thread_that_is_busy():
    begun, release = threading.Event(), threading.Event()
    busy = blocks.aside(lambda: begun.set() or release.wait(30))
    begun.wait(30)
    assert blocks.aside(threading.get_ident)() == threading.get_ident()
    release.set()
    assert busy()


def test_an_error_in_any_block_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        blocks.in_blocks(lambda a, b: 1 / (a - 90), 0, 100, 10)
