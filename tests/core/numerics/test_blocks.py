import contextvars
import threading
import time

import pytest

from icrphase.core.numerics import blocks


@pytest.fixture(autouse=True)
def two_threads():
    with blocks.thread_budget(2):
        yield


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


def threads_used():
    """By nested blocks that take long enough for every thread to get its turn."""

    def inner(a, b):
        return blocks.in_blocks(lambda *_: time.sleep(0.002) or threading.current_thread(), a, b, 1)

    return {thread for part in blocks.in_blocks(inner, 0, 64, 8) for thread in part}


def test_a_budget_bounds_the_threads_and_they_end_with_it():
    own = threading.current_thread()
    with blocks.thread_budget(2):
        [second] = threads_used() - {own}
        with blocks.thread_budget(1):
            assert threads_used() == {own}
        assert threads_used() == {own, second}
    assert not second.is_alive()
    assert contextvars.Context().run(threads_used) == {own}


def test_the_caller_does_the_work_if_no_thread_can_be_started(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with blocks.thread_budget(2):
        assert threads_used() == {threading.current_thread()}
