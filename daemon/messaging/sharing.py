"""Viewers that ask for the same at the same time get one answer.

A request joins only an answer that has not been begun, so no answer is older than its request.
"""

import asyncio
from collections.abc import Awaitable, Callable, Hashable

from .throttle import Throttle

Make = Callable[[], Awaitable[list[bytes]]]


class Sharing:
    def __init__(self, throttle: Throttle) -> None:
        self._throttle = throttle
        self._unbegun: dict[Hashable, asyncio.Task[list[bytes]]] = {}
        self._begun: dict[Hashable, asyncio.Task[list[bytes]]] = {}

    async def answer(self, request: Hashable, make: Make) -> list[bytes]:
        if request in self._unbegun:
            self._throttle.charge_request()
        else:
            self._unbegun[request] = asyncio.create_task(self._in_turn(request, make))
        return await self._unbegun[request]

    async def _in_turn(self, request: Hashable, make: Make) -> list[bytes]:
        if earlier := self._begun.get(request):  # meanwhile, the others gather behind this one
            await asyncio.wait([earlier])
        async with self._throttle.turn():
            self._begun[request] = self._unbegun.pop(request)
            try:
                return await make()
            finally:
                del self._begun[request]
