"""While acquisitions wait for their turn, viewers get only a small share of the processor."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable

SHARE = 0.06  # of one core
BURST_S = 0.1  # of work that is done at once, so that one operator's zoom does not wait
OVERHEAD_S = 0.0015  # what a request costs outside its answer, on the sockets and in HTTP
LONGEST_CHARGE_S = 0.05  # one heavy answer must not shut everybody out
LOOK_S = 0.05


class Throttle:
    def __init__(self, has_backlog: Callable[[], bool]) -> None:
        self._has_backlog, self._line = has_backlog, asyncio.Lock()
        self._paid_at = 0.0  # when the work so far will have been earned

    @contextlib.asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._line:
            while self._paid_at - time.monotonic() > BURST_S / SHARE and self._has_backlog():
                await asyncio.sleep(LOOK_S)
            self.charge_request()
        start = time.monotonic()
        yield
        self._charge(min(time.monotonic() - start, LONGEST_CHARGE_S))

    def charge_request(self) -> None:
        """Each costs something, also one that shares another's answer."""
        self._charge(OVERHEAD_S)

    def _charge(self, seconds: float) -> None:
        if self._has_backlog():
            self._paid_at = max(self._paid_at, time.monotonic()) + seconds / SHARE
